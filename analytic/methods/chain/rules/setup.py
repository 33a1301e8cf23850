"""A server who finds nobody switches off, and begins a set-up once enough customers wait."""

from collections.abc import Iterator

from analytic.methods.chain.clock import Clock
from analytic.methods.chain.rows import resized, total
from analytic.methods.chain.rules.servers import Servers
from analytic.methods.chain.state import IN_SETUP, NONE, OFF, ON, Move, Server, State, Waking
from simq.model.rules.setup import Setup


class Setups:
    def __init__(self, rule: Setup, servers: Servers) -> None:
        self._threshold, self._servers = rule.threshold, servers
        self._time = Clock(rule.time) if rule.time else None
        self._delay = Clock(rule.delay) if rule.delay else None

    def resting(self, server: Server) -> list[tuple[float, Server]]:
        """What becomes of a server that has found nobody."""
        if self._delay is None:
            return [(1.0, server._replace(mode=OFF))]
        return [(chance, server._replace(timer=phase)) for chance, phase in self._delay.starts]

    def moves(self, state: State) -> Iterator[Move]:
        for run, (server, count) in enumerate(state.servers):
            if server.timer == NONE:
                continue
            clock = self._time if server.mode == IN_SETUP else self._delay
            assert clock
            for rate, phase in clock.changes[server.timer]:
                yield from self._servers.changes(state, run, server._replace(timer=phase), rate)
            if (rate := clock.ends[server.timer]) and server.mode == IN_SETUP:
                yield self._ends(state, run, rate * count)
            elif rate:
                yield from self._servers.changes(state, run, server._replace(mode=OFF, timer=NONE), rate)

    def steps(self, state: State) -> Iterator[Move]:
        """Set-ups that take no time end in the order of the servers' numbers."""
        _, run = min((server.number, run) for run, (server, _) in enumerate(state.servers) if server.mode == IN_SETUP)
        yield self._ends(state._replace(step=None), run, 1.0)

    @staticmethod
    def _ends(state: State, run: int, rate: float) -> Move:
        server = state.servers[run][0]._replace(mode=ON, timer=NONE)
        return Move(rate, state.with_servers(resized(state.servers, run, -1)), freed=server)

    def recounted(self, state: State) -> list[tuple[float, State]]:
        """The chance of each way in which one set-up is cancelled or begins. Empty if their number is right."""
        servers, waiting = state.servers, total(state.line)
        runs = [run for run, (server, _) in enumerate(servers) if server.mode == IN_SETUP]
        under_way = sum([servers[run][1] for run in runs])
        if under_way > waiting:
            return [(1.0, self._become(state, runs[-1], OFF, NONE))]
        off = [
            (-self._servers.speed(server), server.number, run)
            for run, (server, _) in enumerate(servers)
            if server.mode == OFF and not server.is_broken
        ]
        if not off or waiting < self._threshold + under_way:
            return []
        starts = self._time.starts if self._time else [(1.0, NONE)]
        return [(chance, self._become(state, min(off)[2], IN_SETUP, phase)) for chance, phase in starts]

    def _become(self, state: State, run: int, mode: int, timer: int) -> State:
        server = state.servers[run][0]._replace(mode=mode, timer=timer)
        return state.with_servers(self._servers.added(resized(state.servers, run, -1), server))

    def marked(self, state: State) -> State:
        """A state with a set-up of no length lasts no time."""
        is_waking = self._time is None and any(server.mode == IN_SETUP for server, _ in state.servers)
        return state._replace(step=Waking()) if is_waking else state
