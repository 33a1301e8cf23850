"""Retrials: a customer who is blocked or gives up may go to the orbit, and try again from there."""

import math
from collections import deque

import simpy
from simpy.events import ProcessGenerator

from simq.engines.reference.alarms import Alarms
from simq.engines.reference.customer import Customer
from simq.engines.reference.draws import ByClass
from simq.engines.reference.events import Retry
from simq.engines.reference.node import Node
from simq.engines.reference.rules.rule import Rule
from simq.records import ABANDON, ABANDON_TO_ORBIT, BLOCK_TO_ORBIT, LOSE
from simq.sampling.source import Source

CAUSES = {"blocked": LOSE, "abandoned": ABANDON}


class Retrials(Rule):
    """Every customer in the orbit tries again after a time of its own."""

    def __init__(self, node: Node, source: Source) -> None:
        super().__init__(node)
        retrial = source.model.retrial
        assert retrial
        self._causes = {CAUSES[name] for name in retrial.after}
        self._limit = math.inf if retrial.limit is None else retrial.limit
        self._never_tires = ABANDON in self._causes and retrial.probability == 1 and retrial.limit is None
        self._coins, self._times = source.rules.orbit_coins.one_by_one, source.rules.retry_times.one_by_one
        self._new_patience = ByClass(source, source.rules.retry_patiences) if source.model.has_patience else None
        self._retries = Alarms(self.env, Retry, self._try_again)

    def admit(self, customer: Customer) -> None:
        """There is room for the customer."""
        if customer.retries:
            self._leave_orbit()
            if self._new_patience:
                customer.patience_ticks = self._new_patience(customer)
        super().admit(customer)

    def turn_away(self, customer: Customer, how: int) -> None:
        is_in_orbit = how == LOSE and customer.retries
        if not (how in self._causes and customer.retries < self._limit and next(self._coins)):
            if is_in_orbit:
                self._leave_orbit()
            super().turn_away(customer, how)
        elif is_in_orbit:
            self._plan_retry(customer)
        else:
            self.node.log.note(self.env.tick, customer, BLOCK_TO_ORBIT if how == LOSE else ABANDON_TO_ORBIT)
            self.node.in_orbit += 1
            self._enter_orbit(customer)

    def can_move(self) -> bool:
        node = self.node
        if self._never_tires and node.in_system == node.waiting and node.waiting + node.in_orbit < node.fewest_to_serve:
            return False  # they would give up and come back for ever
        return node.in_orbit > 0 or super().can_move()

    def _enter_orbit(self, customer: Customer) -> None:
        self._plan_retry(customer)

    def _leave_orbit(self) -> None:
        self.node.in_orbit -= 1

    def _plan_retry(self, customer: Customer) -> None:
        self._retries.set(customer, next(self._times), customer.number)

    def _try_again(self, customer: Customer) -> None:
        self.node.count_detour()
        customer.retries += 1
        found = self.node.in_system
        self.node.hooks.admit(customer)
        if self.node.in_system > found:
            simpy.Process(self.env, self._get_in())

    def _get_in(self) -> ProcessGenerator:
        yield from self.node.hooks.after_batch()


class RetrialsOfTheHead(Retrials):
    """Only the one who has been in the orbit longest tries again."""

    def __init__(self, node: Node, source: Source) -> None:
        super().__init__(node, source)
        self._orbit: deque[Customer] = deque()

    def _enter_orbit(self, customer: Customer) -> None:
        self._orbit.append(customer)
        if len(self._orbit) == 1:
            self._plan_retry(customer)

    def _leave_orbit(self) -> None:
        super()._leave_orbit()
        self._orbit.popleft()
        if self._orbit:
            self._plan_retry(self._orbit[0])
