"""The law of a first-passage time, from ever larger parts of a chain. It may be infinite with some probability."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from analytic.distributions.base import CountDistribution, Counts, Distribution, TimeDistribution, where
from analytic.distributions.settling import WANTED, Part, Settling
from analytic.distributions.sums import newton_weight
from analytic.numerics.bounded import SHARP, Bounded
from simq.arrays import Array

TAIL, HEAD, ENDING = range(3)


class PassagePart(Part, Protocol):
    time_scale: float
    is_within_noise: bool  # whether the cut mattered less to the last curve than rounding did

    @property
    def outcomes(self) -> tuple[float, float, float]:
        """The probabilities of ending, of being stuck, and of crossing the cut."""

    def cut(self, time: float = math.inf) -> Any: ...

    def rising_moment(self, k: int) -> Bounded: ...

    def curve(self, which: int, times: Array, enough: float = 0.0) -> Bounded: ...


Parts = Callable[[], Settling[PassagePart]]


class Passage(Distribution):
    """Curves come from the `near` parts, which start small. What depends on all time comes from the `far` ones."""

    _may_lack_moments = True

    def __init__(self, near: Parts, far: Parts, given_reached: bool) -> None:
        self._near, self._far, self._given_reached = near, far, given_reached
        self._latest = 0.0  # time at which a curve was read

    @property
    def probability(self) -> float:
        """The probability that the passage ever ends."""
        return self._far().checked(self._outcome[0], "the probability that this passage ends")

    @cached_property
    def _outcome(self) -> tuple[Bounded, bool]:
        """The probability of ending, and whether it is surely below 1."""
        parts = self._far()
        reached = parts.value(lambda part: Bounded(part.outcomes[0], part.outcomes[2]), is_patient=True)
        _, stuck, crossed = parts.last.outcomes
        if not parts.limit or not reached.value or not crossed:
            return reached, stuck > 0
        # What crosses every cut alike has left for good.
        crossing = parts.value(lambda part: Bounded(part.outcomes[2], 0.0))
        if crossing.error > SHARP * crossed:
            return reached, stuck > 0
        return parts.value(lambda part: Bounded(part.outcomes[0], 0.0)), True

    @property
    def is_defective(self) -> bool:
        """Whether the passage may never end. Its moments are then infinite."""
        return self._outcome[1]

    @property
    def is_known_defective(self) -> bool:
        """The same, as far as the work so far has shown."""
        return "_outcome" in vars(self) and self.is_defective

    @property
    def cut(self) -> Any:
        """The cut that the moments needed; or if none was asked for, that of the curves. It is None without a cut."""
        if "_outcome" in vars(self):
            return self._far().last.cut()
        return self._near().last.cut(self._latest)

    def _combined(self, k: int, weights: list[int]) -> float:
        """A moment, from the weights of the rising moments 1, ..., k."""
        if not self._given_reached and self.is_defective:
            return math.inf

        def moment(part: PassagePart) -> Bounded:
            terms = (float(weight) * part.rising_moment(j) for j, weight in enumerate(weights, 1) if weight)
            found = sum(terms, Bounded(0.0, 0.0))
            if not math.isfinite(found.value):
                raise OverflowError
            return found

        return self._far().checked(self._far().value(moment, is_patient=True), "the mean" if k == 1 else f"moment {k}")

    def _curve(self, which: int, times: Array, enough: float = 0.0) -> Bounded:
        found = self._near().value(
            lambda part: part.curve(which, times, enough), enough, is_last=lambda part: part.is_within_noise
        )
        self._latest = max(self._latest, float(times.max()))
        return found

    def _tail(self, x: Array) -> Bounded:
        return self._curve(TAIL, x)

    def _head(self, x: Array) -> Bounded:
        return self._curve(HEAD, x)

    def _small_head(self, x: Array) -> Bounded:
        return self._head(x)

    def _side(self, x: float, p: float) -> Bounded:
        return self._curve(HEAD if p < 0.5 else TAIL, np.array([float(x)]), WANTED * min(p, 1 - p))[0]

    def _is_never_reached(self, p: float) -> bool:
        if self._given_reached or self._far().last.outcomes[0] > p or not self.is_defective:
            return False
        return self.probability <= p


class PassageTime(Passage, TimeDistribution):
    """In continuous time."""

    def _moment(self, k: int) -> float:
        return self._combined(k, [0] * (k - 1) + [math.factorial(k)])

    def _density(self, x: Array) -> Bounded:
        return self._curve(ENDING, x)

    def _scale(self) -> float:
        return self._near().last.time_scale

    def _quantile(self, p: float) -> float:
        return math.inf if self._is_never_reached(p) else super()._quantile(p)


class PassageSteps(Passage, CountDistribution):
    """In discrete time."""

    def _moment(self, k: int) -> float:
        """x^k is a sum of the C(x + j - 1, j), with signed counts of the maps of k things onto j as weights."""
        return self._combined(k, [(-1) ** (k - j) * newton_weight(k, j) for j in range(1, k + 1)])

    def _curve(self, which: int, times: Array, enough: float = 0.0) -> Bounded:
        return super()._curve(which, np.floor(times), enough)

    def _sf(self, n: Counts) -> Bounded:
        return self._tail(n.astype(float))

    def _pmf(self, n: Counts) -> Bounded:
        found = where(n > 0, lambda steps: self._curve(ENDING, steps - 1.0), n)
        return found + where(n == 0, self._head, n.astype(float))

    def _quantile(self, p: float) -> float:
        return math.inf if self._is_never_reached(p) else super()._quantile(p)
