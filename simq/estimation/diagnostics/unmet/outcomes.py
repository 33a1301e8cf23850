"""A law as a short list of values with their rates, which reaches far into its tail."""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.model.laws.base import ContinuousLaw, PhaseForm, TimeLaw
from simq.model.laws.phase import Erlang, Exponential
from simq.model.laws.sizes import DiscretePhaseForm, DiscreteSize, FixedSize, SizeLaw

TAILS = 0.5 ** (np.arange(130) / 2)  # from 1 down to 1e-19, which no run comes near
STEPS_PER_DOUBLING = 8
MOST_DOUBLINGS = 100
LARGEST_ORDER = 200


class Outcomes(NamedTuple):
    values: Array
    rates: Array

    def at_rate(self, rate: float) -> "Outcomes":
        return Outcomes(self.values, rate * self.rates)

    def stretched(self, factor: float) -> "Outcomes":
        return Outcomes(factor * self.values, self.rates)


def joined(parts: Iterable[Outcomes]) -> Outcomes:
    parts = [Outcomes(np.empty(0), np.empty(0)), *parts]
    values, rates = (np.concatenate(column) for column in zip(*parts, strict=True))
    usable = np.isfinite(values) & (rates > 0)
    return Outcomes(values[usable], rates[usable])


def surprises(parts: Iterable[Outcomes]) -> Outcomes:
    """How far the values lie above their common median, or below."""
    values, rates = joined(parts)
    if not len(values):
        return Outcomes(values, rates)
    order = np.argsort(values)
    median = values[order[np.searchsorted(np.cumsum(rates[order]), rates.sum() / 2)]]
    differ = ~np.isclose(values, median, rtol=1e-12, atol=0)
    return merged(Outcomes(values[differ] - median, rates[differ]))


def merged(outcomes: Outcomes) -> Outcomes:
    """Those of about one size become one, and those of size 0 are left out."""
    is_kept = (outcomes.values != 0) & (outcomes.rates > 0)
    values, rates = outcomes.values[is_kept], outcomes.rates[is_kept]
    _, bins = np.unique(2 * np.round(STEPS_PER_DOUBLING * np.log2(abs(values))) + (values > 0), return_inverse=True)
    totals = np.bincount(bins, rates)
    return Outcomes(np.bincount(bins, rates * values) / totals, totals)


def of_time(law: TimeLaw) -> Outcomes:
    parts = law.components()
    if len(parts) > 1 or parts[0][1] is not law:
        return joined(of_time(part).at_rate(weight) for weight, part in parts)
    if (atoms := law.atoms()) is not None:
        return Outcomes(*atoms)
    if isinstance(law, ContinuousLaw):
        with np.errstate(all="ignore"):
            return Outcomes(law.isf(_middles()), -np.diff(TAILS))
    if isinstance(law, Exponential | Erlang):
        return of_erlang(law.phases).stretched(law.mean())
    return of_phases(law.phase_type())


def of_size(law: SizeLaw) -> Outcomes:
    if isinstance(law, FixedSize):
        return Outcomes(np.array([float(law.value)]), np.ones(1))
    if isinstance(law, DiscreteSize):
        return Outcomes(law.values, law.probabilities)
    return of_steps(law.phase_type())


def _middles() -> Array:
    return (TAILS[1:] + TAILS[:-1]) / 2


@cache
def of_erlang(stages: int) -> Outcomes:
    """With mean 1."""
    from scipy.special import gammainccinv

    return Outcomes(gammainccinv(stages, _middles()) / stages, -np.diff(TAILS))


def of_phases(form: PhaseForm) -> Outcomes:
    from scipy.linalg import expm

    if len(form.T) > LARGEST_ORDER:
        return _by_slow_phases(form)
    step = 1 / (STEPS_PER_DOUBLING * abs(form.T).max())
    steps, chances = of_steps(DiscretePhaseForm(form.alpha, expm(step * form.T)))
    return Outcomes(step * (steps - 0.5), chances)


def _by_slow_phases(form: PhaseForm) -> Outcomes:
    """The time left from each phase, taken as exponential and weighed so as to keep the time spent in that phase."""
    left, spent = np.linalg.solve(-form.T, np.ones(len(form.T))), np.linalg.solve(-form.T.T, form.alpha)
    shares = spent / left
    return joined(
        of_erlang(1).stretched(time).at_rate(share) for time, share in zip(left, shares / shares.sum(), strict=True)
    )


def of_steps(form: DiscretePhaseForm) -> Outcomes:
    """Strides double, so the cost grows with the logarithm of the longest time."""
    weights, stride = form
    ends, tails = [0.0], [1.0]
    for doubling in range(MOST_DOUBLINGS):
        for _ in range(STEPS_PER_DOUBLING):
            weights = weights @ stride
            ends.append(ends[-1] + 2.0**doubling)
            tails.append(weights.sum())
        if tails[-1] < TAILS[-1]:
            break
        stride = stride @ stride
        stride /= np.maximum(stride.sum(axis=1, keepdims=True), 1.0)  # squaring would blow up the rounding
    return Outcomes(np.array(ends[1:]) - (np.diff(ends) - 1) / 2, -np.diff(tails))
