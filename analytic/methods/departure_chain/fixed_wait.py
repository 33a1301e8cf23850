"""The law of the FCFS wait where every service takes the same time D, which is the unit of time here.

A customer who comes when a service has run for u, and finds q waiting, waits q + 1 - u.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import gammainc

from analytic.distributions.law import SAME_TIME, JumpingTime
from analytic.distributions.sums import from_each_on
from analytic.methods.departure_chain.levels import convolved
from analytic.methods.shared.arrival_counts import VANISHED
from analytic.numerics.bounded import ROUNDING, Bounded
from analytic.transforms.event_counts import log_poisson, poisson_integrals, reach_of
from simq.arrays import Array
from simq.errors import Unsupported

MAX_ENTRIES = 5e7
MAX_WORK = 2e10


def found_by_jumps(starts: Array, steps: Array, events: float, found: Callable[[Array], Array]) -> Array:
    """A row for each number of jumps since a service started, of which there are `events` in a service on average.

    `starts` has the states below the capacity in which services start, and `steps` the moves of one jump.
    """
    terms = int(events + reach_of(events))
    if terms * len(starts) > MAX_ENTRIES or terms * len(starts) * steps.size > MAX_WORK:
        raise Unsupported("the law of the wait is beyond its limits on memory and work")
    rows, states = list[Array](), starts
    while not rows or (len(rows) < terms and states.any()):
        rows.append(found(states))
        states = convolved(states, steps)[: len(starts)]
        states[states < VANISHED] = 0.0
    return np.array(rows)


class FixedWait(JumpingTime):
    """`exactly`[i] is the chance of waiting i services, behind the mates with whom one found the system empty.

    `by_jumps`[n, q] is the density in u of finding q waiting, given n jumps in u. These come at the rate `events`.
    """

    def __init__(self, exactly: Array, by_jumps: Array, events: float, service: float) -> None:
        self._exactly, self._events, self._service = exactly, events, service
        self._by_jumps = np.pad(by_jumps, ((0, 0), (0, len(exactly) - by_jumps.shape[1])))
        self._counts = np.arange(len(by_jumps))
        self._within = self._early(1.0) @ self._by_jumps  # the chance of waiting between q and q + 1
        self._later = from_each_on(np.append((self._exactly + self._within)[1:], 0.0))
        self._sooner = np.cumsum(self._exactly) + np.cumsum(np.append(0.0, self._within[:-1]))

    def _early(self, u: float) -> Array:
        """The time up to u for which there have been 0, 1, 2, ... jumps."""
        return gammainc(self._counts + 1, self._events * u) / self._events

    def _places(self, x: Array) -> list[tuple[int, float]]:
        """Each x as q + 1 - u."""
        services = np.minimum(x / self._service, len(self._exactly) - 1)
        whole = np.floor(services * (1 + SAME_TIME))
        return list(zip(whole.astype(int).tolist(), np.minimum(whole + 1 - services, 1.0).tolist(), strict=True))

    def _jumps(self, horizon: float) -> Array:
        return self._service * np.flatnonzero(self._exactly)

    def _tail(self, x: Array) -> Bounded:
        tails = [self._later[q] + self._early(u) @ self._by_jumps[:, q] for q, u in self._places(x)]
        # Near the longest wait there is, the tail hangs on the last digits of x.
        return Bounded(np.array(tails), ROUNDING * x * self._density(x))

    def _small_head(self, x: Array) -> Array:
        def head(q: int, u: float) -> float:
            return self._sooner[q] + poisson_integrals(self._events, u, 0, len(self._counts)) @ self._by_jumps[:, q]

        return np.array([head(*place) for place in self._places(x)])

    def _density(self, x: Array) -> Array:
        def density(q: int, u: float) -> float:
            return np.exp(log_poisson(np.array([self._events * u]), self._counts))[0] @ self._by_jumps[:, q]

        return np.array([density(*place) for place in self._places(x)]) / self._service

    def _about(self, centre: int, k: int) -> float:
        """E[(W - `centre`)^k], in services."""
        whole = np.arange(len(self._exactly), dtype=float) - centre
        total = self._exactly @ whole**k
        for j in range(k + 1):
            rests = poisson_integrals(self._events, 0.0, j, len(self._counts)) @ self._by_jumps
            total += math.comb(k, j) * rests @ whole ** (k - j)
        return float(total)

    def _moment(self, k: int) -> float:
        return self._about(0, k) * self._service**k

    def bounded_var(self) -> Bounded:
        centre = round(self._about(0, 1))  # so that little cancels in a room that is always nearly full
        second = self._about(centre, 2)
        error = 100 * ROUNDING * (second + bool(centre))
        return self._service**2 * Bounded(second - self._about(centre, 1) ** 2, error)
