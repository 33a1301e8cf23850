"""What exponential servers get done during one gap between arrivals. The unit of time is the mean service time."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from analytic.methods.shared.stiffness import TOO_SLOW
from analytic.numerics.rates import occupation_times
from analytic.numerics.roots import find_root
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.laws.base import TimeLaw

LEAST_LOG = -690.0
LEAST_SLACK = 1e-9  # of 1 - σ, whose digits the tail of a count rests on


class Gap(ABC):
    """A gap X of this `mean`. A queue whose length is geometric with the ratio `sigma` drains at the `drain_rate`."""

    def __init__(self, mean: float, servers: int) -> None:
        self.mean, self.servers = mean, servers
        self.sigma, self.slack = self._root()
        self.drain_rate = servers * self.slack

    @abstractmethod
    def _transform(self, rate: float) -> float:
        """E[exp(-`rate` X)]."""

    @abstractmethod
    def _time_before(self, rate: float) -> float:
        """The mean of the part of a gap that comes before an exponential time of this `rate` ends."""

    @abstractmethod
    def _time_after(self, rate: float) -> float:
        """The mean of the rest of it."""

    @abstractmethod
    def from_one_free(self) -> Array:
        """The law of the number left at the end of a gap that starts with c - 1 customers."""

    @abstractmethod
    def from_all_busy(self) -> Array:
        """The chances that 0, ..., c - 1 are left at the end of a gap that starts with a geometric queue."""

    @abstractmethod
    def idle_time(self, free: Array, all_busy: float) -> float:
        """The mean time in a gap with nobody there. It starts with n + 1 at the chance `free`[n], or `all_busy`."""

    def _root(self) -> tuple[float, float]:
        """σ = E[exp(-c (1 - σ) X)], and 1 - σ. The smaller one is solved for, in a form that keeps its digits."""
        c = self.servers

        def of_sigma(log_sigma: float) -> float:
            return math.log(max(self._transform(-c * math.expm1(log_sigma)), 1e-320)) - log_sigma

        def of_slack(log_slack: float) -> float:
            rate = c * math.exp(log_slack)
            return 1 - c * self._time_before(rate) if c * self.mean > 2 else c * self._time_after(rate) - spare

        half, least, spare = math.log(0.5), math.log(LEAST_SLACK), c * self.mean - 1
        if of_sigma(half) <= 0:
            low = of_sigma(LEAST_LOG) + LEAST_LOG - 1  # σ is above E[exp(-cX)]
            sigma = math.exp(find_root(of_sigma, low, half, 1e-15)) if low > LEAST_LOG else 0.0
            return sigma, 1 - sigma
        if of_slack(least) >= 0:
            raise Unsupported(TOO_SLOW)
        slack = math.exp(find_root(of_slack, least, half / 2, 1e-15))
        return 1 - slack, slack


class PhaseTypeGap(Gap):
    """The gap's phase moves while the count falls, so each count passes a row of phases on to the one below."""

    def __init__(self, gaps: TimeLaw, mean_service: float, servers: int) -> None:
        form = gaps.phase_type()
        self._alpha, self._T, self._exits = form.alpha, form.T * mean_service, form.exit_rates * mean_service
        self._identity = np.eye(len(self._T))
        # The mean time in each phase while 0, ..., c - 1 are present, by the phase in which that begins.
        self._stays = occupation_times(self._T - np.multiply.outer(np.arange(servers), self._identity))
        super().__init__(gaps.mean() / mean_service, servers)

    def _phases_before(self, rate: float) -> Array:
        return self._alpha @ occupation_times(self._T - rate * self._identity)

    def _transform(self, rate: float) -> float:
        return float(self._phases_before(rate) @ self._exits)

    def _time_before(self, rate: float) -> float:
        return float(self._phases_before(rate).sum())

    def _time_after(self, rate: float) -> float:
        return float(rate * (self._phases_before(rate) @ self._stays[0]).sum())

    @cached_property
    def _drained(self) -> Array:
        return self.drain_rate * self._phases_before(self.drain_rate)

    def _times(self, entering: Array, starts: Array) -> Array:
        """By count and phase, if c - 1 is reached in the phases `entering`, and gaps start at n by `starts`[n]."""
        times = np.empty((self.servers, len(entering)))
        for n in range(self.servers - 1, -1, -1):
            times[n] = (entering + starts[n] * self._alpha) @ self._stays[n]
            entering = n * times[n]
        return times

    def from_one_free(self) -> Array:
        return self._times(self._alpha, np.zeros(self.servers)) @ self._exits

    def from_all_busy(self) -> Array:
        return self._times(self._drained, np.zeros(self.servers)) @ self._exits

    def idle_time(self, free: Array, all_busy: float) -> float:
        return float(self._times(all_busy * self._drained, np.append(0.0, free))[0].sum())
