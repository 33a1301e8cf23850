"""Finite room: a customer who finds the system full is blocked."""

from simq.engines.reference.customer import Customer
from simq.engines.reference.node import Node
from simq.engines.reference.rules.rule import Rule
from simq.records import LOSE


class Room(Rule):
    guards_the_door = True

    def __init__(self, node: Node, capacity: int) -> None:
        super().__init__(node)
        self._capacity = capacity

    def admit(self, customer: Customer) -> None:
        if self.node.in_system < self._capacity:
            super().admit(customer)
        else:
            self.node.hooks.turn_away(customer, LOSE)
