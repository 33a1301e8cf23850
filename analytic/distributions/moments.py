"""Laws of which a formula gives the moments, and perhaps the chance of 0, but no more."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from analytic.distributions.base import CountDistribution, Counts, TimeDistribution
from analytic.distributions.partial import Partial, PartialCount, PartialTime, Whole
from analytic.numerics.bounded import ROUNDING, SHARP, Bounded
from simq.arrays import Array


class Chances(NamedTuple):
    """P(X = 0) and P(X > 0), each right in all its digits."""

    zero: float
    positive: float


class _ByMoments(Partial[Whole]):
    """`moment`(k) is known for k up to `known`."""

    def __init__(
        self, moment: Callable[[int], Bounded], known: float = math.inf, chances: Chances | None = None
    ) -> None:
        super().__init__(())
        self._formula, self._known, self._chances = cache(moment), known, chances

    @property
    def known_moments(self) -> float:
        return self._known

    def _bounded_moment(self, k: int) -> Bounded:
        if k <= self._known:
            return self._formula(k)
        if (highest := self._formula(int(self._known))).value < math.inf:
            raise self._refusal()
        return highest

    def _moment(self, k: int) -> float:
        return self._bounded_moment(k).checked(f"moment {k}", SHARP / 10)

    def bounded_var(self) -> Bounded:
        second = self._bounded_moment(2)
        if second.value == math.inf:
            return second
        mean = self._bounded_moment(1)
        error = second.error + 2 * mean.value * mean.error + 4 * ROUNDING * second.value
        return Bounded(second.value - mean.value**2, error)

    def _at(self, x: Array | Counts) -> Chances:
        if self._chances is None or x.any():
            raise self._refusal()
        return self._chances

    def _tail(self, x: Array) -> Bounded:
        return Bounded.of(np.full(x.shape, self._at(x).positive))

    def _head(self, x: Array) -> Bounded:
        return Bounded.of(np.full(x.shape, self._at(x).zero))


class MomentTime(_ByMoments[TimeDistribution], PartialTime):
    """A time that is known by its moments."""


class MomentCount(_ByMoments[CountDistribution], PartialCount):
    """A count that is known by its moments."""

    def _pmf(self, n: Counts) -> Bounded:
        return Bounded.of(np.full(n.shape, self._at(n).zero))
