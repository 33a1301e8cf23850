"""The steady state of a station's chain, for given cuts.

A state that takes no time is given some, and is then left out of all averages over time. That changes neither the
other probabilities nor the rates of events, and it keeps every move within one level.
"""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from analytic.chains.explored import StateSpace
from analytic.chains.explored.classes import final_classes, law_within
from analytic.chains.explored.repeating import rate_matrix
from analytic.chains.explored.space import reached_from
from analytic.distributions.geometric_tail import GeometricSeries
from analytic.methods.chain.accuracy import Surge
from analytic.methods.chain.piles import Endless
from analytic.methods.chain.size import SPARE, Size
from analytic.methods.chain.state import CUT_OFF, Event, Move, State
from analytic.methods.chain.station import Station
from analytic.numerics.dissection import Indices
from analytic.numerics.elimination import without_diagonal
from simq.arrays import Array
from simq.errors import NotConverged, Unsupported

BALANCE = 1e-7


class Shifted(NamedTuple):
    """Stands for a state one level above or below the base, which is `rise` levels from `state` at the base."""

    rise: int
    state: State


class Tail(NamedTuple):
    """The states at `places` are those of the base level. k levels higher they have the probabilities `first` R^k."""

    places: Indices
    first: Array
    series: GeometricSeries


class Steady:
    """`masses` are the probabilities of the `states`, where one of the base level stands for all above it too.

    `known` keeps the moves that no cut has touched, for a later chain with higher cuts.
    """

    def __init__(self, station: Station, endless: Endless | None, limit: Size, known: dict[State, list[Move]]) -> None:
        assert station.model.arrivals
        self.station, self.endless, self.limit, self._known = station, endless, limit, known
        self.pace = station.model.arrivals.customer_rate()  # of the steps
        self._events: dict[State, list[tuple[Event, float]]] = {}
        # For the caller to fill in: a bound on what the cuts change in a probability, and where they do.
        self.error = 0.0
        self.surges: list[Surge] = []
        self.cut_piles: set[int] = set()
        space = StateSpace({station.empty(): 1.0}, self._moves, max_states=int(SPARE * limit.states))
        region = space.whole()
        is_real = np.array([isinstance(state, State) for state in region.states])
        self.states: list[State] = [state for state in region.states if isinstance(state, State)]
        self.lasts = np.array([state.step is None for state in self.states])
        rates, self.tail = region.rates[is_real][:, is_real], None
        places = np.flatnonzero([bool(endless and endless.level(state) == endless.base) for state in self.states])
        if len(places):
            R, returns = self._above(region.states, region.rates, np.flatnonzero(is_real)[places])
            rows, columns = returns.nonzero()
            returning = csr_array((returns[rows, columns], (places[rows], places[columns])), rates.shape)
            rates, series = without_diagonal(rates + returning), GeometricSeries(R)
        self.masses = self._law(rates)
        if len(places):
            first = self.masses[places]
            self.masses[places] = series.summed(first)
        scale = self.masses[self.lasts].sum()
        self.masses /= scale
        if len(places):
            self.tail = Tail(places, first / scale, series)
        self.size = Size(len(self.states), len(places))
        self._check()

    def _moves(self, state: State | Shifted) -> dict[State | Shifted, float]:
        if isinstance(state, Shifted):
            return {state.state: 1.0}
        if (moves := self._known.get(state)) is None:
            moves = self.station.moves(state)
            if not any(move.event and move.event.fate == CUT_OFF for move in moves):
                self._known[state] = moves
        pace = 1.0 if state.step is None else self.pace
        self._events[state] = [(move.event, pace * move.rate) for move in moves if move.event]
        endless = self.endless if self.endless and self.endless.level(state) == self.endless.base else None
        rates: dict[State | Shifted, float] = {}
        for rate, target, _, _ in moves:
            targets: list[State | Shifted] = [target]
            if endless and (rise := endless.level(target) - endless.base):
                targets = [Shifted(rise, endless.shifted(target, -rise)), *targets[: rise < 0]]
            for each in targets:
                rates[each] = rates.get(each, 0.0) + pace * rate
        return rates

    def _above(self, states: list[Hashable], rates: csr_array, base: Indices) -> tuple[Array, Array]:
        """R, and the rates at which the chain leaves the base level upward and comes back, by the two states."""
        if len(base) > SPARE * self.limit.order:
            raise Unsupported(f"its chain has {Size(0, len(base)).complaint(self.limit)}")

        def block(rise: int) -> Array:
            beyond = np.flatnonzero([isinstance(state, Shifted) and state.rise == rise for state in states])
            return (rates[base][:, beyond] @ rates[beyond][:, base]).toarray()

        local, no_resets = rates[base][:, base].toarray(), np.zeros((len(base), 0))
        return rate_matrix(block(-1), local, block(1), no_resets, [states[place] for place in base])[:2]

    def _law(self, rates: csr_array) -> Array:
        """A level has phases that can be reached only at other levels, and they may form classes of their own."""
        reached = np.flatnonzero(reached_from(rates, np.arange(len(self.states)) == 0))
        classes = final_classes(rates[reached][:, reached])
        if len(classes) > 1:
            raise Unsupported("its chain can end up in more than one closed class, so chance decides the long run")
        return law_within(reached[classes[0]], rates, list(self.states))

    def _check(self) -> None:
        coming, leaving = self.flow(lambda event: bool(event.arrives)), self.flow(lambda event: bool(event.fate))
        if not coming:
            raise Unsupported("its chain ends up in states where nobody comes any more")
        if not abs(leaving - coming) <= BALANCE * coming:
            raise NotConverged(f"in the chain, customers come at the rate {coming:.12g} and leave at {leaving:.12g}.")

    @cached_property
    def _event_rates(self) -> tuple[list[Event], csr_array]:
        columns: dict[Event, int] = {}
        entries = [
            (rate, place, columns.setdefault(event, len(columns)))
            for place, state in enumerate(self.states)
            for event, rate in self._events[state]
        ]
        rates, rows, events = zip(*entries, strict=True)
        return list(columns), csr_array((rates, (rows, events)), (len(self.states), len(columns)))

    def rates(self, share: Callable[[Event], float]) -> Array:
        """In each state, the rate of events, of each of which this share counts."""
        events, rates = self._event_rates
        return rates @ np.array([share(event) for event in events], float)

    def flow(self, share: Callable[[Event], float]) -> float:
        """The rate of those events in the long run."""
        return float(self.masses @ self.rates(share))

    def mean(self, function: Callable[[State], float]) -> float:
        """Over time, of a function that is the same at all levels from the base up."""
        return float((self.masses * self.lasts) @ np.array([function(state) for state in self.states], float))

    @cached_property
    def mean_levels_above(self) -> float:
        if not self.tail:
            return 0.0
        series = self.tail.series
        return float(series.summed(self.masses[self.tail.places] @ series.R) @ self.lasts[self.tail.places])
