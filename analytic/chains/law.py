"""The stationary law of a chain whose levels repeat, without truncation."""

import math
from functools import cached_property

import numpy as np

from analytic.chains.qbd import QbdMatrices
from analytic.chains.skip_free import Gim1Matrix, Mg1Matrix
from analytic.distributions.base import CountDistribution, Counts
from analytic.distributions.matrix_geometric import MatrixGeometric
from analytic.numerics.radius import has_radius_below_one
from simq.arrays import Array
from simq.errors import NotConverged, Unsupported
from simq.model import values

MAX_LEVELS = 4_000_000
MAX_ENTRIES = 50_000_000


class StationaryLaw:
    """The stationary law of a chain with infinitely many levels. Vectors have an entry for each phase.

    Attributes
    ----------
    matrices : QbdMatrices, Mg1Matrix or Gim1Matrix
        The matrices that it was built from. Their `iterations` and `residual` are attributes of the law too.
    boundary : (m0,) array
        The probabilities of level 0.
    entries : (J, m) array
        What level 0 adds to the levels 1 to J.
    ratios : (K, m, m) array
        What a level adds to the next K: π(n) = entries[n - 1] + Σ π(n - k) ratios[k - 1], over 1 ≤ k < n. This is
        Ramaswami's recursion. If the level rises by one at a time, `entries` holds only π(1) and `ratios` only R.
    """

    def __init__(
        self, matrices: QbdMatrices | Mg1Matrix | Gim1Matrix, boundary: Array, entries: Array, ratios: Array
    ) -> None:
        self.matrices, self.iterations, self.residual = matrices, matrices.iterations, matrices.residual
        if not has_radius_below_one(ratios.sum(axis=0)):
            raise NotConverged("the drift is too close to 0 for the levels to be added up at this tolerance.")
        self._repeats = np.maximum(np.linalg.inv(np.eye(ratios.shape[1]) - ratios.sum(axis=0)), 0)
        mass = boundary.sum() + (entries.sum(axis=0) @ self._repeats).sum()
        self.boundary, self.entries, self.ratios = map(values.frozen, (boundary / mass, entries / mass, ratios))
        self._is_geometric = len(entries) == len(ratios) == 1
        self._padded = np.zeros((len(ratios), ratios.shape[1]))  # K rows of zeros, then the levels from 1 on

    def __repr__(self) -> str:
        return f"<StationaryLaw: P(level 0) = {self.boundary.sum():.6g}, mean level {self.moment(1).sum():.6g}>"

    def level(self, n: int) -> Array:
        """The probability of each phase of a level.

        Parameters
        ----------
        n : int
            The level, from 0 up.
        """
        n = values.whole(n, least=0)
        if n and self._is_geometric:
            return self.entries[0] @ np.linalg.matrix_power(self.ratios[0], n - 1)
        return (self._ending_at(n)[-1] if n else self.boundary).copy()

    def above(self, n: int) -> Array:
        """The probability of each phase, added up over all the levels above one. Small values keep their digits.

        Parameters
        ----------
        n : int
            The level, from 0 up. It is not included.
        """
        n = values.whole(n, least=0)
        if self._is_geometric:
            return self.level(n + 1) @ self._repeats
        return (self.entries[n:].sum(axis=0) + self._ending_at(n).ravel() @ self._overshoots) @ self._repeats

    def moment(self, k: int) -> Array:
        """Σ n^k π(n) over the levels from 1 up, by phase. The sum of its entries is a moment of the level.

        Parameters
        ----------
        k : int
            The order, from 0 up.
        """
        entered, steps = np.arange(1.0, len(self.entries) + 1), np.arange(1.0, len(self.ratios) + 1)
        moments: list[Array] = []
        for order in range(values.whole(k, least=0) + 1):
            total = entered**order @ self.entries
            for lower, moment in enumerate(moments):
                total += float(math.comb(order, lower)) * steps ** (order - lower) @ (moment @ self.ratios)
            moments.append(total @ self._repeats)
        return moments[-1]

    def distribution(self) -> CountDistribution:
        """The law of the level alone, with `mean`, `var`, `pmf`, `sf`, `quantile` and the rest."""
        if self._is_geometric:
            return MatrixGeometric([self.boundary.sum()], self.entries[0], self.ratios[0])
        return _Level(self)

    @cached_property
    def _overshoots(self) -> Array:
        """For each of the last K levels, what it adds to all the levels after the last."""
        return np.cumsum(self.ratios[::-1], axis=0).reshape(-1, self.ratios.shape[1])

    def _ending_at(self, n: int) -> Array:
        """The K levels up to level n, with zeros for those below level 1."""
        reach, order = self.ratios.shape[:2]
        if n > (most := min(MAX_LEVELS, MAX_ENTRIES // order)):
            raise Unsupported(f"Ramaswami's recursion would have to reach level {n:,}, and the limit is {most:,}.")
        if n > (known := len(self._padded) - reach):
            last = min(
                max(n, known + known // 4), most
            )  # room to spare, or a loop over the levels would copy each time
            levels = np.vstack([self._padded, np.zeros((last - known, order))])
            entering = self.entries[known:last]
            levels[reach + known :][: len(entering)] = entering
            flat, stacked = levels.ravel(), self.ratios[::-1].reshape(-1, order)
            for at in range(known, last):
                levels[reach + at] += flat[at * order : (at + reach) * order] @ stacked
            self._padded = levels
        return self._padded[n : n + reach]


class _Level(CountDistribution):
    def __init__(self, law: StationaryLaw) -> None:
        self._law = law

    def _moment(self, k: int) -> float:
        return float(self._law.moment(k).sum())

    def _pmf(self, n: Counts) -> Array:
        return np.array([self._law.level(each).sum() for each in n.tolist()])

    def _sf(self, n: Counts) -> Array:
        return np.array([self._law.above(each).sum() for each in n.tolist()])
