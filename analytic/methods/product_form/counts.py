"""Laws of counts that are made of others. All their formulas add positive terms, so small values keep their digits."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from analytic.distributions.base import CountDistribution, Counts
from analytic.distributions.sums import from_each_on, raw_moment, variance_of
from analytic.methods.insensitive.counts import Table
from analytic.numerics.bounded import Bounded
from simq.arrays import Array
from simq.errors import Unsupported

MAX_CELLS = 2**22
MAX_PRODUCTS = 3e9
TINY = 1e-305  # smaller values are dropped, since arithmetic near underflow is slow


class StagedCount(CountDistribution):
    """n with the chance `head`[n]; or, with the chance `stages`[i], `offset` - 1 plus the trials for i + 1 successes.

    A trial fails with the chance `load`.
    """

    def __init__(self, head: Array, offset: int, stages: Array, load: float) -> None:
        self._first, self._offset, self._stages, self._load = head, offset, stages, load
        self._needed = np.arange(1.0, len(stages) + 1)

    def _successes(self, trials: int) -> Array:
        """The chance of j successes, for as many j as there are stages."""
        j = np.arange(min(trials + 1, len(self._stages)))
        log_ways = np.append(0.0, np.cumsum(np.log((trials - j[:-1]) / j[1:])))
        return np.exp(log_ways + j * math.log1p(-self._load) + xlogy(trials - j, self._load))

    def _against(self, trials: Counts, values: Array) -> Array:
        chances = (self._successes(each) if each >= 0 else np.zeros(0) for each in trials.tolist())
        return np.array([each @ values[: len(each)] for each in chances])

    def _pmf(self, n: Counts) -> Array:
        own = np.append(self._first, 0.0)[np.minimum(n, len(self._first))]
        return own + (1 - self._load) * self._against(n - self._offset, self._stages)

    def _sf(self, n: Counts) -> Array:
        own = from_each_on(np.append(self._first, 0.0))[np.minimum(n + 1, len(self._first))]
        return own + self._against(np.maximum(n - self._offset + 1, 0), from_each_on(self._stages))

    def _moment(self, k: int) -> float:
        odds, least = self._load / (1 - self._load), self._offset - 1 + self._needed
        order = np.arange(1, k + 1)[:, np.newaxis]
        binomial = np.cumprod((self._needed + order - 1) / order * odds, axis=0)  # the means of C(failures, order)
        total = self._first @ np.arange(len(self._first), dtype=float) ** k + self._stages @ least**k
        for power in range(1, k + 1):
            total += math.comb(k, power) * raw_moment(binomial[:power] @ (self._stages * least ** (k - power)))
        return float(total)

    def bounded_var(self) -> Bounded:
        means = np.append(np.arange(len(self._first)), self._offset - 1 + self._needed / (1 - self._load))
        within = float(self._stages @ self._needed) * self._load / (1 - self._load) ** 2
        return Bounded(within + variance_of(means, np.append(self._first, self._stages)), 0.0)


def summed_count(parts: Sequence[tuple[Table, int]]) -> CountDistribution:
    """The sum of independent counts, with so many of each."""
    if sum(copies for _, copies in parts) > 1:
        return _SummedCount(parts)
    return (parts[0][0] if parts else Table(np.ones(1))).distribution()


def _convolved(values: Array, head: Array, ratio: float) -> Array:
    """The first terms of the product with a series whose `head` goes on geometrically."""
    size, found = len(values), np.zeros(len(values))
    if len(used := np.flatnonzero(head[:-1][:size])):
        found[used[0] :] = np.convolve(values, head[used[0] : used[-1] + 1])[: size - used[0]]
    if len(head) <= size:
        tail, shift = head[-1] * values[: size - len(head) + 1], 1
        while shift < len(tail) and ratio**shift > TINY:
            tail[shift:] += ratio**shift * tail[:-shift]
            shift *= 2
        found[len(head) - 1 :] += tail
    return np.where(found < TINY, 0.0, found)


class _SummedCount(CountDistribution):
    def __init__(self, parts: Sequence[tuple[Table, int]]) -> None:
        self._parts = parts
        self._chances = self._tails = np.zeros(0)

    @cached_property
    def _laws(self) -> list[tuple[CountDistribution, int]]:
        return [(table.distribution(), copies) for table, copies in self._parts]

    def _reach(self, n: int) -> None:
        while n >= len(self._tails) and not (len(self._tails) and self._tails[-1] == 0):
            far = max(4 * len(self._tails), 2 * int(self.mean()), 256)
            self._tabulate(min(far, max(2 ** n.bit_length(), 256)))

    def _tabulate(self, size: int) -> None:
        terms = sum(copies * (min(int(np.count_nonzero(table.head)), size) + 40) for table, copies in self._parts)
        needed = max(size, int(self.mean()))  # or the search for a quantile would work long before it is refused
        if needed > MAX_CELLS or needed * terms > MAX_PRODUCTS:
            raise Unsupported(f"the law of this sum of counts needs a table of {needed:,} values, which is too long")
        chances, tails = np.eye(1, size)[0], np.zeros(size)
        for (head, ratio), copies in self._parts:
            own_tails = from_each_on(np.append(head[1:], head[-1] * ratio / (1 - ratio)))
            for _ in range(copies):
                tails += _convolved(chances, own_tails, ratio)
                chances = _convolved(chances, head, ratio)
        self._chances, self._tails = chances, tails

    def _pmf(self, n: Counts) -> Array:
        self._reach(int(n.max()))
        return np.append(self._chances, 0.0)[np.minimum(n, len(self._chances))]

    def _sf(self, n: Counts) -> Array:
        self._reach(int(n.max()))
        return np.append(self._tails, 0.0)[np.minimum(n, len(self._tails))]

    def _moment(self, k: int) -> float:
        factorials = np.array([float(math.factorial(order)) for order in range(k + 1)])
        series = np.eye(1, k + 1)[0]
        for law, copies in self._laws:
            own = np.array([law.moment(order) for order in range(k + 1)]) / factorials
            for _ in range(copies):
                series = np.convolve(series, own)[: k + 1]
        return float(series[k] * factorials[k])

    def bounded_var(self) -> Bounded:
        return sum((copies * law.bounded_var() for law, copies in self._laws), Bounded(0.0, 0.0))
