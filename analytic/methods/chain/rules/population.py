"""Arrivals from a finite population. The source of a state is the number who think in each phase."""

from collections.abc import Iterator
from typing import cast

from analytic.methods.chain.clock import Clock
from analytic.methods.chain.rows import Row, appended, changed, resized
from analytic.methods.chain.rules.arrivals import Coming
from analytic.methods.chain.state import Move, State
from simq.model.rules.population import Population


def _thinking(state: State) -> Row[int]:
    return cast(Row[int], state.source)


class Members:
    def __init__(self, population: Population) -> None:
        self._clock, (self._name,) = Clock(population.think), population.named_classes()
        self.start = ((self._clock.starts[0][1], population.size),)

    def moves(self, state: State) -> Iterator[Move]:
        """Those that bring nobody."""
        for run, (phase, _) in enumerate(_thinking(state)):
            for rate, later in self._clock.changes[phase]:
                for members, source in changed(_thinking(state), run, later, int):
                    yield Move(rate * members, state._replace(source=source))

    def coming(self, state: State) -> Iterator[Coming]:
        for run, (phase, count) in enumerate(_thinking(state)):
            if rate := self._clock.ends[phase]:
                yield Coming(rate * count, state._replace(source=resized(_thinking(state), run, -1)), self._name)

    def after_leaving(self, state: State) -> list[tuple[float, State]]:
        """Whoever has left for good thinks again."""
        return [
            (chance, state._replace(source=appended(_thinking(state), phase, int)))
            for chance, phase in self._clock.starts
        ]
