"""Processor sharing: with c servers, each of n customers is served at the rate min(1, c / n)."""

from heapq import heappop, heappush

import simpy

from simq.engines.contract import PARTS
from simq.engines.reference.customer import Customer
from simq.engines.reference.events import ServiceEnd
from simq.engines.reference.hooks import Steps
from simq.engines.reference.node import Node
from simq.engines.reference.rules.rule import Rule


class Sharing(Rule):
    """It does the serving itself, so its node has no server processes.

    All present gain service equally fast, so one running total, `_attained`, tells when each will be done.
    """

    def __init__(self, node: Node, servers: int) -> None:
        super().__init__(node)
        self._servers = servers
        self._attained = self._updated = 0
        self._served: list[tuple[int, int, Customer]] = []  # a heap, by the total at which each is done
        self._next_end: ServiceEnd | None = None

    def after_batch(self) -> Steps:
        self._attained += (self.env.tick - self._updated) * self._parts_per_tick()
        self._start_all()
        return super().after_batch()

    def _start_all(self) -> None:
        while self.node.waiting:
            (customer,) = self.node.hooks.take(0)
            done_at = self._attained + customer.service_ticks * PARTS
            heappush(self._served, (done_at, customer.ticket_number, customer))
        self._plan_next_end()

    def _parts_per_tick(self) -> int:
        return PARTS * self._servers // max(len(self._served), self._servers)

    def _plan_next_end(self) -> None:
        self._updated = self.env.tick
        if self._served:
            rate, (done_at, _, customer) = self._parts_per_tick(), self._served[0]
            self._next_end = ServiceEnd(self.env, max((done_at - self._attained + rate // 2) // rate, 0), customer)
            self._next_end.callbacks.append(self._end)

    def _end(self, event: simpy.Event) -> None:
        if event is self._next_end:  # otherwise an arrival has changed the plan
            self._attained, _, customer = heappop(self._served)
            self.node.hooks.complete(customer)
            self._start_all()
