"""A customer who has never started gives up when its patience runs out."""

from collections.abc import Iterator, Mapping

from analytic.methods.chain.clock import Clock
from analytic.methods.chain.rows import changed, resized
from analytic.methods.chain.rules.discipline import Discipline
from analytic.methods.chain.rules.orbit import Orbit
from analytic.methods.chain.state import ABANDONED, NONE, Move, State


class Patience:
    def __init__(self, clocks: Mapping[int, Clock], discipline: Discipline, orbit: Orbit) -> None:
        self._clocks, self._discipline, self._orbit = clocks, discipline, orbit

    def moves(self, state: State) -> Iterator[Move]:
        for run, (customer, count) in enumerate(state.line):
            if customer.timer == NONE:
                continue
            clock = self._clocks[customer.kind]
            for rate, phase in clock.changes[customer.timer]:
                for members, line in changed(state.line, run, customer._replace(timer=phase), self._discipline.key):
                    yield Move(rate * members, state.with_line(line))
            if rate := clock.ends[customer.timer]:
                rest = state.with_line(resized(state.line, run, -1))
                gone = customer._replace(timer=NONE, is_new=False, ticket=NONE)
                for chance, after, event, _ in self._orbit.after_failure(rest, gone, ABANDONED):
                    yield Move(rate * count * chance, after, event)
