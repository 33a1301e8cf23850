"""Servers that differ, or that are not always there: it matters which of them gets a customer."""

from collections.abc import Sequence
from itertools import count

from simpy.events import ProcessGenerator

from simq.engines.contract import ticks_for
from simq.engines.reference.activity import Server, active_server
from simq.engines.reference.alarms import Alarms
from simq.engines.reference.customer import Customer, stop_serving
from simq.engines.reference.events import ServiceEnd, WakeUp
from simq.engines.reference.hooks import Group, Steps
from simq.engines.reference.node import Node
from simq.engines.reference.ranking import Ranking
from simq.engines.reference.rules.rule import Rule


class Crew(Rule):
    """Its servers do not look for work by themselves. After every event, it hands work to the best who are free.

    Other rules change a server's state and call `refresh`. The crew then stops, resumes or speeds up its service.
    With no `speeds`, there are infinitely many servers, which are hired as they are needed.
    """

    def __init__(self, node: Node, speeds: Sequence[float] | None, first_listed: bool) -> None:
        super().__init__(node)
        self.servers: list[Server] = []
        self.groups: dict[Server, Group] = {}  # of the servers that have customers
        self._is_unlimited, self._first_listed = speeds is None, first_listed
        self._free: Ranking[Server] = Ranking()
        self._turns = count(-1, -1)  # so that the one who became free last ranks first
        self._calls: dict[Server, WakeUp] = {}  # what each server without customers is waiting for
        self._services: dict[Server, tuple[Customer, WakeUp]] = {}  # who has the work left, and the event of its end
        self._ends: Alarms[Server] = Alarms(self.env, ServiceEnd, self._end)
        for speed in speeds or ():
            self._hire(speed)

    def _hire(self, speed: float) -> None:
        server = Server(self.env, self._work, len(self.servers))
        server.own_speed = speed
        self.servers.append(server)
        self._calls[server] = WakeUp(self.env)
        self._free.put(server, (-speed, server.number))

    def _work(self, server: Server) -> ProcessGenerator:
        hooks = self.node.hooks
        while True:
            group = yield self._calls[server]
            yield from hooks.serve(group)
            for customer in group:
                hooks.complete(customer)
            if self.node.holding:
                server.is_blocked = True
                hooks.refresh(server)
                hooks.settle(None)
                yield from self.node.holding
                server.is_blocked = False
            del self.groups[server]
            server.has_customer, self._calls[server] = False, WakeUp(self.env)
            hooks.refresh(server)
            hooks.settle(server)

    def after_batch(self) -> Steps:
        self.node.hooks.settle(None)
        return super().after_batch()

    def settle(self, seeker: Server | None) -> None:
        hooks = self.node.hooks
        while (self._free or self._is_unlimited) and hooks.can_start():
            if not self._free:
                self._hire(1.0)
            server = self._free.first()
            server.has_customer, self.groups[server] = True, hooks.take(server.number)
            hooks.refresh(server)
            self._calls[server].succeed(self.groups[server])
        if seeker and not seeker.has_customer:
            hooks.rest(seeker)

    def refresh(self, server: Server) -> None:
        if not server.is_free:
            self._free.discard(server)
        elif server in self._free:
            self._free.put(server, (-server.speed, self._free.key_of(server)[1]))
        else:
            self._free.put(server, (-server.speed, server.number if self._first_listed else next(self._turns)))
        if server in self._services:
            self._plan_end(server)

    def serve(self, group: Group) -> ProcessGenerator:
        server, end = active_server(self.env), WakeUp(self.env)
        assert server
        self._services[server] = group[0], end
        group[0].served_since_tick = None
        self._plan_end(server)
        try:
            yield end
        finally:  # the service may have been preempted
            self._ends.cancel(server)
            del self._services[server]

    def _plan_end(self, server: Server) -> None:
        customer, _ = self._services[server]
        stop_serving(customer, self.env.tick)
        if server.in_repair:
            self._ends.cancel(server)
        else:
            customer.served_since_tick, customer.served_at_speed = self.env.tick, server.speed
            self._ends.set(server, ticks_for(customer.remaining_ticks, server.speed))

    def _end(self, server: Server) -> None:
        customer, end = self._services[server]
        customer.served_since_tick = None
        end.succeed()
