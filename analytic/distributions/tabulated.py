"""Counts whose probabilities come a table at a time, as from the inversion of a generating function."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from analytic.distributions.base import CountDistribution, Counts, JointDistribution
from simq.errors import ModelError, NotConverged, Unsupported
from simq.model.values import Array

FIRST_SIZE = 32
NEGLIGIBLE = 1e-12  # the tables' own error: with less than this left out, all beyond them is 0
SLACK = 1e-7
SUMMED_MOMENT_ERROR = 1e-7


class Table(NamedTuple):
    """`pmf`[n_1, n_2, ...] for a box of counts from 0, and the probability that the box has `left_out`."""

    pmf: Array
    left_out: float


def _checked(pmf: Array) -> Array:
    if not (pmf.min() > -SLACK and pmf.sum() < 1 + SLACK):
        raise NotConverged(f"a table of probabilities adds up to {pmf.sum():.9g}, and its least is {pmf.min():.3g}.")
    return pmf


class TabulatedCount(CountDistribution):
    """`head`(size) is P(N = n) for n < size. The table doubles as needed, so no value is cut off.

    Where `moment`(k) gives None, the moment is summed from the table, if the tail is light enough for that.
    """

    def __init__(self, head: Callable[[int], Array], moment: Callable[[int], float | None]) -> None:
        self._head, self._exact_moment = head, cache(moment)
        self._table = np.zeros(0)

    def _through(self, n: int) -> Array:
        while n >= len(self._table) and 1 - self._table.sum() > NEGLIGIBLE:
            longer = _checked(self._head(max(2 * len(self._table), FIRST_SIZE)))
            self._table = np.append(self._table, longer[len(self._table) :])  # what was given out stays as it is
        return self._table

    def _pmf(self, n: Counts) -> Array:
        table = self._through(n.max())
        return np.append(table, 0.0)[np.minimum(n, len(table))]

    def _sf(self, n: Counts) -> Array:
        table = self._through(n.max())
        return np.append(1 - np.cumsum(table), 0.0)[np.minimum(n, len(table))]

    def _quantile(self, p: float) -> float:
        if 1 - p < 10 * NEGLIGIBLE:
            raise Unsupported(f"a quantile beyond 1 - {10 * NEGLIGIBLE:g} is lost in the error of the inversion")
        return super()._quantile(p)

    def _moment(self, k: int) -> float:
        if (exact := self._exact_moment(k)) is not None:
            return exact
        size = int(self.quantile(1 - 1e-10)) + 2
        terms = self._pmf(np.arange(2 * size)) * np.arange(2.0 * size) ** k
        if abs(terms[size:]).sum() > SUMMED_MOMENT_ERROR * terms.sum():
            raise Unsupported(f"moment {k} of this count is too large a problem, and too heavy in the tail to sum")
        return float(terms.sum())


class TabulatedJoint(JointDistribution):
    """A joint law, from `simplex`(size), which holds all cells of total count below size, and `box`(shape)."""

    def __init__(
        self,
        simplex: Callable[[int], Array],
        box: Callable[[tuple[int, ...]], Array],
        marginals: Sequence[CountDistribution],
        total: CountDistribution,
    ) -> None:
        self.dimension = len(marginals)
        self._simplex, self._box, self._marginals, self._total = simplex, box, marginals, total
        self._table = np.zeros(0)

    def _pmf(self, cells: Counts) -> Array:
        totals = cells.sum(axis=1)
        if totals.max() >= FIRST_SIZE:
            totals = np.where(self._total.sf(totals - 1) > 0, totals, -1)
        if totals.max() >= len(self._table):
            # The cost is a high power of the size with many counts, so only two are given room to spare.
            spare = max(len(self._table) * 3 // 2, 10) if self.dimension == 2 else 2
            self._table = _checked(self._simplex(max(int(totals.max()) + 1, spare)))
        values = np.zeros(len(cells))
        if totals.max() >= 0:
            values[totals >= 0] = self._table[tuple(cells[totals >= 0].T)]
        return values

    def _cov(self) -> float:
        if math.isinf(self._total.var()):
            return math.inf
        return (self._total.var() - sum(marginal.var() for marginal in self._marginals)) / 2

    def table(self, left_out: float = 1e-6) -> Table:
        """The whole law, in a box from 0 outside which lies a probability of at most `left_out`."""
        if not 1e-9 <= left_out < 1:
            raise ModelError(f"left_out is {left_out:g}, but must be at least 1e-9 and below 1.")
        level = 1 - 0.99 * left_out / self.dimension
        pmf = _checked(self._box(tuple(int(marginal.quantile(level)) + 1 for marginal in self._marginals)))
        return Table(np.maximum(pmf, 0.0), max(1 - float(pmf.sum()), 0.0))
