"""Preemptive resume: a customer in line may take the server of another, who later goes on where it stopped."""

import simpy
from simpy.events import ProcessGenerator

from simq.engines.reference.activity import Server
from simq.engines.reference.customer import Customer, stop_serving
from simq.engines.reference.disciplines import Preemptive
from simq.engines.reference.events import Settled
from simq.engines.reference.hooks import Group
from simq.engines.reference.node import Node
from simq.engines.reference.rules.rule import Rule
from simq.records import PREEMPT


class Interruptible(Rule):
    """Services that can be cut short. The discipline says who preempts whom."""

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self.server_of: dict[Customer, simpy.Process] = {}

    def serve(self, group: Group) -> ProcessGenerator:
        (customer,), server = group, self.env.active_process
        assert server
        self.server_of[customer], customer.served_since_tick = server, self.env.tick
        try:
            yield from super().serve(group)
            customer.served_since_tick = None
        except simpy.Interrupt:
            stop_serving(customer, self.env.tick)
            self.node.log.note(self.env.tick, customer, PREEMPT)
            self.node.line.push(customer)
            self.node.waiting += 1
            group.clear()
        del self.server_of[customer]

    def preempt_for(self, rival: Customer) -> bool:
        """Interrupt the weakest who is being served, and among equals the newest, if the rival preempts that one."""
        served = [customer for customer in self.server_of if customer.served_since_tick is not None]
        if not served:
            return False
        preempts = self.node.line.preempts
        weakest, *others = sorted(served, key=lambda customer: -customer.ticket_number)
        for other in others:
            weakest = other if preempts(weakest, other) else weakest
        if does_preempt := preempts(rival, weakest):
            self.server_of[weakest].interrupt()
        return does_preempt


class Preemption(Interruptible):
    """Whenever the servers have settled, the first in line gets its chance."""

    def __init__(self, node: Node, line: Preemptive) -> None:
        super().__init__(node)
        self._line = line

    def after_batch(self) -> ProcessGenerator:
        yield from super().after_batch()
        self._look_again()

    def refresh(self, server: Server) -> None:
        super().refresh(server)
        self._look_again()  # a repair may have ended

    def _look_again(self) -> None:
        if self.node.waiting:
            Settled(self.env, 0).callbacks.append(self._look)

    def _look(self, _: simpy.Event) -> None:
        if self.node.waiting and self.preempt_for(self._line.first()):
            self._look_again()


class PreemptionByNewcomers(Interruptible):
    """A user's discipline does not show who is first in line, so each who arrives is asked about in turn."""

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._newcomers: dict[Customer, bool] = {}  # the batch that is arriving, and whether each is still there

    def admit(self, customer: Customer) -> None:
        super().admit(customer)
        self._newcomers[customer] = True

    def complete(self, customer: Customer) -> None:
        super().complete(customer)
        if customer in self._newcomers:
            self._newcomers[customer] = False

    def after_batch(self) -> ProcessGenerator:
        yield from super().after_batch()
        yield Settled(self.env, 0)
        for newcomer in self._newcomers:
            # A freed server may prefer another of the batch, so it can take several tries.
            for _ in range(len(self.server_of)):
                if not (self._newcomers[newcomer] and newcomer not in self.server_of and self.preempt_for(newcomer)):
                    break
                yield Settled(self.env, 0)
        self._newcomers.clear()
