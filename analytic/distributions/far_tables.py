"""The far probabilities of counts, from their generating function on a circle just inside its first pole."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

from analytic.distributions.base import Counts
from analytic.numerics.bounded import Bounded
from analytic.numerics.inversion.series import simplex_coefficients
from simq.arrays import Array
from simq.errors import Unsupported

FIRST_SIZE = 32
LARGEST_EXPONENT = 700.0  # of `reach`^n, beyond which nothing is left in floating point


class FarTables:
    """`generating`(size) is the generating function, or raises `Unsupported` if a table of that size is too large.

    The function takes a row of z for each point, and converges where all |z| < `reach`(). What cannot be had gets an
    infinite error.
    """

    def __init__(self, generating: Callable[[int], Callable[[Array], Array]], reach: Callable[[], float]) -> None:
        self._generating, self._reach = generating, cache(reach)
        self._tables = {of_tails: Bounded.of(np.zeros(0)) for of_tails in (False, True)}

    def counts(self, n: Counts, of_tails: bool) -> Bounded:
        """P(N = n), or P(N > n)."""
        return self._read(n[:, np.newaxis], of_tails, lambda total: max(1 << total.bit_length(), FIRST_SIZE))

    def cells(self, cells: Counts) -> Bounded:
        """The joint probabilities, for a row of counts each."""
        return self._read(cells, False, lambda total: total + 2)

    def _read(self, cells: Counts, of_tails: bool, size_for: Callable[[int], int]) -> Bounded:
        totals, found = cells.sum(axis=1), Bounded(np.zeros(len(cells)), np.full(len(cells), math.inf))
        if self._reach() <= 1:
            return found
        wanted = totals[totals * math.log(self._reach()) < LARGEST_EXPONENT]
        for size in sorted(set(map(size_for, np.unique(wanted).tolist())), reverse=True):
            if size > len(self._tables[of_tails].value):
                with suppress(Unsupported, np.linalg.LinAlgError):
                    self._tables[of_tails] = self._table(cells.shape[1], size, of_tails)
        table = self._tables[of_tails]
        if (inside := totals < len(table.value)).any():
            found[inside] = table[tuple(cells[inside].T)]
        return found

    def _table(self, dimension: int, size: int, of_tails: bool) -> Bounded:
        function = self._generating(size)
        series = (lambda z: (1 - function(z)) / (1 - z[:, 0])) if of_tails else function
        return simplex_coefficients(series, dimension, size, self._reach())
