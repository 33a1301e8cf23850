"""A schedule of servers. The crew has the most that are ever on duty, and only so many may be busy at a time."""

from collections.abc import Sequence

import simpy
from simpy.events import ProcessGenerator

from simq.engines.reference.customer import Customer
from simq.engines.reference.events import Settled, ShiftChange
from simq.engines.reference.hooks import Group
from simq.engines.reference.node import Node
from simq.engines.reference.rules.crew import Crew
from simq.engines.reference.rules.preemption import Interruptible
from simq.engines.reference.rules.rule import Rule
from simq.records import RESUME


class Shifts(Rule):
    """`shifts` has each tick from which a number is on duty. With `sends_home`, a fall interrupts services."""

    def __init__(
        self,
        node: Node,
        crew: Crew,
        shifts: Sequence[tuple[int, int]],
        services: Interruptible | None,
        sends_home: bool,
    ) -> None:
        super().__init__(node)
        self._busy, self._services, self._sends_home = crew.groups, services, sends_home
        self._on_duty = shifts[0][1]
        if services:
            services.is_barred = self._are_too_many_busy
        simpy.Process(self.env, self._change(shifts[1:]))

    def can_start(self) -> bool:
        return len(self._busy) < self._on_duty and super().can_start()

    def _are_too_many_busy(self) -> bool:
        return len(self._busy) > self._on_duty

    def _change(self, shifts: Sequence[tuple[int, int]]) -> ProcessGenerator:
        for tick, on_duty in shifts:
            yield ShiftChange(self.env, tick - self.env.tick)
            self._on_duty = on_duty
            self.node.hooks.settle(None)
            if self._services:
                yield Settled(self.env, 0)  # a service that ends at this very tick is completed
                while self._sends_home and self._are_too_many_busy() and self._services.server_of:
                    self._services.send_one_back()
                    yield Settled(self.env, 0)
                self._services.look_again()


class BackToTheHead(Interruptible):
    """Where the discipline does not preempt, the one who started last is sent back, ahead of all who wait."""

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._at_the_head: list[Customer] = []  # the first in line last

    def take(self, server: int) -> Group:
        if not self._at_the_head:
            return super().take(server)
        customer = self._at_the_head.pop()
        self.node.waiting -= 1
        self.node.log.note(self.env.tick, customer, RESUME)
        return [customer]

    def weakest(self) -> Customer:
        return next(reversed(self.server_of))

    def put_back(self, customer: Customer) -> None:
        self._at_the_head.append(customer)
