"""Breakdowns: when a server's uptime runs out it is repaired, and its customers wait for it."""

from collections.abc import Callable

from simq.engines.reference.activity import Server
from simq.engines.reference.alarms import Alarms
from simq.engines.reference.events import Failure, RepairEnd
from simq.engines.reference.hooks import Group
from simq.engines.reference.node import Node
from simq.engines.reference.rules.crew import Crew
from simq.engines.reference.rules.rule import Rule
from simq.records import BREAKS_BUSY, BREAKS_IDLE, REPAIRED_BUSY, REPAIRED_IDLE
from simq.sampling.source import Source


class Breakdowns(Rule):
    """`restart` gives a group new work. Without it, a service goes on where it stopped."""

    def __init__(self, node: Node, source: Source, crew: Crew, restart: Callable[[Group], None] | None) -> None:
        super().__init__(node)
        assert source.model.breakdown
        self._groups, self._restart = crew.groups, restart
        self._wears_while_idle = source.model.breakdown.when == "always"
        self._uptimes, self._repairs = source.rules.uptimes.one_by_one, source.rules.repairs.one_by_one
        self._failures = Alarms(self.env, Failure, self._break_down)
        self._repair_ends = Alarms(self.env, RepairEnd, self._end_repair)
        self._paused = {server: next(self._uptimes) for server in crew.servers}  # the uptime that each has left
        for server in crew.servers:
            self._run_or_pause(server)

    def refresh(self, server: Server) -> None:
        super().refresh(server)
        if not server.in_repair:
            self._run_or_pause(server)

    def _run_or_pause(self, server: Server) -> None:
        is_wearing = server.has_customer or (self._wears_while_idle and server.is_free and not server.on_vacation)
        if server.is_blocked:
            if server in self._failures:
                self._pause(server)
        elif is_wearing and server in self._paused:
            self._failures.set(server, self._paused.pop(server), server.number)
        elif not is_wearing and server in self._failures and self._failures.ticks_left(server):
            self._pause(server)

    def _pause(self, server: Server) -> None:
        self._paused[server] = self._failures.ticks_left(server)
        self._failures.cancel(server)

    def _break_down(self, server: Server) -> None:
        self.node.count_detour()
        self._repair_ends.set(server, next(self._repairs), server.number)
        server.in_repair = True
        self.announce(server, BREAKS_BUSY if server.has_customer else BREAKS_IDLE)
        if server.has_customer and self._restart:
            self._restart(self._groups[server])

    def _end_repair(self, server: Server) -> None:
        server.in_repair, self._paused[server] = False, next(self._uptimes)
        self.announce(server, REPAIRED_BUSY if server.has_customer else REPAIRED_IDLE)
        self.node.hooks.settle(None)
