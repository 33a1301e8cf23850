"""The wait, by the argument of Franx (2001).

Write x = kD - u, where D is the service time and 0 < u <= D. A customer waits longer than x just if those who were
waiting u before it came, and those who have come since, number kc or more.
"""

import math
from functools import cached_property
from itertools import islice

import numpy as np
from scipy.special import gammainc

from analytic.distributions.base import TimeDistribution
from analytic.distributions.geometric_tail import GeometricSeries
from analytic.distributions.law import SAME_TIME
from analytic.distributions.sums import newton_weight
from analytic.methods.fixed_service.queue import Queue
from analytic.methods.shared.arrival_counts import Jumps
from analytic.numerics.bounded import ROUNDING, Bounded
from analytic.transforms.event_counts import log_poisson, poisson_integrals, reach_of
from simq.arrays import Array
from simq.errors import Unsupported

MAX_ENTRIES = 5e7
MOST_PERIODS = 1e15


class Wait(TimeDistribution):
    """Of the customers who come with these `weights` of the phases. `mean` is given where Little's law has it."""

    def __init__(
        self, queue: Queue, jumps: Jumps, servers: int, service: float, weights: Array, mean: float | None
    ) -> None:
        self._queue, self._jumps, self._servers, self._service = queue, jumps, servers, service
        self._weights, self._mean = weights, mean
        self._events, self._most = jumps.rate * service, max(queue.longest_step, 1)
        self._by_period: dict[int, Array] = {}

    @cached_property
    def _newcomers(self) -> Array:
        """A row for each number of jumps: the weight of the customer's arrival by (most newcomers first, phase)."""
        bound = np.arange(int(self._events), int(self._events + reach_of(self._events)) + self._most)
        terms = int(bound[np.count_nonzero(gammainc(bound + 1, self._events) > 1e-3 * self._queue.cut_off) - 1]) + 3
        terms, m = max(min(terms, bound[-1]), self._most + 2), len(self._weights)
        if terms * (self._most + 1) * m > MAX_ENTRIES:
            raise Unsupported(f"the law of the wait takes a table of more than {MAX_ENTRIES:g} entries")
        table = np.zeros((terms, self._most + 1, m))
        for row, state in zip(table, islice(self._jumps.states(), terms), strict=True):
            by_count = (state @ self._weights).T
            row[: len(by_count)] = by_count[: self._most + 1]
            row[-1] += by_count[self._most + 1 :].sum(axis=0)
        return table[:, ::-1].reshape(terms, -1)

    def _late_by_jumps(self, period: int) -> Array:
        """The chance of waiting longer than `period` D - u, given 0, 1, 2, ... jumps in u."""
        if period not in self._by_period:
            needed = period * self._servers
            self._by_period[period] = (
                self._newcomers @ self._queue.at_least.between(needed - self._most, needed).ravel()
            )
        return self._by_period[period]

    def _terms(self, x: float) -> tuple[Array, Array]:
        """The chances of being late by the number of jumps, and the chances of these numbers."""
        periods = min(x / self._service, MOST_PERIODS)
        period = math.floor(periods * (1 + SAME_TIME)) + 1  # the density jumps at the multiples of D
        late = self._late_by_jumps(period)
        return late, np.exp(log_poisson(np.array([self._events * min(period - periods, 1.0)]), np.arange(len(late)))[0])

    def _tail(self, x: Array) -> Bounded:
        return self._queue.bounded(np.array([late @ chances for late, chances in map(self._terms, x.tolist())]))

    def _density(self, x: Array) -> Bounded:
        def at(point: float) -> Bounded:
            late, chances = self._terms(point)
            value, terms = np.diff(late) @ chances[:-1], (late[1:] + late[:-1]) @ chances[:-1]
            error = 10 * ROUNDING * terms + self._queue.cut_off + 100 * self._queue.rounding * abs(value)
            return self._jumps.rate * Bounded(value, error)

        return Bounded.each(at, x.tolist())

    def _at_zero(self) -> Bounded:
        return Bounded(self._queue.up_to_servers(self._weights)[:-1].sum(), 0.0)

    def _small_head(self, x: Array) -> Bounded:
        head = self.bounded_sf(x).complement()
        head[x == 0] = self._at_zero()
        return head

    def _scale(self) -> float:
        return self._service

    @cached_property
    def _far_periods(self) -> tuple[int, Array, GeometricSeries]:
        """The first period that needs no row before 0, the window with which it starts, and the step to the next."""
        first, recurrence = -(-self._most // self._servers), self._queue.recurrence
        stride = recurrence.advanced(np.eye(recurrence.order), self._servers)
        return first, self._queue.at_least.window(first * self._servers - self._most), GeometricSeries(stride)

    def _summed_over_periods(self, powers: int) -> list[Array]:
        """For p < `powers`, the sum of `_late_by_jumps`(k) over all k, with the weights (k - 1)^p."""
        first, window, series = self._far_periods
        recurrence, m = self._queue.recurrence, len(self._weights)
        # With j = k - first, Newton's series writes (k - 1)^p in the binomials C(j, i).
        binomial_sums, found = [], []
        for p in range(powers):
            window = series.summed(window @ series.R if p else window)
            rows = recurrence.continued(window, self._most)[recurrence.order - m :]
            binomial_sums.append(self._newcomers @ rows)
            differences = [float(newton_weight(p, i, first - 1)) for i in range(p + 1)]
            early = sum(float(k - 1) ** p * self._late_by_jumps(k) for k in range(1, first))
            found.append(early + np.array(differences) @ np.array(binomial_sums))
        return found

    def _moment(self, k: int) -> float:
        """The integral of k x^(k - 1) P(W > x), where x is whole periods plus the share 1 - u / D of one."""
        if k == 1 and self._mean is not None:
            return self._mean
        total = 0.0
        for p, late in enumerate(self._summed_over_periods(k)):
            total += math.comb(k - 1, p) * late @ poisson_integrals(self._events, 0.0, k - 1 - p, len(late))
        return k * total * self._service**k
