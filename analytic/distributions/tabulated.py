"""Counts whose probabilities come a table at a time, as from the inversion of a generating function."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from analytic.distributions.base import CountDistribution, Counts
from analytic.distributions.far_tables import FarTables
from analytic.distributions.joint import JointDistribution
from analytic.numerics.bounded import ROUNDING, SHARP, Bounded
from simq.arrays import Array
from simq.errors import ModelError, NotConverged, Unsupported

FIRST_SIZE = 32
FAR_BEYOND = 1000
NEGLIGIBLE = 1e-12  # with less than this left out, a longer table would hold only noise
FAR_TAIL = 1e-2  # nearer in, a small value does not owe its size to the tail
SLACK = 1e-7
SUMMED_MOMENT_ERROR = 1e-6


class Table(NamedTuple):
    """`pmf`[n_1, n_2, ...] for a box of counts from 0, and the probability that the box has `left_out`."""

    pmf: Array
    left_out: float


def _checked(pmf: Array) -> Array:
    if not (pmf.min() > -SLACK and pmf.sum() < 1 + SLACK):
        raise NotConverged(f"a table of probabilities adds up to {pmf.sum():.9g}, and its least is {pmf.min():.3g}.")
    return pmf


class TabulatedCount(CountDistribution):
    """`head`(size) is P(N = n) for n < size. The table doubles as needed, until only noise is left beyond it.

    Where `moment`(k) gives None, the moment is summed from the table, if the tail is light enough for that. In the
    end, the probabilities fall at least by the factor `decay_rate`() from each to the next. Values that are small
    beside the table's noise come from the `far` tables.
    """

    _may_lack_moments = True

    def __init__(
        self,
        head: Callable[[int], Bounded],
        moment: Callable[[int], float | None],
        decay_rate: Callable[[], float],
        far: FarTables | None = None,
    ) -> None:
        self._decay_rate, self._far = cache(decay_rate), far
        self._first_cells, self._exact_moment = head, cache(moment)
        self._table = Bounded.of(np.zeros(0))

    def _grow(self) -> None:
        known = self._table
        longer = self._first_cells(max(2 * len(known.value), FIRST_SIZE))
        _checked(longer.value)
        longer[: len(known.value)] = known.or_better(longer[: len(known.value)])
        self._table = longer

    def _looked_up(self, n: Counts, of_tails: bool) -> Bounded:
        """Rounding grows toward the end of a table, so a small value in its second half gets a longer one."""

        def read() -> Bounded:
            tails = self._tails(self._table)
            found = _with_rest(tails if of_tails else self._table, tails)[np.minimum(n, len(tails.value))]
            is_far = found.is_rough() & (np.append(tails.value, 0.0)[np.minimum(n, len(tails.value))] < FAR_TAIL)
            if self._far and is_far.any():
                found[is_far] = found[is_far].or_better(self._far.counts(n[is_far], of_tails))
            return found

        while n.max() >= len(self._table.value) and 1 - self._table.value.sum() > NEGLIGIBLE:
            self._grow()
        found, size = read(), len(self._table.value)
        if (found.is_rough(100 * SHARP) & (found.value > NEGLIGIBLE) & (2 * n > size)).any():
            with suppress(Unsupported):
                self._grow()
        found, beyond = read(), n - len(self._table.value)
        if beyond.max() > FAR_BEYOND:
            found.error[self._decay_rate() ** np.maximum(beyond / 4, 0) == 0] = 0.0  # too small for floating point
        return found

    def _pmf(self, n: Counts) -> Bounded:
        return self._looked_up(n, of_tails=False)

    def _sf(self, n: Counts) -> Bounded:
        return self._looked_up(n, of_tails=True)

    @staticmethod
    def _tails(table: Bounded) -> Bounded:
        return Bounded(1 - np.cumsum(table.value), np.cumsum(table.error) + ROUNDING)

    def _moment(self, k: int) -> float:
        if (exact := self._exact_moment(k)) is not None:
            return exact
        size = int(self.quantile(1 - 1e-8)) + 2
        terms = self.bounded_pmf(np.arange(2 * size)).value * np.arange(2.0 * size) ** k
        if abs(terms[3 * size // 2 :]).sum() + NEGLIGIBLE * (2.0 * size) ** k > SUMMED_MOMENT_ERROR * terms.sum():
            raise Unsupported(f"moment {k} of this count is too large a problem, and too heavy in the tail to sum")
        return float(terms.sum())


def _with_rest(table: Bounded, tails: Bounded) -> Bounded:
    """One more entry, which stands for all beyond the table."""
    return Bounded(np.append(table.value, 0.0), np.append(table.error, abs(tails.value[-1]) + tails.error[-1]))


class TabulatedJoint(JointDistribution):
    """A joint law, from `simplex`(size), which holds all cells of total count below size, and `box`(shape)."""

    def __init__(
        self,
        simplex: Callable[[int], Bounded],
        box: Callable[[tuple[int, ...]], Array],
        marginals: Sequence[CountDistribution],
        total: CountDistribution,
        far: FarTables | None = None,
    ) -> None:
        self.dimension, self._far = len(marginals), far
        self._simplex, self._box, self._marginals, self._total = simplex, box, marginals, total
        self._table = Bounded.of(np.zeros(0))

    def _pmf(self, cells: Counts) -> Bounded:
        totals = cells.sum(axis=1)
        values = Bounded(np.zeros(len(cells)), np.ones(len(cells)))
        if totals.max() >= FIRST_SIZE:
            reaching = self._total.bounded_sf(totals - 1)
            values.error[:] = reaching.value + reaching.error
            totals = np.where(reaching.value > 0, totals, -1)
        if totals.max() >= (size := len(self._table.value)):
            # The cost is a high power of the size with many counts, so only two are given room to spare.
            spare = max(size * 3 // 2, 10) if self.dimension == 2 else 2
            self._table = self._simplex(max(int(totals.max()) + 1, spare))
            _checked(self._table.value)
        if totals.max() >= 0:
            values[totals >= 0] = self._table[tuple(cells[totals >= 0].T)]
        if self._far and (is_far := values.is_rough() & (totals > 0)).any():
            values[is_far] = values[is_far].or_better(self._far.cells(cells[is_far]))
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
