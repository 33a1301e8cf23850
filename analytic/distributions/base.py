"""The four sorts of distribution. A subclass gives the formulas that it has, and these derive the rest.

Public methods take a number or an array and give the same back. Any of them may raise `Unsupported`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analytic.numerics.roots import find_root
from simq.errors import ModelError, NotConverged, Unsupported
from simq.model.values import Array

Counts = NDArray[np.int64]

MAX_DOUBLINGS = 200


def _elementwise(function: Callable[[Array], Array], x: ArrayLike) -> Any:
    points = np.asarray(x, dtype=float)
    if np.isnan(points).any():
        raise ModelError("a distribution cannot be evaluated at NaN.")
    values = function(points.ravel()).reshape(points.shape)
    return values if points.ndim else float(values)


def _inside(function: Callable[[Any], Array], x: Any, inside: NDArray[np.bool_], outside: ArrayLike) -> Array:
    """`function` where `inside` holds, and `outside` elsewhere."""
    values = np.array(np.broadcast_to(outside, inside.shape), dtype=float)
    if inside.any():
        values[inside] = function(x[inside])
    return values


def raw_moment(binomial_moments: Array) -> float:
    """E[N^k] from the means of C(N, 1), ..., C(N, k). The weight of C(N, j) counts the maps of k things onto j."""
    k = len(binomial_moments)
    return sum(
        float(mean) * sum((-1) ** (j - i) * math.comb(j, i) * i**k for i in range(j + 1))
        for j, mean in enumerate(binomial_moments, 1)
    )


class Distribution(ABC):
    """The law of one real random variable."""

    lowest = 0.0  # no value lies below this

    @abstractmethod
    def _moment(self, k: int) -> float:
        """E[X^k] for k >= 1; infinite if it does not exist."""

    @abstractmethod
    def _tail(self, x: Array) -> Array:
        """P(X > x) for a flat array of finite x >= `lowest`."""

    @abstractmethod
    def _quantile(self, p: float) -> float: ...

    def moment(self, k: int) -> float:
        """The raw moment E[X^k]."""
        if k < 0 or k != int(k):
            raise ModelError(f"the order of a moment is a whole number from 0 up, not {k}.")
        return float(self._moment(int(k))) if k else 1.0

    def mean(self) -> float:
        return self.moment(1)

    def var(self) -> float:
        second = self.moment(2)
        return second if math.isinf(second) else max(second - self.mean() ** 2, 0.0)

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x)."""
        return _elementwise(
            lambda x: np.clip(_inside(self._tail, x, np.isfinite(x) & (x >= self.lowest), x < math.inf), 0, 1), x
        )

    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x), atoms included."""
        return 1 - self.sf(x)

    def quantile(self, p: ArrayLike) -> Any:
        """The least x with cdf(x) >= p, for 0 < p < 1."""
        if not np.all(np.greater(p, 0) & np.less(p, 1)):
            raise ModelError("a quantile takes a probability between 0 and 1.")
        return _elementwise(lambda levels: np.array([self._quantile(level) for level in levels]), p)

    def phase_type(self) -> tuple[Array, Array]:
        """The phase-type form (alpha, T), or (alpha, P) for a count. What alpha lacks of 1 is the mass at 0."""
        raise Unsupported("this method gives this distribution no phase-type form.")

    def _reached(self, x: float, p: float) -> bool:
        # The slack keeps a quantile on an atom whose cdf equals p but for rounding.
        return bool(self.sf(x) <= (1 - p) * (1 + 1e-11))

    def _upper_bracket(self, start: float, p: float) -> float:
        for doubling in range(MAX_DOUBLINGS):
            if self._reached(start * 2**doubling, p):
                return start * 2**doubling
        raise NotConverged(f"the distribution function never reaches {p}.")


class TimeDistribution(Distribution):
    """The law of a time. It may have atoms."""

    @abstractmethod
    def _density(self, x: Array) -> Array:
        """The density of the continuous part, for a flat array of finite x >= `lowest`."""

    def _scale(self) -> float:
        """A typical size, from which the search for a quantile starts."""
        mean = abs(self.mean())
        return mean if 0 < mean < math.inf else 1.0

    def pdf(self, x: ArrayLike) -> Any:
        """The density of the continuous part."""
        return _elementwise(
            lambda x: np.maximum(_inside(self._density, x, np.isfinite(x) & (x >= self.lowest), 0), 0), x
        )

    def _quantile(self, p: float) -> float:
        if self.lowest > -math.inf and self._reached(self.lowest, p):
            return self.lowest
        high = self._upper_bracket(self._scale(), p)
        low = self.lowest if self.lowest > -math.inf else -self._scale()
        while self._reached(low, p):
            low *= 2
        return find_root(lambda x: self.sf(x) - (1 - p) * (1 + 1e-11), low, high, relative=1e-12)


class CountDistribution(Distribution):
    """The law of a count 0, 1, 2, ..."""

    @abstractmethod
    def _pmf(self, n: Counts) -> Array:
        """P(N = n) for a flat array of n >= 0."""

    def _sf(self, n: Counts) -> Array:
        """P(N > n). A subclass with a formula for the tail should use it: this difference is good to about 1e-15."""
        return 1 - np.cumsum(self._pmf(np.arange(n.max() + 1)))[n]

    def _tail(self, x: Array) -> Array:
        return self._sf(np.minimum(x, 2.0**62).astype(np.int64))

    def pmf(self, n: ArrayLike) -> Any:
        """P(N = n)."""

        def at(n: Array) -> Array:
            inside = (n >= 0) & (n < 2.0**62) & (n == np.floor(n))
            return np.clip(_inside(lambda n: self._pmf(n.astype(np.int64)), n, inside, 0), 0, 1)

        return _elementwise(at, n)

    def _quantile(self, p: float) -> float:
        low, high = -1, int(self._upper_bracket(1, p))
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self._reached(middle, p) else (middle, high)
        return float(high)


class JointDistribution(ABC):
    """The joint law of `dimension` counts."""

    dimension: int

    @abstractmethod
    def _pmf(self, cells: Counts) -> Array:
        """The probability of each row of `cells`, none of which has a negative entry."""

    @abstractmethod
    def _cov(self) -> float:
        """The covariance, where there are two counts."""

    def pmf(self, *counts: ArrayLike) -> Any:
        """P(N_1 = counts[0], N_2 = counts[1], ...). Arrays broadcast against each other."""
        if len(counts) != self.dimension:
            raise ModelError(f"this joint law takes {self.dimension} counts, not {len(counts)}.")
        grid = np.stack(np.broadcast_arrays(*(np.asarray(count, dtype=float) for count in counts)), axis=-1)
        cells = grid.reshape(-1, self.dimension)
        inside = ((cells >= 0) & (cells < 2.0**62) & (cells == np.floor(cells))).all(axis=1)
        values = np.clip(_inside(lambda cells: self._pmf(cells.astype(np.int64)), cells, inside, 0), 0, 1)
        return values.reshape(grid.shape[:-1]) if grid.ndim > 1 else float(values[0])

    def cov(self) -> float:
        if self.dimension != 2:
            raise ModelError(f"a covariance is of two counts, but this joint law has {self.dimension}.")
        return float(self._cov())


class StringDistribution(ABC):
    """The law of a string of batches, oldest first, whose letters are `names`."""

    names: tuple[str, ...]

    @abstractmethod
    def _pmf(self, string: tuple[str, ...]) -> float: ...

    def pmf(self, *batches: str | int) -> float:
        """The probability of exactly this string; with no argument, of the empty one."""
        string = tuple(map(str, batches))
        for name in string:
            if name not in self.names:
                raise ModelError(f"unknown batch {name!r}. The choices are: {', '.join(self.names)}.")
        return min(max(float(self._pmf(string)), 0.0), 1.0)


AnyDistribution = Distribution | JointDistribution | StringDistribution
