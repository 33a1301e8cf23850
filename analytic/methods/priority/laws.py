"""The laws of times and counts at one priority level, from the discounted stays of its customers."""

import math
from collections.abc import Callable

import numpy as np

from analytic.distributions.base import CountDistribution, Counts
from analytic.distributions.smooth import SmoothTime
from analytic.distributions.sums import raw_moment
from analytic.methods.priority.level import Counted, Level, Stays
from analytic.numerics.bounded import ROUNDING, Bounded
from analytic.numerics.inversion.smooth import SmoothInverse
from simq.arrays import Array

FEWEST_TERMS = 32
MOST_TERMS = 512  # a series costs the square of its length, so larger counts are found by inversion


class OvertakenTime(SmoothTime):
    """The waiting or sojourn time of a class that others can overtake. The discounted stay is its tail's transform."""

    def __init__(self, level: Level, name: str, rate: float, with_service: bool) -> None:
        self._level, self._name, self._rate, self._with_service = level, name, rate, with_service
        # Nobody arrives in a very short time, so the two laws meet at 0.
        self._near_zero = level.time_without_urgent_work(name, rate, with_service)
        super().__init__(1.0 if with_service else self._near_zero.sf(0), level.fastest_rate)

    def _of_tail(self, stays: Stays) -> Array:
        stay = stays[self._name]
        return (stay.in_system if self._with_service else stay.waiting).sum(axis=1) / self._rate

    def _of_density(self, stays: Stays) -> Array:
        stay = stays[self._name]
        return (stay.departures if self._with_service else stay.late_starts).sum(axis=1) / self._rate

    def _moment(self, k: int) -> float:
        return math.factorial(k) * self._of_tail(self._level.series((), 0.0, max(k, 2)))[k - 1]

    def _transforms(self, s: Array) -> tuple[Array, Array]:
        stays = self._level.at((), s)
        return self._of_tail(stays), self._of_density(stays)

    def _decay(self) -> float:
        return self._level.decay(())

    def _ripples(self) -> Array:
        return self._level.ripples

    def _at_zero(self) -> Bounded:
        return self._near_zero.bounded_cdf(0.0)

    def _inverted(self, x: float, function: str) -> Bounded:
        found = super()._inverted(x, function)
        return found + Bounded(0.0, self._level.mass_error * abs(found.value))

    def _density_at_zero(self) -> float:
        return float(self._near_zero.bounded_pdf(0).value)


class LevelCount(CountDistribution):
    """A count of the `counted` classes of one level. `tails` picks Σ P(N > n) z^n from the discounted stays.

    A level is served in order of arrival. So more than n are present exactly when one is present that n have
    followed, and there is at most one such customer.
    """

    def __init__(self, level: Level, counted: Counted, tails: Callable[[Stays], Array]) -> None:
        self._level, self._counted, self._tails = level, counted, tails

    def _moment(self, k: int) -> float:
        # Around z = 1 the coefficients are the means of C(N, j), j = 1, 2, ...; n^k is a sum of these binomials.
        binomial_means = self._tails(self._level.series(self._counted, 0.0, max(k, 2)))
        return raw_moment(binomial_means[:k])

    def _first_tails(self, n: Counts) -> Array:
        """P(N > -1), P(N > 0), ..., as far as the small ones among `n`."""
        terms = max(1 << int(n[n < MOST_TERMS].max(initial=0)).bit_length(), FEWEST_TERMS)
        return np.append(1.0, self._tails(self._level.series(self._counted, 1.0, terms)))

    def _inverted(self, n: int, differences: int) -> Bounded:
        """P(N > n), or with one difference P(N = n), as the inverse Laplace transform of a function on the integers."""

        def transform(s: Array) -> Array:
            one_less_z = -np.expm1(-s)
            return (-one_less_z) ** differences * self._tails(self._level.at(self._counted, one_less_z))

        size = float(n) ** -differences
        inverse = SmoothInverse(transform, n, np.empty(0), lambda: math.log1p(self._level.decay(self._counted)))
        return inverse(n, SmoothTime.wanted * size, SmoothTime.allowed * size)

    def _sf(self, n: Counts) -> Bounded:
        first = Bounded.of(self._first_tails(n))
        tails = Bounded.each(lambda n: first[n + 1] if n < MOST_TERMS else self._inverted(n, 0), n.tolist())
        return tails + Bounded(0.0, self._level.mass_error * abs(tails.value))

    def _pmf(self, n: Counts) -> Bounded:
        tails = self._first_tails(n)
        cells = Bounded(-np.diff(tails), 4 * ROUNDING * tails[:-1])
        cells.error[0] += self._level.mass_error
        return Bounded.each(lambda n: cells[n] if n < MOST_TERMS else self._inverted(n, 1), n.tolist())

    def _small_head(self, x: Array) -> Bounded:
        """The cells are differences of tails themselves."""
        return self.bounded_sf(x).complement()
