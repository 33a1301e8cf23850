"""Preemptive resume: a newcomer may take the server of another customer, who later goes on where it stopped."""

import simpy
from simpy.events import ProcessGenerator

from simq.engines.reference.customer import Customer
from simq.engines.reference.events import Settled
from simq.engines.reference.hooks import Group
from simq.engines.reference.node import Node
from simq.engines.reference.rules.rule import Rule
from simq.records import PREEMPT


class Preemption(Rule):
    """The discipline says who preempts whom."""

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._newcomers: dict[Customer, bool] = {}  # the batch that is arriving, and whether each is in line
        self._server_of: dict[Customer, simpy.Process] = {}

    def admit(self, customer: Customer) -> None:
        super().admit(customer)
        self._newcomers[customer] = True

    def after_batch(self) -> ProcessGenerator:
        yield from super().after_batch()
        yield Settled(self.env, 0)
        for newcomer in self._newcomers:
            # A freed server may prefer another of the batch, so it can take several tries.
            for _ in range(len(self._server_of)):
                if not (self._newcomers[newcomer] and (victim := self._victim_of(newcomer))):
                    break
                self._server_of[victim].interrupt()
                yield Settled(self.env, 0)
        self._newcomers.clear()

    def serve(self, group: Group) -> ProcessGenerator:
        (customer,), began, server = group, self.env.tick, self.env.active_process
        assert server
        self._server_of[customer] = server
        self._mark(customer, is_in_line=False)
        try:
            yield from super().serve(group)
        except simpy.Interrupt:
            customer.remaining_ticks -= self.env.tick - began
            self._put_back(customer)
            group.clear()
        del self._server_of[customer]

    def _victim_of(self, newcomer: Customer) -> Customer | None:
        """The weakest in service, and among equals the last to arrive, if the newcomer preempts that one."""
        if not self._server_of:
            return None
        preempts = self.node.line.preempts
        weakest, *others = sorted(self._server_of, key=lambda customer: -customer.number)
        for other in others:
            weakest = other if preempts(weakest, other) else weakest
        return weakest if preempts(newcomer, weakest) else None

    def _put_back(self, customer: Customer) -> None:
        self.node.log.note(self.env.tick, customer, PREEMPT)
        self.node.line.push(customer)
        self.node.waiting += 1
        self._mark(customer, is_in_line=True)

    def _mark(self, customer: Customer, is_in_line: bool) -> None:
        if customer in self._newcomers:
            self._newcomers[customer] = is_in_line
