"""How many customers a batch MAP brings during a service of any law, by uniformization (Lucantoni 1991).

Nothing is subtracted, so small probabilities keep their digits.
"""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from analytic.distributions.sums import from_each_on
from analytic.transforms.event_counts import event_counts
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.laws.base import TimeLaw

MAX_JUMPS = 300_000
MAX_WORK = 2e10  # products, over all jumps
LEFT_OUT, UNMIXED = 1e-18, 1e-13
VANISHED = 1e-305
CHECK_EVERY = 8


def capped(blocks: Array, cap: int) -> Array:
    """The blocks up to number `cap`, which takes in all later ones."""
    return blocks if len(blocks) <= cap + 1 else np.concatenate([blocks[:cap], blocks[cap:].sum(axis=0)[None]])


class Jumps:
    """A batch MAP, seen at the events of a Poisson process of `rate`. D[n] has the rates of n customers, from n = 0.

    Counts stop at `cap`, which stands for that many or more. The phase has the law `stationary`.
    """

    def __init__(self, D: Array, stationary: Array, cap: int) -> None:
        self.cap, self.stationary, self.order = cap, stationary, len(stationary)
        # With some chance of staying put, the phase cannot run in a cycle.
        self.rate = float(-D[0].diagonal().min()) * (1.125 if self.order > 1 else 1.0)
        steps = capped(D, cap) / self.rate
        steps[0] += np.eye(self.order)
        self.steps = steps
        self._sizes = np.flatnonzero(steps.any(axis=(1, 2)))
        self._stacked = steps[self._sizes].reshape(-1, self.order)
        self._overflows = from_each_on(steps)[::-1].reshape(-1, self.order)
        self.is_poisson = self.order == 1 and self._sizes.tolist() == [1]

    def states(self) -> Iterator[Array]:
        """After 0, 1, 2, ... jumps: the chances [phase at the start, count, phase], up to the highest count reached."""
        m, cap, largest, work = self.order, self.cap, int(self._sizes[-1]), 0.0
        state, sources = np.eye(m)[:, None], np.arange(cap + 1)[:, None] + largest - self._sizes
        for jumps in count():
            yield state
            length = min(state.shape[1] + largest, cap + 1)
            if jumps > MAX_JUMPS or (work := work + length * len(self._stacked) * m * (m + 8)) > MAX_WORK:
                raise Unsupported(
                    f"the arrivals during a service are beyond its limits of {MAX_JUMPS:,} events and {MAX_WORK:g} "
                    "products"
                )
            padded = np.zeros((m, largest + length, m))
            padded[:, largest : largest + state.shape[1]] = state
            state = (padded.take(sources[:length], axis=1).reshape(m * length, -1) @ self._stacked).reshape(m, -1, m)
            if length > cap:
                state[:, cap] = padded[:, cap:].reshape(m, -1) @ self._overflows
            if jumps % CHECK_EVERY == 0:
                state[state < VANISHED] = 0.0  # subnormal numbers are slow


class DuringService(NamedTuple):
    """Stacks of matrices from phase to phase, by the number of customers who have come since the service began."""

    at_end: Array  # the chance of so many in all
    time: Array  # the mean time for which there are so many
    rest: Array  # that time, weighted by what is left of the service. It does not hold at the cap


def during_service(jumps: Jumps, service: TimeLaw) -> DuringService:
    """The stacks end where nothing is left, or else at the cap."""
    sums = _of_poisson(jumps, service) if jumps.is_poisson else _by_jumps(jumps, service)
    sums = sums[:, : np.flatnonzero(sums[:2].any(axis=(0, 2, 3)))[-1] + 1]
    return DuringService(sums[0], sums[1] / jumps.rate, sums[2] / jumps.rate**2)


def _of_poisson(jumps: Jumps, service: TimeLaw) -> Array:
    events = event_counts(service, jumps.rate, jumps.cap)
    return np.column_stack([np.array(events), [events.sf[-1], events.excess[-1], 0.0]])[:, :, None, None]


def _by_jumps(jumps: Jumps, service: TimeLaw) -> Array:
    """The sums stop once the later jumps can be taken to find the count at its cap, and the phase stationary."""
    m, cap = jumps.order, jumps.cap
    sums, events = np.zeros((3, m, cap + 1, m)), np.zeros((3, 0))
    for n, state in enumerate(jumps.states()):
        if n == events.shape[1]:
            events = np.array(event_counts(service, jumps.rate, max(4 * n, 256)))
        sums[:, :, : state.shape[1]] += events[:, n, None, None, None] * state
        _, later, excess = events[:, n]
        if later < VANISHED:
            break
        if n % CHECK_EVERY == 0 and state.shape[1] > cap and _has_settled(jumps, state, later, sums[0]):
            sums[:2, :, cap] += np.multiply.outer([later, excess], jumps.stationary)[:, None]
            break
    return sums.transpose(0, 2, 1, 3)


def _has_settled(jumps: Jumps, state: Array, later: float, at_end: Array) -> bool:
    """Whether the chance of `later` jumps is lost in every sum of the counts from either end."""
    found = at_end.sum(axis=2)
    smaller_side = np.minimum(found.cumsum(axis=1), found[:, ::-1].cumsum(axis=1)[:, ::-1] + later)
    below_cap = state[:, :-1].sum(axis=2).cumsum(axis=1)
    if (later * below_cap > LEFT_OUT * smaller_side[:, :-1] + VANISHED).any():
        return False
    at_cap = state[:, -1]
    unmixed = abs(at_cap - at_cap.sum(axis=1, keepdims=True) * jumps.stationary)
    return bool((later * unmixed <= UNMIXED * (at_end[:, -1] + later * jumps.stationary) + VANISHED).all())
