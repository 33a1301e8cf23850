"""Runs the clock a block of customers at a time, with a process that brings them to a node."""

import math
from itertools import count, repeat

import simpy
from simpy.events import ProcessGenerator

from simq.encoding import Encoding
from simq.engines.reference.customer import Customer
from simq.engines.reference.events import Arrival, BlockEnd
from simq.engines.reference.node import Node
from simq.records import EVENT_TYPES, NEVER, Customers, Records

MOST_STEPS_WITHOUT_A_LEAVER = 1_000_000


class Driver:
    def __init__(self, node: Node, encoding: Encoding) -> None:
        self._node, self._env, self._encoding = node, node.env, encoding
        self._arrived = 0
        self._inside_batch = False  # a block may end in the middle of one

    def advance(self, customers: Customers) -> Records:
        first, since = self._arrived, self._env.tick
        self._env.run(until=simpy.Process(self._env, self._arrivals(customers)))
        self._arrived += len(customers.gaps)
        return self._node.log.close_block(customers, first, since)

    def drain(self) -> Records:
        env, node, since, steps = self._env, self._node, self._env.tick, 0
        env.run(until=simpy.Process(env, self._end_of_arrivals()))
        # A user's rule, such as vacations, may go on for ever without serving those who are left.
        while node.in_system and env.peek() < math.inf and steps < MOST_STEPS_WITHOUT_A_LEAVER:
            present = node.in_system
            env.step()
            steps = steps + 1 if node.in_system == present else 0
        return node.log.close_block(Customers.none(), self._arrived, since)

    def _arrivals(self, customers: Customers) -> ProcessGenerator:
        env, hooks, now = self._env, self._node.hooks, self._env.tick
        for number, gap, label, service, patience in zip(
            count(self._arrived),
            customers.gaps.tolist(),
            customers.labels.tolist(),
            customers.services.tolist(),
            customers.patiences.tolist() or repeat(NEVER),
            strict=False,
        ):
            if not self._inside_batch:
                yield Arrival(env, gap)
                now += gap
            hooks.admit(Customer(number, label * EVENT_TYPES, now, service, self._encoding, patience))
            self._inside_batch = label % 2 == 0
            if not self._inside_batch:
                yield from hooks.after_batch()
        if not self._inside_batch:
            yield BlockEnd(env, 0)

    def _end_of_arrivals(self) -> ProcessGenerator:
        yield from self._node.hooks.after_batch() if self._inside_batch else self._node.sleepers.last_call()
        self._inside_batch = False
