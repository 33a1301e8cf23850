"""Estimates and their intervals, from the batches of a run."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

from simq.arrays import Array
from simq.estimation.delta_method import Linearized
from simq.estimation.diagnostics import skew

WIDENING = 1.1  # on Student's t, for skewness and for stopping when the interval looks narrow
WIDEST_RESOLVED = 0.5  # half-width on the row's own scale, at 95% confidence
WIDEST_STRETCHED = 1.5  # the same on the side of the largest contributions
FEWEST_HIT_BATCHES = 20
ROUNDING = 1e-12

Scale = Callable[[float, float, float, float], tuple[float, float]]
Bounds = Callable[[float], tuple[float, float]]  # from a number of standard errors to an interval


@dataclass(frozen=True)
class Estimate:
    """A simulated value with its confidence interval.

    Parameters
    ----------
    estimate : float or None
        The value, or None if the run saw nothing to estimate it from.
    low, high : float or None
        The ends of the interval, or None if there is none.
    resolved : bool
        Whether the interval can be trusted.
    reason : str or None
        Why it cannot.
    """

    estimate: float | None
    low: float | None = None
    high: float | None = None
    resolved: bool = False
    reason: str | None = None


@dataclass(frozen=True, eq=False)
class StageEstimate(Estimate):
    """An estimate during a run, with what the rules for stopping, for verdicts and for pairing need."""

    bounds: Bounds | None = None  # None if the run saw no variation to make an interval from
    is_hopeless: bool = False  # no longer run would resolve it
    batch_errors: Array | None = None  # each batch's share of the error
    level: tuple[float, float] | None = None  # of a quantile, and by how much the run leaves that in doubt

    def plain(self) -> Estimate:
        return Estimate(self.estimate, self.low, self.high, self.resolved, self.reason)


@cache
def student(upper_tail: float, batches: int) -> float:
    from scipy.special import stdtrit

    return float(-stdtrit(batches - 1, upper_tail))


def multiplier(confidence: float, batches: int) -> float:
    return WIDENING * student((1 - confidence) / 2, batches)


def _fixed_bounds(low: float, high: float, errors: float) -> tuple[float, float]:
    return low, high


def _linear_bounds(value: float, below: float, above: float, errors: float) -> tuple[float, float]:
    return value - errors * below, value + errors * above


def _log_bounds(value: float, below: float, above: float, errors: float) -> tuple[float, float]:
    return value / math.exp(min(errors * below, 700)), value * math.exp(min(errors * above, 700))


def _logit_bounds(value: float, below: float, above: float, errors: float) -> tuple[float, float]:
    low, high = _log_bounds(value / (1 - value), below, above, errors)
    return low / (1 + low), 1 - 1 / (1 + high) if high > 1 else high / (1 + high)


@dataclass(frozen=True)
class Intervals:
    """Makes intervals of one confidence from a fixed number of batches."""

    confidence: float
    batches: int
    order: int = 1  # of the moment, which sets how wary of a long tail an interval is

    def of_order(self, order: int) -> "Intervals":
        return replace(self, order=max(order, self.order))

    def constant(self, value: float) -> StageEstimate:
        return StageEstimate(value, value, value, True, None, partial(_fixed_bounds, value, value))

    def at_most(self, limit: float) -> StageEstimate:
        return StageEstimate(0.0, 0.0, limit, True, None, partial(_fixed_bounds, 0.0, limit))

    def within(self, value: float, share: float) -> StageEstimate:
        """At 95% confidence, it reaches about this share of the value to each side."""
        error = share / multiplier(0.95, self.batches)
        return self.of(value, partial(_log_bounds, value, error, error), error, self.batches)

    def positive(self, linearized: Linearized, hits: int) -> StageEstimate:
        """On the log scale. `hits` counts the batches that saw a value above 0."""
        if linearized.value <= 0:
            return StageEstimate(0.0, 0.0, math.inf, reason="no value above 0 was seen")
        error = linearized.standard_error(self.batches) / linearized.value
        return self._of_linearized(linearized, _log_bounds, error, error, hits)

    def signed(self, linearized: Linearized, size: float, hits: int) -> StageEstimate:
        """On the linear scale, for what can be negative. `size` is a magnitude against which an error is small."""
        error = linearized.standard_error(self.batches)
        relative = error / max(size, abs(linearized.value), 1e-300)
        return self._of_linearized(linearized, _linear_bounds, error, relative, hits)

    def probability(self, linearized: Linearized, hits: int) -> StageEstimate:
        """On the logit scale. `hits` counts the batches that saw both outcomes."""
        p = linearized.value
        if not 0 < p < 1:
            # All that the run shows is that a batch seldom holds the other outcome.
            reach = 1 - ((1 - self.confidence) / 2) ** (1 / self.batches)
            if p <= 0:
                return StageEstimate(0.0, 0.0, reach, reason="it never happened in the run")
            return StageEstimate(1.0, 1 - reach, 1.0, reason="it always happened in the run")
        error = linearized.standard_error(self.batches) / (p * (1 - p))
        return self._of_linearized(linearized, _logit_bounds, error, error, hits)

    def _stretches(self, errors: Array) -> tuple[float, float]:
        return skew.stretches(errors, self.order)

    def _of_linearized(
        self, linearized: Linearized, scale: Scale, error: float, relative: float, hits: int
    ) -> StageEstimate:
        below, above = self._stretches(linearized.errors) if relative > ROUNDING else (1.0, 1.0)
        found = self.of(
            linearized.value, partial(scale, linearized.value, below * error, above * error), relative, hits
        )
        if found.resolved and multiplier(0.95, self.batches) * relative * max(below, above) > WIDEST_STRETCHED:
            found = replace(found, resolved=False, reason="a few large contributions make up too much of it")
        return replace(found, batch_errors=linearized.by_batch(self.batches))

    def of(
        self, value: float, bounds: Bounds, error: float, hits: int, widest: float = WIDEST_RESOLVED
    ) -> StageEstimate:
        """`error` is the standard error on the row's own scale."""
        reason = None
        if hits < FEWEST_HIT_BATCHES:
            reason = f"it was seen in only {hits} of {self.batches} batches"
        elif multiplier(0.95, self.batches) * error > widest:
            reason = "the interval is too wide to be trusted"
        low, high = bounds(multiplier(self.confidence, self.batches))
        # Sums round, so even a constant needs some room.
        room = ROUNDING * abs(value) if 0 < error < ROUNDING else 0.0
        return StageEstimate(value, min(low, value - room), max(high, value + room), reason is None, reason, bounds)
