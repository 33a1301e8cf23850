"""Processor sharing, in SimPy."""

from heapq import heappop, heappush

import simpy

from simq.engines.reference.disciplines import Customer
from simq.engines.reference.simpy_engine import SimpyEngine
from simq.records import DEPART, START
from simq.sampling.source import Source

PARTS = 720_720 * 2**20  # of a tick of service; small numbers of customers divide it, which keeps their ties exact


class SharingStation(SimpyEngine):
    """With c servers, each of n customers is served at rate min(1, c / n).

    All present gain service equally fast, so one running total, `_attained`, tells when each will be done.
    """

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._attained = self._updated = 0
        self._served: list[tuple[int, int, Customer]] = []  # a heap, by the total at which each is done
        self._newcomers: list[Customer] = []
        self._next_end: simpy.Event | None = None

    def _join(self, customer: Customer, patience: int) -> None:
        self._newcomers.append(customer)

    def _parts_per_tick(self) -> int:
        return PARTS * self.model.servers // max(len(self._served), self.model.servers)

    def _batch_has_joined(self) -> None:
        now = self.env._now
        self._attained += (now - self._updated) * self._parts_per_tick()
        for customer in self._newcomers:
            customer._started = now
            self._events += (now, customer._code + START, customer.number)
            heappush(self._served, (self._attained + customer._service * PARTS, customer.number, customer))
        self._newcomers.clear()
        self._plan_next_end()

    def _plan_next_end(self) -> None:
        self._updated = self.env._now
        if self._served:
            rate = self._parts_per_tick()
            self._next_end = self.env.after_ticks(max((self._served[0][0] - self._attained + rate // 2) // rate, 0))
            self._next_end.callbacks.append(self._end)

    def _end(self, event: simpy.Event) -> None:
        if event is self._next_end:  # otherwise an arrival has changed the plan
            self._attained, _, customer = heappop(self._served)
            self._leave(customer, DEPART)
            self._plan_next_end()
