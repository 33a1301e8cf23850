"""A finite population: each member thinks, comes, and thinks again once it has left."""

import math
from itertools import count

import simpy

from simq.engines.reference.alarms import Alarms
from simq.engines.reference.customer import Customer
from simq.engines.reference.events import Arrival, WakeUp
from simq.engines.reference.node import Node
from simq.engines.reference.rules.rule import Rule
from simq.sampling.source import Source


class Population(Rule):
    """The members are all alike, so it keeps only the times at which they come."""

    def __init__(self, node: Node, source: Source) -> None:
        super().__init__(node)
        assert source.model.population
        self._times, self._thinkers = source.rules.thinks.one_by_one, count()
        self._comings: Alarms[int] = Alarms(self.env, Arrival, self._come)
        self._awaited: WakeUp | None = None
        self._held_over = 0  # those who came at the very tick at which a block ended
        day = source.model.day
        self._horizon = source.encoding.moment(day.horizon) if day else math.inf
        for _ in range(source.model.population.size - (sum(day.initial.values()) if day else 0)):
            self._think()

    def next_member(self) -> simpy.Event:
        if self._held_over:
            self._held_over -= 1
            return Arrival(self.env, 0)
        self._awaited = WakeUp(self.env)
        return self._awaited

    def turn_away(self, customer: Customer, how: int) -> None:
        super().turn_away(customer, how)
        self._think()

    def complete(self, customer: Customer) -> None:
        super().complete(customer)
        self._think()

    def _think(self) -> None:
        if self.env.tick + (time := next(self._times)) <= self._horizon:
            self._comings.set(next(self._thinkers), time)

    def _come(self, _: int) -> None:
        if self._awaited:
            self._awaited.succeed()
            self._awaited = None
        else:
            self._held_over += 1
