"""The Markov chain of a queue with finite room: the number present, the arrival phase and the servers' phases."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from analytic.chains.level_dependent import stationary_levels
from analytic.methods.shared.servers import CountedServers
from simq.arrays import Array
from simq.errors import NotConverged
from simq.model.arrivals.base import MarkedMap
from simq.model.laws.base import PhaseForm

BALANCE_TOLERANCE = 1e-8

# For 0, 1, ... busy servers: weights with a row for each number in the queue and a column for each servers' state.
Snapshot = list[Array]


class RoomChain:
    """Up to `top` customers at `servers` servers. Those who wait give up at `patience_rate` each.

    `marks[i]` are the rates at which customers arrive who are served by `laws[i]`. If anyone can wait and there are
    several laws, the marks must be multiples of one matrix: a customer's law can then be drawn when it starts.
    """

    def __init__(
        self,
        arrivals: MarkedMap,
        marks: Sequence[Array],
        laws: Sequence[PhaseForm],
        servers: int,
        top: int,
        patience_rate: float,
    ) -> None:
        self.arrivals, self._marks, self.top, self.patience_rate = arrivals, marks, top, patience_rate
        self.all_busy = min(servers, top)
        self.servers = CountedServers(laws, self.all_busy)
        self._identity = np.eye(len(arrivals.D0))

    @cached_property
    def full_service(self) -> tuple[Array, Array]:
        """While customers wait: the servers' changes of phase, and their completions, each with the next start."""
        c, total = self.all_busy, self.arrivals.D1.sum()
        start = sum(D.sum() / total * self.servers.P(law, c - 1) for law, D in enumerate(self._marks))
        return self.servers.Q(c), self.servers.F(c) @ start

    @cached_property
    def _queueing_blocks(self) -> tuple[Array, Array, Array]:
        """Completions, local moves and arrivals at the levels where customers wait."""
        Q, C = self.full_service
        return np.kron(self._identity, C), self._with_arrival_phase(Q), np.kron(self.arrivals.D1, np.eye(len(Q)))

    def _with_arrival_phase(self, Q: Array) -> Array:
        return np.kron(self.arrivals.D0, np.eye(len(Q))) + np.kron(self._identity, Q)

    def _completions(self, busy: int, law: int | None = None) -> Array:
        if self.servers.phases == 1:
            return busy * self.servers.exit_rates[np.newaxis]
        return self.servers.F(busy, law)

    # With one phase the blocks need no Kronecker products, which would take most of the time for many servers.

    def _down(self, n: int) -> Array:
        waiting = max(n - self.all_busy, 0)
        if self.servers.phases == 1:
            return ((n - waiting) * self.servers.exit_rates[0] + waiting * self.patience_rate) * self._identity
        return self._queueing_blocks[0] if waiting else np.kron(self._identity, self.servers.F(n))

    def _local(self, n: int) -> Array:
        in_common = n >= self.all_busy or self.servers.phases == 1
        local = self._queueing_blocks[1] if in_common else self._with_arrival_phase(self.servers.Q(n))
        # A lost customer still moves the arrival phase.
        return local + self._queueing_blocks[2] if n == self.top else local

    def _up(self, n: int) -> Array:
        if n >= self.all_busy or self.servers.phases == 1:
            return self._queueing_blocks[2]
        return np.sum([np.kron(D, self.servers.P(law, n)) for law, D in enumerate(self._marks)], axis=0)

    @cached_property
    def _probabilities(self) -> list[Array]:
        """For 0, 1, ... busy servers: by the number in the queue, the arrival phase and the servers' state."""
        levels = stationary_levels(self.top, self._down, self._local, self._up)
        m, c = len(self._identity), self.all_busy
        blocks = [level.reshape(1, m, -1) for level in levels[:c]]
        blocks.append(np.reshape(levels[c:], (self.top - c + 1, m, -1)))
        self._check(blocks)
        return blocks

    def _check(self, blocks: list[Array]) -> None:
        """The arrival phase has its own stationary law, and as many customers leave as join."""
        by_phase = np.concatenate([block.sum(axis=2) for block in blocks])
        joining = by_phase[:-1].sum(axis=0) @ self.arrivals.D1.sum(axis=1)
        leaving = sum(block.sum() for block in self._left_behind(blocks))
        leaving += self.patience_rate * np.arange(len(blocks[-1])) @ by_phase[self.all_busy :].sum(axis=1)
        error = max(abs(by_phase.sum(axis=0) - self.arrivals.stationary).max(), abs(leaving / joining - 1))
        if not error <= BALANCE_TOLERANCE:
            raise NotConverged(f"the chain of the finite room is out of balance by {error:.1e}.")

    def _left_behind(self, blocks: list[Array], law: int | None = None) -> Iterator[Array]:
        for busy, block in enumerate(blocks[1:], start=1):
            yield block.sum(axis=1) @ self._completions(busy, law)

    @property
    def idle(self) -> Array:
        """The probability that the system is empty, by arrival phase."""
        return self._probabilities[0].ravel()

    def weighted(self, by_phase: Array) -> Snapshot:
        """The stationary law with a weight on each arrival phase: ones, or the rates of some arrivals."""
        return [by_phase @ block for block in self._probabilities]

    def at_departures(self, law: int | None = None) -> Snapshot:
        """The rates of the departures, all or of one law, that leave each state behind before the next start."""
        return list(self._left_behind(self._probabilities, law))
