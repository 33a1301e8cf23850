"""A gap between arrivals that has any law, by quadrature. The unit of time is the mean service time."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from analytic.methods.arrival_chain.gap import Gap
from analytic.numerics.mesh import POINTS_AT_ONCE, Mesh, edges_within, graded
from analytic.transforms.event_counts import spread_counts
from analytic.transforms.law_points import FINEST, law_points
from simq.arrays import Array
from simq.model.laws.base import TimeLaw

ALL_DONE = 720.0  # no service that floating point can see lasts this long
INNER_ORDER, INNER_TOLERANCE = 8, 1e-7
LONG = 8.0  # mean times that a queue takes to drain


def _beyond_line(z: Array) -> Array:
    """exp(-z) - 1 + z, with all its digits."""
    small, series = np.minimum(z, 0.1), np.ones_like(z)
    for n in range(12, 2, -1):
        series = 1 - series * small / n
    return np.where(z < 0.1, series * small**2 / 2, np.expm1(-z) + z)


class Drain(NamedTuple):
    """At some times v, for a queue that drains at the rate η and a gap X."""

    lasting: Array  # P(X > v)
    drained_then: Array  # the density of the time that is left of the gap when the queue has drained
    drained_before: Array  # the chance that more than v is left then


class AnyGap(Gap):
    """Gaps of the law `gaps`, in which `servers` work at the rate 1 / `mean_service` each."""

    def __init__(self, gaps: TimeLaw, mean_service: float, servers: int) -> None:
        self.servers = servers
        self._probed = np.union1d(spread_counts(servers - 1), servers - 1 - spread_counts(servers - 1))
        # The share of the services that have ended has the same spread at every angle.
        angles = np.linspace(0, math.pi / 2, 2 + int(math.sqrt(servers)), endpoint=False)
        self._edges = np.append(-2 * np.log(np.cos(angles)), graded(1.0, ALL_DONE, 2.0))

        def probes(x: Array) -> Array:
            times = x / mean_service
            return np.column_stack([self._still_busy(times, self._probed), np.exp(-servers * times)])

        times, weights = law_points(gaps, probes, mean_service / servers, mean_service * self._edges)
        self._times, self._weights = times / mean_service, weights / weights.sum()
        super().__init__(gaps.mean() / mean_service, servers)

    def _still_busy(self, times: Array, counts: Array) -> Array:
        """The chances that these `counts` of c - 1 services go on, with a row for each time."""
        n = self.servers - 1
        log_ended = np.log(np.maximum(-np.expm1(-times), 1e-320))
        log_choices = gammaln(n + 1) - gammaln(counts + 1) - gammaln(n - counts + 1)
        return np.exp(log_choices - times[:, None] * counts + log_ended[:, None] * (n - counts))

    def _mixed(self, times: Array, weights: Array) -> Array:
        counts, step = np.arange(self.servers), max(16 * POINTS_AT_ONCE // self.servers, 1)
        parts = (slice(first, first + step) for first in range(0, len(times), step))
        return sum((weights[part] @ self._still_busy(times[part], counts) for part in parts), np.zeros(self.servers))

    def _transform(self, rate: float) -> float:
        return float(self._weights @ np.exp(-rate * self._times))

    def _time_before(self, rate: float) -> float:
        return float(self._weights @ -np.expm1(-rate * self._times)) / rate

    def _time_after(self, rate: float) -> float:
        return float(self._weights @ _beyond_line(rate * self._times)) / rate

    def from_one_free(self) -> Array:
        return self._mixed(self._times, self._weights)

    def from_all_busy(self) -> Array:
        times, weights, drain = self._inner
        left = self._mixed(times, weights * drain.drained_then)
        left[0] += self._late.drained_before[0]
        return left

    def idle_time(self, free: Array, all_busy: float) -> float:
        times, weights, drain = self._inner
        ended = -np.expm1(-times)
        emptied = ended * np.polyval(free[::-1], ended)
        early = weights @ (emptied * drain.lasting + all_busy * ended ** (self.servers - 1) * drain.drained_before)
        rest = np.maximum(self._times - ALL_DONE, 0.0)
        late = free.sum() * rest + all_busy * _beyond_line(self.drain_rate * rest) / self.drain_rate
        return float(early + self._weights @ late)

    @cached_property
    def _late(self) -> Drain:
        """At the time `ALL_DONE`."""
        late = self._times >= ALL_DONE
        weights, decays = self._weights[late], self.drain_rate * (ALL_DONE - self._times[late])
        sums = weights.sum(), self.drain_rate * weights @ np.exp(decays), -weights @ np.expm1(decays)
        return Drain(*np.array(sums)[:, None])

    @cached_property
    def _at_points(self) -> tuple[Array, Drain]:
        """The points of the gap's law before `ALL_DONE`, and that time itself; and the `Drain` just before each."""
        early, rate = self._times < ALL_DONE, self.drain_rate
        stops = np.append(self._times[early], ALL_DONE)
        decays = -rate * np.diff(stops)
        rows = [tuple(float(column[0]) for column in self._late)]
        steps = np.column_stack([self._weights[early], np.exp(decays), -np.expm1(decays)])
        for weight, kept, lost in steps[::-1].tolist():
            lasting, then, before = rows[-1]
            rows.append((lasting + weight, kept * then + rate * weight, kept * before + lost * lasting))
        return stops, Drain(*np.array(rows[::-1]).T)

    def _drain(self, times: Array) -> Drain:
        stops, at_stops = self._at_points
        following = np.searchsorted(stops, times).clip(max=len(stops) - 1)
        decays = self.drain_rate * (times - stops[following])
        kept, (lasting, then, before) = np.exp(decays), (column[following] for column in at_stops)
        return Drain(lasting, kept * then, kept * before - np.expm1(decays) * lasting)

    @cached_property
    def _inner(self) -> tuple[Array, Array, Drain]:
        """A quadrature over the time that is left of a gap when its queue has drained."""
        stops, rate = self._at_points[0], self.drain_rate
        after_long = stops[rate * np.diff(stops, prepend=0.0) > LONG]
        before_stops = (after_long[:, None] - graded(LONG / rate, 1000 / rate, 2.0)).ravel()
        end = min(self._times[-1], ALL_DONE)
        edges = edges_within(0.0, end, stops, before_stops, self._edges, graded(FINEST / self.servers, end, 16.0))

        def probes(times: Array) -> Array:
            drain, busy = self._drain(times), self._still_busy(times, self._probed)
            return np.column_stack([busy * drain.drained_then[:, None], busy[:, 0] * drain.lasting])

        mesh = Mesh.resolving(probes, edges, order=INNER_ORDER, tolerance=INNER_TOLERANCE)
        times, weights = (part.ravel() for part in mesh.points)
        return times, weights, self._drain(times)
