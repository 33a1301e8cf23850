"""The laws of one time and of one count. A subclass gives the formulas that it has, and these derive the rest.

Public methods take a number or an array and give the same back. Any of them may raise `Unsupported`. A formula
whose small values are not right in all their digits gives them as `Bounded`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analytic.numerics.bounded import ALLOWED_SHARE, ROUNDING, SHARP, Bounded, Imprecise
from analytic.numerics.quadrature import integral_from_zero
from analytic.numerics.roots import find_root
from simq.arrays import Array
from simq.errors import ModelError, Unsupported

Counts = NDArray[np.int64]
Values = Array | Bounded
TIE = 1e-11  # an atom that reaches a level but for this share of the tail, which is rounding, does reach it
SMALL_HEAD = 1e-5  # a smaller P(X <= x) is not left to the difference from 1
SHORTEST_GAP = 1e-4  # between the values of a time that is looked for, as a share of its end
MOST_SUMMED = 1_000_000


def _elementwise(function: Callable[[Array], Bounded], x: ArrayLike) -> Bounded:
    points = np.asarray(x, dtype=float)
    if np.isnan(points).any():
        raise ModelError("a distribution cannot be evaluated at NaN.")
    found = function(points.ravel())
    return Bounded(found.value.reshape(points.shape), found.error.reshape(points.shape))


def where(inside: NDArray[np.bool_], function: Callable[[Any], Values], x: Any, outside: ArrayLike = 0) -> Bounded:
    """`function` where `inside` holds, and `outside` elsewhere."""
    values = Bounded(np.full(inside.shape, outside, dtype=float), np.zeros(inside.shape))
    if inside.any():
        values[inside] = Bounded.of(function(x[inside]))
    return values


def moment_overflow(k: int) -> Unsupported:
    return Unsupported(f"moment {k} is too large for floating point")


def is_count(n: Array) -> NDArray[np.bool_]:
    return (n >= 0) & (n < 2.0**62) & (n == np.floor(n))


class Distribution(ABC):
    """The law of one real random variable.

    `sf`, `cdf`, `pdf` and `pmf` refuse one value that is lost in its numerical error. In an array they give 0 for a
    value of which no digit is known. `bounded_sf` and the like give every value, with a bound on its error.
    """

    lowest = 0.0  # no value lies below this
    highest = math.inf  # nor above this
    _may_lack_moments = False  # otherwise an infinite moment is an overflow

    @abstractmethod
    def _moment(self, k: int) -> float:
        """E[X^k] for k >= 1; infinite if it does not exist."""

    @abstractmethod
    def _tail(self, x: Array) -> Values:
        """P(X > x) for a flat array of x from `lowest` up to, but without, `highest`."""

    @abstractmethod
    def _small_head(self, x: Array) -> Values:
        """P(X <= x) for such x, where it is too small to be taken as 1 - P(X > x)."""

    @abstractmethod
    def _quantile(self, p: float) -> float: ...

    def __repr__(self) -> str:
        return "<an exact distribution: call mean(), var(), sf(x), cdf(x), quantile(p), ...>"

    def moment(self, k: int) -> float:
        """The raw moment E[X^k].

        Parameters
        ----------
        k : int
            The order, from 0 up.

        Returns
        -------
        float
            The moment, which is infinite if it does not exist.
        """
        if k < 0 or k != int(k):
            raise ModelError(f"the order of a moment is a whole number from 0 up, not {k}.")
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                value = float(self._moment(int(k))) if k else 1.0
            if self._may_lack_moments or math.isfinite(value):
                return value
        except OverflowError:
            pass
        raise moment_overflow(k)

    def mean(self) -> float:
        """The mean, E[X]."""
        return self.moment(1)

    def bounded_var(self) -> Bounded:
        """The variance as `value`, with a bound on its numerical `error`."""
        second = self.moment(2)
        return Bounded(second, 0.0) if math.isinf(second) else Bounded(second - self.mean() ** 2, 4 * ROUNDING * second)

    def var(self) -> float:
        """The variance."""
        return self.bounded_var().within(0, math.inf).checked("the variance", SHARP)

    def _is_inside(self, x: Array) -> NDArray[np.bool_]:
        return np.isfinite(x) & (x >= self.lowest) & (x < self.highest)

    def bounded_sf(self, x: ArrayLike) -> Bounded:
        """P(X > x) as `value`, with a bound on its numerical `error`. It is given however large that is."""
        return _elementwise(lambda x: where(self._is_inside(x), self._tail, x, x < self.highest).within(0, 1), x)

    def bounded_cdf(self, x: ArrayLike) -> Bounded:
        """P(X <= x) as `value`, with a bound on its numerical `error`. It is given however large that is."""
        return _elementwise(lambda x: where(self._is_inside(x), self._head, x, x >= self.highest).within(0, 1), x)

    def _head(self, x: Array) -> Values:
        head = self.bounded_sf(x).complement()
        if (small := (head.value < SMALL_HEAD) | head.is_rough()).any():
            head[small] = head[small].or_surer(Bounded.of(self._small_head(x[small])))
        return head

    def sf(self, x: ArrayLike) -> Any:
        """The tail, P(X > x).

        Parameters
        ----------
        x : float or array_like
            One value, or several.

        Returns
        -------
        float or array
            One result for each value given.

        Raises
        ------
        Unsupported
            If a single result is lost in its numerical error. In an array, a result of which no digit is known is 0.

        Examples
        --------
        >>> wait = analytic.solve(simq.Model(simq.Poisson(1), simq.Exponential(2)))["waiting_time"]
        >>> wait.sf([0, 1]).round(4)
        array([0.5   , 0.1839])
        """
        return self.bounded_sf(x).given("this probability")

    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x), atoms included. It takes and gives a number or an array, as `sf` does."""
        return self.bounded_cdf(x).given("this probability")

    def quantile(self, p: ArrayLike) -> Any:
        """The least x with P(X <= x) >= p.

        Parameters
        ----------
        p : float or array_like
            One probability or several, each above 0 and below 1.

        Returns
        -------
        float or array
            One quantile for each probability.

        Examples
        --------
        >>> sojourn = analytic.solve(simq.Model(simq.Poisson(1), simq.Exponential(2)))["sojourn_time"]
        >>> round(sojourn.quantile(0.99), 4)
        4.6052
        """
        levels = np.asarray(p, dtype=float)
        if not np.all((levels > 0) & (levels < 1)):
            raise ModelError("a quantile takes a probability between 0 and 1.")
        return np.vectorize(self._quantile, [float])(levels) if levels.ndim else float(self._quantile(float(levels)))

    def phase_type(self) -> tuple[Array, Array]:
        """The phase-type form, where the method gives one.

        Returns
        -------
        (array, array)
            (alpha, T) for a time, or (alpha, P) for a count. What alpha lacks of 1 is the mass at 0.

        Raises
        ------
        Unsupported
            If there is no such form.
        """
        raise Unsupported("this method gives this distribution no phase-type form.")

    def _side(self, x: float, p: float) -> Bounded:
        """P(X <= x) if p is below a half, and otherwise P(X > x), as precisely as the quantile p needs it."""
        return self.bounded_cdf(x) if p < 0.5 else self.bounded_sf(x)

    def _excess(self, x: float, p: float) -> Bounded:
        """P(X <= x) - p, from the side on which both are small. Raises `Imprecise` if noise decides its sign."""
        found = self._side(x, p)
        excess = float(found.value - p if p < 0.5 else (1 - p) - found.value)
        if found.error > max(abs(excess), ALLOWED_SHARE * min(p, 1 - p)):
            raise Imprecise(
                f"this quantile lies too far in the tail: a probability of {min(p, 1 - p):.2g} is lost in the "
                f"numerical error of {found.error:.1g}"
            )
        return Bounded(excess, float(found.error))

    def _reached(self, x: float, p: float) -> bool:
        excess = self._excess(x, p)
        return excess.value >= -min(TIE * (1 - p) + excess.error, SHARP * min(p, 1 - p))

    def _upper_bracket(self, start: float, p: float) -> float:
        while not self._reached(start, p):
            if (start := 2 * start) > 1e300:
                raise Unsupported("this quantile is too large for floating point")
        return start


