"""A server who finds nobody to serve goes away, and may serve more slowly meanwhile."""

from collections.abc import Iterator

from analytic.methods.chain.clock import Clock
from analytic.methods.chain.rows import resized
from analytic.methods.chain.rules.servers import Servers
from analytic.methods.chain.state import AWAY, NONE, ON, Move, Server, State
from simq.model.rules.vacation import Vacation


class Vacations:
    def __init__(self, rule: Vacation, servers: Servers) -> None:
        self._rule, self._servers, self._clock = rule, servers, Clock(rule.time)

    def resting(self, server: Server) -> list[tuple[float, Server]]:
        """What becomes of a server that has found nobody. A vacation under way goes on."""
        if server.mode == AWAY:
            return [(1.0, server)]
        return [(chance, server._replace(mode=AWAY, timer=phase)) for chance, phase in self._clock.starts]

    def moves(self, state: State) -> Iterator[Move]:
        for run, (server, _) in enumerate(state.servers):
            if server.mode != AWAY:
                continue
            for rate, phase in self._clock.changes[server.timer]:
                yield from self._servers.changes(state, run, server._replace(timer=phase), rate)
            if rate := self._clock.ends[server.timer]:
                yield from self._returns(state, run, server._replace(mode=ON, timer=NONE), rate)

    def _returns(self, state: State, run: int, server: Server, rate: float) -> Iterator[Move]:
        if server.customers or self._rule.policy == "single":
            yield from self._servers.changes(state, run, server, rate)
        elif self._rule.speed:  # it was free all along, so there is nobody to find
            for chance, away in self.resting(server):
                yield from self._servers.changes(state, run, away, rate * chance)
        else:
            others = state.with_servers(resized(state.servers, run, -1))
            yield Move(rate * state.servers[run][1], others, freed=server)
