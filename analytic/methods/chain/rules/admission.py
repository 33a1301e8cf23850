"""Whether a customer who comes gets into the line: room, balking, and the cut of a truncated chain."""

import math
from collections.abc import Iterator, Mapping

from analytic.methods.chain.clock import Clock
from analytic.methods.chain.kinds import Kinds
from analytic.methods.chain.piles import height
from analytic.methods.chain.rules.discipline import Discipline
from analytic.methods.chain.rules.orbit import Orbit
from analytic.methods.chain.state import BALKED, CUT_OFF, LOST, NONE, Customer, Event, Move, State
from simq.model.queue import Model


class Admission:
    """`cuts` has the most who may wait at some ranks. Where nobody waits for a server, it counts those in service."""

    def __init__(
        self, model: Model, kinds: Kinds, discipline: Discipline, orbit: Orbit, cuts: Mapping[int, int]
    ) -> None:
        self._model, self._kinds, self._discipline, self._orbit, self._cuts = model, kinds, discipline, orbit, cuts
        self._capacity, self._join = model.capacity or math.inf, model.join_probability or (1.0,)
        self._keeps_retries = bool(model.retrial and "abandoned" in model.retrial.after)
        self.patience = {kind: Clock(law) for kind in range(len(kinds)) if (law := kinds[kind].patience)}

    def has_room(self, state: State) -> bool:
        return self._capacity == math.inf or state.in_system() < self._capacity

    def first_try(self, state: State, customer: Customer) -> Iterator[Move]:
        if not self.has_room(state):
            yield from self._orbit.after_failure(state, customer, LOST)
            return
        joins = self._join[min(state.in_system(), len(self._join) - 1)] if len(self._join) > 1 else self._join[0]
        if joins < 1:
            yield Move(1 - joins, state, Event(customer, fate=BALKED))
        if joins > 0:
            yield from self.joins(state, customer, joins)

    def joins(self, state: State, customer: Customer, rate: float) -> Iterator[Move]:
        rank = self._kinds[customer.kind].rank
        if rank in self._cuts and height(self._model, self._kinds, state, rank) >= self._cuts[rank]:
            yield Move(rate, state, Event(customer, fate=CUT_OFF, pile=rank))
            return
        clock = self.patience.get(customer.kind)
        for chance, phase in clock.starts if clock else [(1.0, NONE)]:
            retries = customer.retries if clock and self._keeps_retries else 0
            line = self._discipline.joined(state.line, customer._replace(timer=phase, retries=retries))
            yield Move(rate * chance, state.with_line(line))