class TimeDistribution(Distribution):
    """The law of a time. It may have atoms."""

    @abstractmethod
    def _density(self, x: Array) -> Values:
        """The density of the continuous part, for a flat array of x from `lowest` up to `highest`."""

    def _at_zero(self) -> Bounded:
        """P(X = 0)."""
        return self.bounded_sf(0.0).complement()

    def _small_head(self, x: Array) -> Values:
        """For a law with no atom but at 0."""
        atom = self._at_zero()
        return Bounded.each(lambda end: atom + integral_from_zero(self.bounded_pdf, end) if end else atom, x)

    def _scale(self) -> float:
        """A typical size, from which the search for a quantile starts."""
        mean = abs(self.mean())
        return mean if 0 < mean < math.inf else 1.0

    def bounded_pdf(self, x: ArrayLike) -> Bounded:
        """The density as `value`, with a bound on its numerical `error`. It is given however large that is."""
        return _elementwise(lambda x: where(self._is_inside(x), self._density, x).within(0, math.inf), x)

    def pdf(self, x: ArrayLike) -> Any:
        """The density of the continuous part. It takes and gives a number or an array, as `sf` does."""
        return self.bounded_pdf(x).given("this density")

    def _quantile(self, p: float) -> float:
        if self.lowest > -math.inf and self._reached(self.lowest, p):
            return self.lowest
        high = self._upper_bracket(self._scale(), p)
        low = self.lowest if self.lowest > -math.inf else -self._scale()
        while self._reached(low, p):
            low *= 2
        return self._crossing(low, high, p)

    def _crossing(self, low: float, high: float, p: float) -> float:
        """The quantile, where the level is reached at `high` but not at `low`, and no atom lies between."""
        excess = cache(lambda x: self._excess(x, p).value)
        if excess(high) <= 0:
            return high
        if p >= SMALL_HEAD or low < 0:
            return find_root(excess, low, high, relative=1e-12)

        def log_ratio(depth: float) -> float:  # a left tail is nearly a straight line on these scales
            return math.log1p(max(excess(low + (high - low) * math.exp(1 - depth)) / p, 1e-15 - 1))

        depth = 2.0
        while log_ratio(depth) > 0:
            depth *= 2
        return low + (high - low) * math.exp(1 - find_root(log_ratio, depth / 2, depth))


