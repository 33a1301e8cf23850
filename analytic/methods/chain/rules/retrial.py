"""Customers in the orbit try again."""

from collections.abc import Iterator

from analytic.methods.chain.rows import changed
from analytic.methods.chain.rules.admission import Admission
from analytic.methods.chain.rules.orbit import Orbit
from analytic.methods.chain.state import LOST, NONE, Customer, Event, Move, State
from simq.model.rules.retrial import Retrial


class Retrials:
    def __init__(self, rule: Retrial, orbit: Orbit, admission: Admission) -> None:
        assert orbit.clock
        self._counts_retries = rule.limit is not None
        self._orbit, self._clock, self._admission = orbit, orbit.clock, admission

    def moves(self, state: State) -> Iterator[Move]:
        for run, (customer, _) in enumerate(state.orbit):
            if customer.timer == NONE:
                continue
            for rate, phase in self._clock.changes[customer.timer]:
                yield from self._stays(state, run, customer._replace(timer=phase), rate)
            if rate := self._clock.ends[customer.timer]:
                trying = customer._replace(timer=NONE, retries=customer.retries + self._counts_retries)
                yield from self._tries(state, run, trying, rate)

    def _stays(self, state: State, run: int, customer: Customer, rate: float) -> Iterator[Move]:
        for members, orbit in changed(state.orbit, run, customer, self._orbit.key):
            yield Move(rate * members, state._replace(orbit=orbit))

    def _tries(self, state: State, run: int, customer: Customer, rate: float) -> Iterator[Move]:
        has_room = self._admission.has_room(state)
        stays = 0.0 if has_room else self._orbit.chance_of_retrying(customer, LOST)
        if stays:
            for chance, timed in self._orbit.timed(customer):
                yield from self._stays(state, run, timed, rate * stays * chance)
        if stays == 1:
            return
        rate *= (1 - stays) * state.orbit[run][1]
        for chance, orbit in self._orbit.without(state.orbit, run):
            if has_room:
                yield from self._admission.joins(state._replace(orbit=orbit), customer, rate * chance)
            else:
                yield Move(rate * chance, state._replace(orbit=orbit), Event(customer, fate=LOST))
