"""The interval of a probability that was estimated from weighted, independent cycles."""

import math
from functools import partial
from typing import NamedTuple

from simq.arrays import Array
from simq.estimation.delta_method import Linearized
from simq.estimation.intervals import WIDEST_RESOLVED, Bounds, Intervals, StageEstimate, multiplier

# Effective ones: the squared sum of the scores over the sum of their squares. With fewer, the allowance for unseen
# scores is often wider than the spread of the run.
FEWEST_HITS = 400
# What a run is expected to meet 3.7 times, it misses in 2.5% of all runs: about this times the squared standard errors.
UNSEEN = 0.75
UNMET = 0.2  # of the relative half-width


class Weighted(NamedTuple):
    """The probability is exp(`log_unit`) times the sum of `scores` over that of `counts`, which are by slot."""

    scores: Array
    counts: Array
    squares: float  # the sum over the cycles of their squared scores
    cycles: float
    log_unit: float
    largest: float  # the most that one cycle can score
    unmet_share: float  # of what matters, that lies in states that the run has seldom met


def weighted_probability(sums: Weighted, intervals: Intervals) -> StageEstimate:
    share = Linearized.ratio(sums.scores, sums.counts)
    if math.isnan(share.value):
        return StageEstimate(None, reason="the run saw no such customer")
    if not share.value:
        return StageEstimate(0.0, reason="it never happened, even under the tilt")
    found = intervals.positive(share, int(sums.scores.reshape(intervals.batches, -1).any(axis=1).sum()))
    assert found.bounds
    bounds, unit = partial(_bounds, found.bounds, share.value, sums), math.exp(sums.log_unit)
    usual = multiplier(0.95, intervals.batches)
    plain_high, widened_high = found.bounds(usual)[1] / share.value, _unseen_reach(share.value, sums, usual)
    reason = found.reason
    if sums.unmet_share > UNMET * (plain_high - 1):
        reason = "the run has seldom met some states of the arrivals that weigh on it"
    elif (hits := sums.scores.sum() ** 2 / sums.squares) < FEWEST_HITS:
        reason = f"its weights count as only {hits:.0f} equal hits, and it takes {FEWEST_HITS}"
    elif widened_high > WIDEST_RESOLVED:
        reason = "its weights are so uneven that one large weight, which the run has not met, could change it"
    low, high = bounds(multiplier(intervals.confidence, intervals.batches))
    return StageEstimate(min(unit * share.value, 1.0), low, high, reason is None, reason, bounds)


def _unseen_reach(value: float, sums: Weighted, errors: float) -> float:
    """The share by which the largest scores would raise the value in the place of average ones."""
    return UNSEEN * errors**2 * max(sums.largest / (value * float(sums.counts.sum())) - 1 / sums.cycles, 0.0)


def _bounds(seen: Bounds, value: float, sums: Weighted, errors: float) -> tuple[float, float]:
    """The spread of a run says nothing of cycles that it has not met, which may score the most there is, or 0."""
    low, high = seen(errors)
    low = min(low, value * max(1 - UNSEEN * errors**2 / sums.cycles, 0.0))
    high = max(high, value * (1 + _unseen_reach(value, sums, errors)))
    unit = math.exp(sums.log_unit)
    return min(unit * low, 1.0), min(unit * high, 1.0)
