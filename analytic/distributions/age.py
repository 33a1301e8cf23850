"""The age of the customer in service, which is negative while the server is idle."""

import math
from collections.abc import Callable
from functools import cached_property

from analytic.distributions.base import TimeDistribution, where
from analytic.numerics.bounded import Bounded
from simq.arrays import Array


class Age(TimeDistribution):
    """Above 0 it has the law of the `workload`. Below, it is minus the time `until_arrival`, which is 0 if busy.

    He (2012), eq. (33), whose printed form has the wrong sign for x < 0. `gap` is a typical time between arrivals.
    """

    lowest = -math.inf
    _may_lack_moments = True

    def __init__(self, workload: TimeDistribution, until_arrival: Callable[[], TimeDistribution], gap: float) -> None:
        self._workload, self._until_arrival, self._gap = workload, until_arrival, gap

    @cached_property
    def _idle(self) -> TimeDistribution:
        return self._until_arrival()

    def _scale(self) -> float:
        return self._gap

    def _moment(self, k: int) -> float:
        return self._workload.moment(k) + (-1) ** k * self._idle.moment(k)

    def _tail(self, x: Array) -> Bounded:
        return self._by_sign(x, self._workload.bounded_sf, lambda x: self._idle.bounded_sf(-x).complement())

    def _head(self, x: Array) -> Bounded:
        return self._by_sign(x, self._workload.bounded_cdf, lambda x: self._idle.bounded_sf(-x))

    def _density(self, x: Array) -> Bounded:
        return self._by_sign(x, self._workload.bounded_pdf, lambda x: self._idle.bounded_pdf(-x))

    @staticmethod
    def _by_sign(x: Array, if_busy: Callable[[Array], Bounded], if_idle: Callable[[Array], Bounded]) -> Bounded:
        return where(x >= 0, if_busy, x) + where(x < 0, if_idle, x)
