"""The interval for the difference between two runs that share their random numbers."""

import math

import numpy as np

from simq.arrays import Array
from simq.estimation.intervals import FEWEST_HIT_BATCHES, Estimate, StageEstimate, multiplier

ROUNDING = 1e-9  # of the values: times are rounded to the clock about this finely
DISTINCT = 0.1  # standard deviations from the median; nine in ten normal values lie further out


def difference_of(
    a: StageEstimate, b: StageEstimate, are_equally_long: bool, confidence: float
) -> tuple[Estimate, bool]:
    """`b` minus `a`, and whether the interval is a paired one.

    Where the runs cannot be paired, the two intervals are subtracted end from end. That holds however the runs are
    correlated, since the standard deviation of a difference is at most the sum of the two.
    """
    doubts = [f"in the {which} model, {each.reason}" for which, each in (("first", a), ("second", b)) if each.reason]
    reason = doubts[0] if doubts else None
    if a.estimate is None or b.estimate is None:
        return Estimate(None, reason=reason), False
    value = b.estimate - a.estimate
    if a.low is None or a.high is None or b.low is None or b.high is None:
        return Estimate(value, reason=reason), False
    resolved = a.resolved and b.resolved
    errors = _paired_errors(a, b) if resolved and are_equally_long else None
    room = ROUNDING * max(abs(a.estimate), abs(b.estimate))
    if errors is None or not _often_differ(errors, room):
        return Estimate(value, b.low - a.high, b.high - a.low, resolved, reason), False
    below, above = reach(errors, multiplier(confidence, len(errors)))
    return Estimate(value, value - below - room, value + above + room, True), True


def reach(errors: Array, t: float) -> tuple[float, float]:
    """How far the interval reaches down and up, if a symmetric one would reach `t` standard errors.

    A difference has no log scale to take out its skewness. So the side of the long tail is lengthened by the first
    Cornish-Fisher term of Student's statistic; the other is not shortened, since the skewness is only roughly known.
    """
    skewness = float(np.mean(((errors - errors.mean()) / errors.std()) ** 3))
    shift = skewness * (2 * t**2 + 1) / (6 * math.sqrt(len(errors)))
    return (t + max(-shift, 0.0)) * _standard_error(errors), (t + max(shift, 0.0)) * _standard_error(errors)


def _paired_errors(a: StageEstimate, b: StageEstimate) -> Array | None:
    if a.batch_errors is None or b.batch_errors is None or len(a.batch_errors) != len(b.batch_errors):
        return None
    return b.batch_errors - a.batch_errors


def _standard_error(errors: Array) -> float:
    return float(errors.std(ddof=1)) * math.sqrt(len(errors))


def _often_differ(errors: Array, room: float) -> bool:
    """Runs that part only in rare events agree in most batches, and their spread then says little."""
    distinct = int(np.count_nonzero(abs(errors - np.median(errors)) > DISTINCT * errors.std()))
    return _standard_error(errors) > room and distinct >= min(FEWEST_HIT_BATCHES, 2 * len(errors) // 3)
