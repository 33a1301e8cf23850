"""Reneging: a customer whose service has not started within its patience gives up."""

from heapq import heapify, heappop, heappush

import simpy

from simq.engines.reference.customer import Customer
from simq.engines.reference.events import Deadline
from simq.engines.reference.node import Node
from simq.engines.reference.rules.rule import Rule
from simq.records import ABANDON, NEVER


class Patience(Rule):
    """SimPy cannot cancel a timeout, so under a long patience one for each customer would pile up without end.

    The deadlines are kept here instead, and SimPy gets an alarm only for the earliest.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._deadlines: list[tuple[int, int, Customer]] = []  # a heap, by tick and then by ticket
        self._alarms: list[int] = []  # the ticks of those that are yet to ring, the earliest last
        node.can_give_up = self._can_give_up

    def admit(self, customer: Customer) -> None:
        super().admit(customer)
        if customer.patience_ticks != NEVER:
            if len(self._deadlines) > 2 * self.node.waiting:
                self._forget_those_who_started()
            heappush(self._deadlines, (self.env.tick + customer.patience_ticks, customer.ticket_number, customer))
            self._set_alarm()

    def can_move(self) -> bool:
        return super().can_move() or self._can_give_up()

    def _can_give_up(self) -> bool:
        return any(entry[-1].start_tick == NEVER for entry in self._deadlines)

    def _forget_those_who_started(self) -> None:
        self._deadlines = [entry for entry in self._deadlines if entry[-1].start_tick == NEVER]
        heapify(self._deadlines)

    def _set_alarm(self) -> None:
        earliest = self._deadlines[0][0]
        if not self._alarms or earliest < self._alarms[-1]:
            self._alarms.append(earliest)
            Deadline(self.env, earliest - self.env.tick).callbacks.append(self._ring)

    def _ring(self, _: simpy.Event) -> None:
        now = self._alarms.pop()
        if self._deadlines and self._deadlines[0][0] == now:
            customer = heappop(self._deadlines)[-1]
            if customer.start_tick == NEVER:
                self._give_up(customer)
        if self._deadlines:
            self._set_alarm()

    def _give_up(self, customer: Customer) -> None:
        self.node.line.remove(customer)
        self.node.waiting -= 1
        self.node.in_system -= 1
        self.node.hooks.turn_away(customer, ABANDON)
        self.node.hooks.settle(None)
