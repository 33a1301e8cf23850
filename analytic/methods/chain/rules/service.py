"""Services of one customer or of a group: how they start, go on and end."""

from collections.abc import Iterator
from functools import lru_cache

from analytic.methods.chain.clock import Clock
from analytic.methods.chain.kinds import Kinds
from analytic.methods.chain.rows import resized, total
from analytic.methods.chain.rules.discipline import Discipline
from analytic.methods.chain.rules.feedback import Feedback
from analytic.methods.chain.rules.servers import Servers
from analytic.methods.chain.state import NONE, Customer, Leaving, Move, Server, State
from simq.model.queue import Model


class Service:
    def __init__(self, model: Model, kinds: Kinds, servers: Servers, discipline: Discipline) -> None:
        self._kinds, self._servers, self._discipline = kinds, servers, discipline
        self._feedback = Feedback(model, discipline)
        self._serving = lru_cache(1024)(lambda server, group: list(self._ways_of_serving(server, group)))
        self._shared = model.servers if model.discipline == "sharing" else None
        groups = self._groups = model.group_service
        self._fewest, self._most = (groups.wanted_size, groups.max_size) if groups else (1, 1)
        if groups:
            self._clocks = {size: Clock(groups.time(size)) for size in range(self._fewest, self._most + 1)}
        else:
            self._clocks = {kind: Clock(law) for kind in range(len(kinds)) if (law := kinds[kind].service)}

    def clock(self, server: Server) -> Clock:
        return self._clocks[len(server.customers) if self._groups else server.customers[0].kind]

    def starts(self, state: State, freed: Server | None) -> list[tuple[float, State, Server | None]]:
        """The chance of each way in which one service starts, with `freed` if it is still free. Empty if none can."""
        waiting = total(state.line)
        if waiting < self._fewest or not (best := self._servers.best_free(state.servers, freed)):
            return []
        server, others, freed = best
        return [
            (chance * share, state._replace(servers=self._servers.added(others, busy), line=line), freed)
            for chance, group, line in self._discipline.taken(state.line, min(waiting, self._most))
            for share, busy in self._serving(server, group)
        ]

    def _ways_of_serving(self, server: Server, group: tuple[Customer, ...]) -> Iterator[tuple[float, Server]]:
        server = server if server.mode else server._replace(timer=NONE)  # a delay is cancelled
        interrupted = group[0].work
        for chance, members in self._revealed(group):
            busy = server._replace(customers=members)
            for share, phase in self.clock(busy).starts if interrupted == NONE else [(1.0, interrupted)]:
                yield chance * share, busy._replace(work=phase)

    def _revealed(self, group: tuple[Customer, ...]) -> list[tuple[float, tuple[Customer, ...]]]:
        """The members, each with the kind that it turns out to be, and without what mattered only in the line."""
        found: list[tuple[float, tuple[Customer, ...]]] = [(1.0, ())]
        for member in group:
            found = [
                (
                    chance * share,
                    (*members, member._replace(kind=kind, timer=NONE, work=NONE, retries=0, is_held=False)),
                )
                for chance, members in found
                for share, kind in self._kinds[member.kind].becomes
            ]
        return found

    def moves(self, state: State) -> Iterator[Move]:
        share = min(1.0, self._shared / total(state.servers)) if self._shared and state.servers else 1.0
        for run, (server, count) in enumerate(state.servers):
            if not server.customers or server.is_broken:
                continue
            clock, speed = self.clock(server), share * self._servers.speed(server)
            for rate, phase in clock.changes[server.work]:
                yield from self._servers.changes(state, run, server._replace(work=phase), speed * rate)
            if rate := clock.ends[server.work]:
                rest = state.with_servers(resized(state.servers, run, -1))
                yield from self._next_leaves(rest, server._replace(work=NONE), count * speed * rate)

    def steps(self, state: State, leaving: Leaving) -> Iterator[Move]:
        return self._next_leaves(state, leaving.server, 1.0)

    def _next_leaves(self, state: State, server: Server, rate: float) -> Iterator[Move]:
        """The server is free once the last member has gone."""
        customer, server = server.customers[0]._replace(ticket=NONE), server._replace(customers=server.customers[1:])
        state = state._replace(step=Leaving(server) if server.customers else None)
        freed = None if server.customers or self._servers.are_unlimited else server
        for chance, after, event, _ in self._feedback.after_service(state, customer):
            yield Move(rate * chance, after, event, freed)
