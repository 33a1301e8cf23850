"""Runs the clock a block of customers at a time, with a process that brings them to a node."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import repeat

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from simq.encoding import Encoding
from simq.engines.contract import NOBODY_CAN_COME
from simq.engines.reference.customer import Customer
from simq.engines.reference.events import Arrival, BlockEnd
from simq.engines.reference.node import Node
from simq.errors import Unsupported
from simq.records import CODE, EARLIER_EVENTS, EVENT_TYPES, FIRST_TRIES, NEVER, TIME, Customers, Records
from simq.sampling.day_sizes import check_drawn

MOST_STEPS_WITHOUT_A_LEAVER = 1_000_000
# Each day may end with customers whom a user's rule never serves. With nobody in service, it is given up sooner.
FEWEST_STEPS_IN_VAIN, DAYS_IN_VAIN = 10_000, 10
Newcomer = tuple[int, int, int, int]  # a gap, a label, a service time and a patience


def newcomers(customers: Customers) -> Iterator[Newcomer]:
    gaps, labels, services, patiences = (column.tolist() for column in customers)
    return zip(gaps, labels, services, patiences or repeat(NEVER), strict=False)


class Driver:
    """`next_member` gives the event at which a population's next member comes. Otherwise the gaps tell."""

    def __init__(
        self, node: Node, encoding: Encoding, next_member: Callable[[], simpy.Event] | None, has_own_rules: bool
    ) -> None:
        self._node, self._env, self._encoding, self._next_member = node, node.env, encoding, next_member
        self._arrived, self._has_own_rules = 0, has_own_rules
        # A user's rule, such as vacations, may go on for ever without serving those who are left.
        self._most_idle_steps = MOST_STEPS_WITHOUT_A_LEAVER if has_own_rules else math.inf

    def advance(self, customers: Customers) -> Records:
        env, node, first, since = self._env, self._node, self._arrived, self._env.tick
        node.log.customers = node.in_system + node.in_orbit + len(customers.gaps)
        arrivals = simpy.Process(env, self._arrivals(customers))
        if self._next_member:
            self._run_with_population(arrivals)
        else:
            env.run(until=arrivals)
        self._arrived += len(customers.gaps)
        records = node.log.close_block(customers, first, since)
        return _with_true_gaps(records) if self._next_member else records

    def _run_with_population(self, arrivals: simpy.Process) -> None:
        log, leavers, steps = self._node.log, -1, 0
        while not arrivals.processed:
            steps, leavers = steps + 1 if log.leaver_count == leavers else 0, log.leaver_count
            if self._env.peek() == math.inf or steps > self._most_idle_steps:
                raise Unsupported(NOBODY_CAN_COME)
            self._env.step()

    def drain(self) -> Records:
        env, node, since, steps = self._env, self._node, self._env.tick, 0
        node.log.customers = node.in_system + node.in_orbit
        env.run(until=simpy.Process(env, self._node.end_of_arrivals()))
        while node.hooks.can_move() and env.peek() < math.inf and steps < self._most_idle_steps:
            leavers = node.log.leaver_count
            env.step()
            steps = steps + 1 if node.log.leaver_count == leavers else 0
        records = node.log.close_block(Customers.none(), self._arrived, since)
        in_time = records.server_events[:, EARLIER_EVENTS] < len(records.events)
        return replace(records, server_events=records.server_events[in_time])

    def run_day(self, initial: Iterable[Newcomer], coming: Iterator[Newcomer], horizon: int) -> Records:
        """On a new node. The day ends with the first tick, from the horizon on, after which nobody can move."""
        env, node = self._env, self._node
        everybody: list[Customer] = []

        def bring(newcomer: Newcomer, admit: Callable[[Customer], None]) -> None:
            _, label, service, patience = newcomer
            everybody.append(Customer(len(everybody), label * EVENT_TYPES, env.tick, service, self._encoding, patience))
            node.log.customers = len(everybody)
            admit(everybody[-1])

        for newcomer in initial:  # before the clock starts, so that no server finds the line empty
            bring(newcomer, node.let_in)
        simpy.Process(env, self._arrivals_of_a_day(coming, lambda newcomer: bring(newcomer, node.hooks.admit)))
        steps = 0
        while env.next_tick() <= horizon:
            env.step()
            steps += 1
        self._finish_day(horizon, steps)
        node.log.note_stranded(everybody)
        return node.log.close_block(Customers.none(), 0, 0)

    def _finish_day(self, horizon: int, steps_of_the_day: int) -> None:
        env, node, steps, most_in_vain = self._env, self._node, 0, math.inf
        if self._has_own_rules:
            most_in_vain = max(FEWEST_STEPS_IN_VAIN, DAYS_IN_VAIN * steps_of_the_day)
            if node.waiting:  # a server may have gone to sleep all the same
                simpy.Process(env, self._last_call(horizon))
        while (tick := env.next_tick()) < math.inf and steps < self._most_idle_steps:
            is_in_vain = steps >= most_in_vain and node.in_system == node.waiting
            if tick > env.tick and (is_in_vain or not node.hooks.can_move()):
                return
            leavers = node.log.leaver_count
            env.step()
            steps = steps + 1 if node.log.leaver_count == leavers else 0

    def _last_call(self, horizon: int) -> ProcessGenerator:
        yield BlockEnd(self._env, horizon - self._env.tick)
        yield from self._node.end_of_arrivals()

    def _arrivals_of_a_day(self, coming: Iterator[Newcomer], bring: Callable[[Newcomer], None]) -> ProcessGenerator:
        env, node = self._env, self._node
        if node.in_system:
            yield from node.hooks.after_batch()
        while self._next_member:
            yield self._next_member()
            check_drawn(node.log.customers)
            bring(next(coming))
            yield from node.hooks.after_batch()
        for newcomer in coming:
            gap, label, *_ = newcomer
            if not node.inside_batch:
                yield Arrival(env, gap)
            bring(newcomer)
            node.inside_batch = label % 2 == 0
            if not node.inside_batch:
                yield from node.hooks.after_batch()

    def _arrivals(self, customers: Customers) -> ProcessGenerator:
        env, node, hooks, next_member = self._env, self._node, self._node.hooks, self._next_member
        for number, (gap, label, service, patience) in enumerate(newcomers(customers), self._arrived):
            if not node.inside_batch:
                yield next_member() if next_member else Arrival(env, gap)
            hooks.admit(Customer(number, label * EVENT_TYPES, env.tick, service, self._encoding, patience))
            node.inside_batch = label % 2 == 0
            if not node.inside_batch:
                yield from hooks.after_batch()
        if not node.inside_batch:
            yield BlockEnd(env, 0)


def _with_true_gaps(records: Records) -> Records:
    times = records.events[np.isin(records.events[:, CODE] % EVENT_TYPES, FIRST_TRIES), TIME]
    return replace(records, customers=records.customers._replace(gaps=np.diff(times, prepend=records.since)))
