"""Balking: a customer who finds room decides, by the number in the system, whether to join."""

import math

from simq.engines.reference.customer import Customer
from simq.engines.reference.node import Node
from simq.engines.reference.rules.rule import Rule
from simq.records import BALK
from simq.sampling.source import Source


class Balking(Rule):
    """It is asked before `Room`, since every first try reads a lot. So a customer has the same lot in any room."""

    guards_the_door = True

    def __init__(self, node: Node, source: Source) -> None:
        super().__init__(node)
        self._capacity = source.model.capacity or math.inf
        self._lots, self._limits = source.rules.join_lots.one_by_one, source.rules.join_limits.tolist()

    def admit(self, customer: Customer) -> None:
        found = self.node.in_system
        limit = self._limits[min(found, len(self._limits) - 1)]
        if not customer.retries and next(self._lots) >= limit and found < self._capacity:
            self.node.hooks.turn_away(customer, BALK)
        else:
            super().admit(customer)
