"""A server breaks down when its uptime runs out, and keeps its customer while it is repaired."""

from collections.abc import Iterator

from analytic.methods.chain.clock import Clock
from analytic.methods.chain.rules.servers import Servers
from analytic.methods.chain.rules.service import Service
from analytic.methods.chain.state import NONE, ON, Move, Server, State
from simq.model.rules.breakdown import Breakdown


class Breakdowns:
    def __init__(self, rule: Breakdown, servers: Servers, service: Service) -> None:
        self._rule, self._servers, self._service = rule, servers, service
        self.uptime, self._repair = Clock(rule.uptime), Clock(rule.repair)

    def moves(self, state: State) -> Iterator[Move]:
        for run, (server, _) in enumerate(state.servers):
            if not (server.is_broken or server.customers or (self._rule.when == "always" and server.mode == ON)):
                continue
            clock = self._repair if server.is_broken else self.uptime
            for rate, phase in clock.changes[server.wear]:
                yield from self._servers.changes(state, run, server._replace(wear=phase), rate)
            if rate := clock.ends[server.wear]:
                for chance, after in self._repaired(server) if server.is_broken else self._broken(server):
                    yield from self._servers.changes(state, run, after, rate * chance)

    def _broken(self, server: Server) -> Iterator[tuple[float, Server]]:
        work = NONE if self._rule.interrupted == "restart" else server.work
        for chance, phase in self._repair.starts:
            yield chance, server._replace(is_broken=True, wear=phase, work=work)

    def _repaired(self, server: Server) -> Iterator[tuple[float, Server]]:
        restarts = server.customers and server.work == NONE
        for share, work in self._service.clock(server).starts if restarts else [(1.0, server.work)]:
            for chance, phase in self.uptime.starts:
                yield share * chance, server._replace(is_broken=False, wear=phase, work=work)
