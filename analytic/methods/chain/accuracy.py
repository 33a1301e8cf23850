"""Laws from a chain that was cut. They know the error of a probability, and hold each moment to what follows."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from analytic.distributions.base import Counts, TimeDistribution
from analytic.distributions.matrix_geometric import MatrixGeometric
from analytic.numerics.bounded import SHARP, Bounded
from simq.arrays import Array


class Surge(NamedTuple):
    """With this probability a pile stands at its cut in a phase that would take it to so many `times` the cut."""

    probability: float
    times: float


def checked_moment(
    moment: Callable[[int], float], k: int, error: float, surges: Sequence[Surge], highest: float = math.inf
) -> float:
    """The probability `error` may be missing, about as far out as an exponential tail with these moments puts it."""
    value = moment(k)
    if not (error and highest):
        return value
    scale = moment(k + 1) / ((k + 1) * value) if value else 1.0
    far = min(moment(1) + 2 * scale * (k - math.log(error)), highest)
    beyond = sum(probability * min(k * times * far, highest) ** k for probability, times in surges)
    return Bounded(value, error * far**k + beyond).checked("the mean" if k == 1 else f"moment {k}", SHARP)


class CutCount(MatrixGeometric):
    """If it `is_complete`, the cut hides no larger values.

    If it `is_pile`, the cut changes a probability below the mode only by a tiny share of it.
    """

    def __init__(
        self,
        head: Array,
        tail: tuple[Array, Array, Array] | None,
        error: float,
        surges: Sequence[Surge],
        is_complete: bool,
        is_pile: bool,
    ) -> None:
        start, R, end = tail or (None, None, None)
        super().__init__(head, start, R, end, error)
        self._error, self._surges, self._is_pile = error, surges, is_pile
        if is_complete and not tail:
            self.highest = float(np.flatnonzero(head)[-1])

    def _pmf(self, n: Counts) -> Bounded:
        found = super()._pmf(n)
        return Bounded(found.value, (found.error if self._is_pile else self._error) * (n <= self.highest))

    def _moment(self, k: int) -> float:
        return checked_moment(super()._moment, k, self._error, self._surges, self.highest)


class CutTime(TimeDistribution):
    """`law` has the error in its probabilities already."""

    def __init__(self, law: TimeDistribution, error: float, surges: Sequence[Surge]) -> None:
        self._law, self._error, self._surges = law, error, surges

    def _moment(self, k: int) -> float:
        return checked_moment(self._law.moment, k, self._error, self._surges)

    def _scale(self) -> float:
        return self._law.mean()

    def _tail(self, x: Array) -> Bounded:
        return self._law.bounded_sf(x)

    def _head(self, x: Array) -> Bounded:
        return self._law.bounded_cdf(x)

    def _density(self, x: Array) -> Bounded:
        return self._law.bounded_pdf(x)