class GappedTime(TimeDistribution):
    """A time from 0 up that may take no values in some stretches, without knowing where those are."""

    def _quantile(self, p: float) -> float:
        """The search may end anywhere in a stretch that is flat at the level. The quantile is where that begins."""
        found = super()._quantile(p)
        low, high = 0.0, found * (1 - SHORTEST_GAP)
        if not self._reached(high, p):
            return found
        while high - low > 1e-12 * high:
            middle = (low + high) / 2
            low, high = (low, middle) if self._reached(middle, p) else (middle, high)
        return high


class CountDistribution(Distribution):
    """The law of a count 0, 1, 2, ..."""

    @abstractmethod
    def _pmf(self, n: Counts) -> Values:
        """P(N = n) for a flat array of n >= 0."""

    @abstractmethod
    def _sf(self, n: Counts) -> Values:
        """P(N > n) for a flat array of n >= 0."""

    def _tail(self, x: Array) -> Values:
        return self._sf(np.minimum(x, 2.0**62).astype(np.int64))

    def _small_head(self, x: Array) -> Values:
        def summed(x: Array) -> Bounded:
            cells = self.bounded_pmf(np.arange(int(x.max()) + 1))
            return Bounded(np.cumsum(cells.value), np.cumsum(cells.error))[x.astype(np.int64)]

        head = where(x < MOST_SUMMED, summed, x)
        head.error[x >= MOST_SUMMED] = 1.0
        return head

    def bounded_pmf(self, n: ArrayLike) -> Bounded:
        """P(N = n) as `value`, with a bound on its numerical `error`. It is given however large that is."""
        return _elementwise(lambda n: where(is_count(n), lambda n: self._pmf(n.astype(np.int64)), n).within(0, 1), n)

    def pmf(self, n: ArrayLike) -> Any:
        """P(N = n). It takes and gives a number or an array, as `sf` does.

        Examples
        --------
        >>> number = analytic.solve(simq.Model(simq.Poisson(1), simq.Exponential(2)))["in_system"]
        >>> number.pmf([0, 1, 2]).round(4)
        array([0.5  , 0.25 , 0.125])
        """
        return self.bounded_pmf(n).given("this probability")

    def _quantile(self, p: float) -> float:
        low, high = -1, int(self._upper_bracket(1, p))
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self._reached(middle, p) else (middle, high)
        return float(high)
