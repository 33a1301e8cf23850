"""The few facts about laws of a time that stability needs beyond their means."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from simq.model.backlog.bounds import Bounds
from simq.model.laws.base import ContinuousLaw, TimeLaw

Parts = Sequence[tuple[float, TimeLaw]]  # as `TimeLaw.components` gives them

MOST_PHASES, MOST_STEPS = 100, 100  # of a law whose tail is integrated
QUADRATURE = 1e-7  # the least relative error that is allowed for
LOG_REACH = 30  # times are integrated over this many factors of e on either side of the mean


def time_range(law: TimeLaw) -> Bounds:
    """The shortest and the longest time that the law can give."""
    ends: list[float] = []
    for _, part in law.components():
        if atoms := part.atoms():
            values = atoms.values[atoms.probabilities > 0]
            ends += values.min(), values.max()
        else:
            ends += part.quantile([0.0, 1.0]).tolist() if isinstance(part, ContinuousLaw) else [0.0, math.inf]
    return Bounds(float(min(ends)), float(max(ends)))


def chance_to_outlast(law: TimeLaw, rate: float) -> Bounds:
    """The chance that the time is longer than an exponential one with this rate: 1 - E[exp(-rate X)]."""
    return Bounds.total(_chance_to_outlast(part, rate).times(weight) for weight, part in law.components())


def _chance_to_outlast(law: TimeLaw, rate: float) -> Bounds:
    if atoms := law.atoms():
        return Bounds.exact(float(atoms.probabilities @ -np.expm1(-rate * atoms.values)))
    if not isinstance(law, ContinuousLaw):
        alpha, T = law.phase_type()
        return Bounds.exact(float(alpha @ np.linalg.solve(rate * np.eye(len(T)) - T, np.full(len(T), rate))))
    return _integral(lambda x: rate * math.exp(-rate * x) * float(law.sf(x)), [(1.0, law)], min(law.mean(), 1 / rate))


def mean_of_largest(parts: Parts, count: int) -> Bounds:
    """Of `count` independent times. It is the integral of 1 - P(X <= x)^count."""
    mean = math.fsum(weight * law.mean() for weight, law in parts)
    atoms = [(weight, each) for weight, law in parts if (each := law.atoms())]
    if len(atoms) == len(parts):
        values = np.concatenate([each.values for _, each in atoms])
        order = np.argsort(values)
        below = np.cumsum(np.concatenate([weight * each.probabilities for weight, each in atoms])[order])
        return Bounds.exact(float(values[order] @ np.diff((below / below[-1]) ** count, prepend=0.0)))
    steps = len(parts) + sum(len(each.values) for _, each in atoms)
    if count == 1 or steps > MOST_STEPS or any((law.phases or 0) > MOST_PHASES for _, law in parts):
        return Bounds(mean, count * mean)

    def overlap(x: float) -> float:
        """What the sum of the times counts beyond their largest. It falls fast even if the law's tail does not."""
        tail = sum(weight * _tail(law, x) for weight, law in parts)
        return count * tail + (math.expm1(count * math.log1p(-tail)) if tail < 1 else -1.0)

    surplus = _integral(overlap, parts, mean)
    return Bounds(max(count * mean - surplus.high, mean), count * mean - surplus.low)


def _tail(law: TimeLaw, x: float) -> float:
    from scipy.linalg import expm

    if atoms := law.atoms():
        return float(atoms.probabilities @ (atoms.values > x))
    if isinstance(law, ContinuousLaw):
        return float(law.sf(x))
    alpha, T = law.phase_type()
    return float(alpha @ expm(T * x).sum(axis=1))


def _integral(function: Callable[[float], float], parts: Parts, scale: float) -> Bounds:
    """Over all times, on a log scale, and in pieces that end wherever one of the laws jumps or falls."""
    from scipy.integrate import quad

    cuts = [law.mean() for _, law in parts]
    for _, law in parts:
        if atoms := law.atoms():
            cuts += atoms.values.tolist()
        elif isinstance(law, ContinuousLaw):
            cuts += law.quantile([0.0, 1e-9, 0.01, 0.5, 0.99, 1 - 1e-9, 1.0]).tolist()
    logs = {math.log(cut / scale) for cut in cuts if cut > 0} | {-LOG_REACH, -3, 0, 3, LOG_REACH}
    edges = sorted(each for each in logs if abs(each) <= LOG_REACH)

    def on_log_scale(t: float) -> float:
        return math.exp(t) * function(scale * math.exp(t))

    pieces = [quad(on_log_scale, *ends, epsabs=0, epsrel=1e-9, full_output=True)[:2] for ends in pairwise(edges)]
    value, error = scale * np.sum(pieces, axis=0)
    margin = 10 * error + QUADRATURE * value
    return Bounds(float(value - margin), float(value + margin))
