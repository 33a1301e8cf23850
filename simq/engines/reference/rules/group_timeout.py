"""A group's time-out: a server waits for a larger group, but only until somebody has waited long enough."""

from collections import OrderedDict

from simq.engines.reference.alarms import Alarms
from simq.engines.reference.customer import Customer
from simq.engines.reference.events import GroupTimeout
from simq.engines.reference.hooks import Group
from simq.engines.reference.node import Node
from simq.engines.reference.rules.rule import Rule
from simq.sampling.source import Source


class Timeouts(Rule):
    def __init__(self, node: Node, source: Source) -> None:
        super().__init__(node)
        assert source.model.group_service
        self._wanted_size, self._ticks = source.model.group_service.wanted_size, source.rules.timeout
        self._due: OrderedDict[Customer, int] = OrderedDict()  # when each who waits will be overdue, if it is not yet
        self._alarm: Alarms[None] = Alarms(self.env, GroupTimeout, self._ring)

    def admit(self, customer: Customer) -> None:
        super().admit(customer)
        self._begin_wait(customer)

    def send_back(self, customer: Customer) -> None:
        super().send_back(customer)
        self._begin_wait(customer)

    def turn_away(self, customer: Customer, how: int) -> None:
        self._due.pop(customer, None)
        super().turn_away(customer, how)

    def can_start(self) -> bool:
        is_anybody_overdue = self.node.waiting > len(self._due)
        return self.node.waiting >= self._wanted_size or (is_anybody_overdue and super().can_start())

    def take(self, server: int) -> Group:
        group = super().take(server)
        for customer in group:
            self._due.pop(customer, None)
        return group

    def _begin_wait(self, customer: Customer) -> None:
        self._due[customer] = self.env.tick + self._ticks
        if not self._alarm:
            self._alarm.set(None, self._ticks)

    def _ring(self, _: None) -> None:
        while self._due and (left := next(iter(self._due.values())) - self.env.tick) == 0:
            self._due.popitem(last=False)
        if self._due:
            self._alarm.set(None, left)
        self.node.hooks.settle(None)
