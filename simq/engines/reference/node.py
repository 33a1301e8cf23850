"""A plain queue: a line, and a process for each server."""

from simpy.events import ProcessGenerator

from simq.engines.reference.activity import Server
from simq.engines.reference.clock import Clock
from simq.engines.reference.customer import Customer
from simq.engines.reference.disciplines import Discipline
from simq.engines.reference.events import ServiceEnd
from simq.engines.reference.hooks import Group, Hooks
from simq.engines.reference.log import Log
from simq.engines.reference.sleepers import Sleepers
from simq.records import ARRIVE, DEPART, NEVER, RESUME, START


class Node:
    """The state that the rules of one station share, and what happens at each hook where no rule says otherwise.

    A server starts when `min_group` customers wait, and is counted on to take up to `max_group` of them.
    """

    def __init__(self, env: Clock, line: Discipline, servers: int, min_group: int, max_group: int) -> None:
        self.env, self.line, self.log = env, line, Log()
        self.min_group, self.max_group = min_group, max_group
        self.waiting = self.in_system = 0
        self.sleepers = Sleepers(env, self._needs_a_server)
        self.hooks = Hooks(self.admit, self.sleepers.wake, self.sleepers.wait, self.take, self.serve, self.complete)
        for _ in range(servers):
            Server(env, self._work)

    def _work(self, server: Server) -> ProcessGenerator:
        hooks = self.hooks  # the rules are in place by the time the clock starts
        while True:
            if self.waiting < self.min_group:
                server.is_idle = True
                yield from hooks.idle()
                server.is_idle = False
                self.sleepers.roused.discard(server)
            else:
                group = hooks.take()
                yield from hooks.serve(group)
                for customer in group:
                    hooks.complete(customer)

    def _needs_a_server(self) -> bool:
        return self.waiting - len(self.sleepers.roused) * self.max_group >= self.min_group

    def admit(self, customer: Customer) -> None:
        self.in_system += 1
        self.log.note(self.env.tick, customer, ARRIVE)
        self.line.push(customer)
        self.waiting += 1

    def take(self) -> Group:
        customer, now = self.line.pop(), self.env.tick
        self.waiting -= 1
        if customer.start_tick == NEVER:
            customer.start_tick = now
            self.log.note(now, customer, START)
        else:
            self.log.note(now, customer, RESUME)
        return [customer]

    def serve(self, group: Group) -> ProcessGenerator:
        yield ServiceEnd(self.env, group[0].remaining_ticks, group[0])

    def complete(self, customer: Customer) -> None:
        self.in_system -= 1
        self.log.note_leaving(self.env.tick, customer, DEPART)
