"""The number of customers at one copy of a station with c servers, where open and closed customers may meet.

With the open load a, the state of n customers, k of them closed, has the weight f(n) C(n, k) a^(n - k), where
1 / f(n) is the product of min(i, c) over i up to n. For n >= c, that is in proportion to the chance that trial n + 1
brings success k + 1, if trials fail with the chance ρ = a / c. If j of the first c trials succeed, k + 1 - j *stages*
are left, and n - c + 1 is the number of trials that those take. So the endless tail is a finite mixture.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp, xlogy

from analytic.distributions.base import CountDistribution
from analytic.methods.insensitive.counts import Table
from analytic.methods.product_form.counts import StagedCount
from simq.arrays import Array


class Occupancy(NamedTuple):
    """P(N = n) is `head`[n] for n < `servers`. `stages`[i] is the chance of a full house with i + 1 stages."""

    servers: int
    load: float  # of the open customers
    head: Array
    stages: Array

    @property
    def delay(self) -> float:
        """E[(N - c + 1)⁺] / c: the mean time that one who finds this is held up, in its own mean service times."""
        return float(self.stages @ np.arange(1, len(self.stages) + 1)) / (1 - self.load) / self.servers

    def table(self) -> Table | None:
        """The law of N, unless open and closed customers meet."""
        if not self.load:
            return Table(np.append(self.head, self.stages))
        if len(self.stages) > 1:
            return None
        return Table(np.append(self.head, self.stages * (1 - self.load) * [1, self.load]), self.load)

    def beyond(self, least: int) -> CountDistribution:
        """max(N - `least`, 0), for `least` up to the number of servers."""
        head = np.append(self.head[: least + 1].sum(), self.head[least + 1 :])
        return StagedCount(head, self.servers - least, self.stages, self.load)

    def up_to(self, most: int) -> Table:
        """min(N, `most`), for `most` up to the number of servers."""
        return Table(np.append(self.head[:most], self.head[most:].sum() + self.stages.sum()))


def _log_choose(n: Array | int, k: Array) -> Array:
    return np.where(k <= n, gammaln(n + 1) - gammaln(k + 1) - gammaln(np.maximum(n - k, 0) + 1), -np.inf)


class Weights:
    """Those of a station with `servers` and the open load `offered`, to which up to `most` closed customers come."""

    def __init__(self, servers: int, offered: float, most: int) -> None:
        self._servers, self._offered, self._most, self._load = servers, offered, most, offered / servers

    @cached_property
    def _log_terms(self) -> tuple[Array, Array]:
        """By k in the rows: the weights of n < c, and those of a full house after j successes."""
        c, load, k = self._servers, self._load, np.arange(self._most + 1)[:, np.newaxis]
        n, j = np.arange(c), np.arange(min(c, self._most) + 1)
        head = _log_choose(n, k) + xlogy(np.maximum(n - k, 0), self._offered) - gammaln(n + 1)
        full = (c - k) * math.log(c) - math.lgamma(c + 1) + (j - k - 1) * math.log1p(-load)
        return head, np.where(j <= k, full + _log_choose(c, j) + xlogy(c - j, load), -np.inf)

    @cached_property
    def log_closed(self) -> Array:
        """log g(k): the weight of k closed customers, summed over the open ones."""
        if self._offered:
            return logsumexp(np.hstack(self._log_terms), axis=1)
        k = np.arange(self._most + 1)
        return -gammaln(np.minimum(k, self._servers) + 1) - np.maximum(k - self._servers, 0) * math.log(self._servers)

    def occupancy(self, closed: Array) -> Occupancy:
        """From the law of the number of closed customers."""
        c = self._servers
        if not self._offered:
            return Occupancy(c, 0.0, closed[:c], closed[c:])
        head, full = (closed[:, np.newaxis] * np.exp(logs - self.log_closed[:, np.newaxis]) for logs in self._log_terms)
        k, j = np.indices(full.shape)
        return Occupancy(c, self._load, head.sum(axis=0), np.bincount(np.maximum(k - j, 0).ravel(), full.ravel()))
