"""Preemptive resume: a customer in line may take the server of another, who later goes on where it stopped."""

from collections.abc import Callable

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
        self.server_of: dict[Customer, simpy.Process] = {}  # the one who started last at the end
        self.is_barred: Callable[[], bool] | None = None  # whether a schedule lets no service start in place of one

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
            self.put_back(customer)
            self.node.waiting += 1
            group.clear()
        del self.server_of[customer]

    def put_back(self, customer: Customer) -> None:
        self.node.line.push(customer)

    def weakest(self) -> Customer | None:
        """Of those who are being served, and among equals the newest."""
        served = [customer for customer in self.server_of if customer.served_since_tick is not None]
        if not served:
            return None
        preempts = self.node.line.preempts
        weakest, *others = sorted(served, key=lambda customer: -customer.ticket_number)
        for other in others:
            weakest = other if preempts(weakest, other) else weakest
        return weakest

    def preempt_for(self, rival: Customer) -> bool:
        """Interrupt the weakest, if the rival preempts that one."""
        weakest = None if self.is_barred and self.is_barred() else self.weakest()
        if weakest is None or not self.node.line.preempts(rival, weakest):
            return False
        self.server_of[weakest].interrupt()
        return True

    def send_one_back(self) -> None:
        weakest = self.weakest()
        assert weakest
        self.server_of[weakest].interrupt()

    def look_again(self) -> None:
        """Something has changed that may let the first in line preempt."""


class Preemption(Interruptible):
    """Whenever the servers have settled, the first in line gets its chance."""

    def __init__(self, node: Node, line: Preemptive) -> None:
        super().__init__(node)
        self._line = line

    def after_batch(self) -> ProcessGenerator:
        yield from super().after_batch()
        self.look_again()

    def refresh(self, server: Server) -> None:
        super().refresh(server)
        self.look_again()  # a repair may have ended

    def look_again(self) -> None:
        if self.node.waiting:
            Settled(self.env, 0).callbacks.append(self._look)

    def _look(self, _: simpy.Event) -> None:
        if self.node.waiting and self.preempt_for(self._line.first()):
            self.look_again()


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
