"""The states that a chain can reach, found level by level."""

import heapq
import math
from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, hstack, vstack
from scipy.sparse.csgraph import breadth_first_order

from analytic.chains.explored.refusals import TooLarge
from analytic.numerics.elimination import without_diagonal
from simq.arrays import Array
from simq.errors import ModelError
from simq.model.own_chain.reading import State, shown

MAX_STATES = 500_000
MAX_MOVES = 12_000_000
MAX_RATE = 1e150
MAX_LEVEL = 10**15
FIRST_CUT = 200  # moves
LOOK_AHEAD = 10_000  # moves, so that a chain which changes its ways above the likely levels is found out

Moves = Callable[[Any], Mapping[Any, float]]
Mask = NDArray[np.bool_]


class Region(NamedTuple):
    """The `states` found up to level `top`, with the `rates` among them and the rate of `leaving` them from each."""

    states: list[State]
    rates: csr_array
    leaving: Array
    start: Array
    top: int


class StateSpace:
    """`start` maps states to their probabilities at time 0. `moves` maps a state to {next state: positive rate}.

    Probabilities serve as rates for a chain in discrete time. Without `level`, all states are at level 0. Nothing is
    explored until it is needed, and never more than `max_states`.
    """

    def __init__(
        self,
        start: Mapping[Any, float],
        moves: Moves,
        level: Callable[[Any], int] | None = None,
        max_states: int = MAX_STATES,
    ) -> None:
        self.start, self.moves, self.level, self.max_states = start, moves, level, max_states
        self.states: list[State] = []  # in the order in which they were met, which gives them their numbers
        self.levels: list[int] = []
        self._numbers: dict[State, int] = {}
        self._waiting: dict[int, list[int]] = {}
        self._waiting_levels: list[int] = []
        self._rows: dict[int, int] = {}  # of the explored states, in the order of exploration
        self._ends, self._targets, self._rates = array("q", [0]), array("q"), array("d")
        self._tops: list[int] = []  # the levels that were completed, and the rows up to each
        self._sizes: list[int] = []
        for state in start:
            self._meet(state)

    @property
    def is_complete(self) -> bool:
        return not self._waiting

    @property
    def size(self) -> int:
        return len(self._rows)

    def whole(self) -> Region:
        """All of a finite chain."""
        self.explore_to(math.inf)
        return self._region(-1)

    def up_to(self, top: int) -> Region:
        """The states that can be reached without passing the levels explored so far, or `top` if that is higher."""
        self.explore_to(top)
        return self._region(-1)

    def explore_to(self, top: float) -> None:
        while self._waiting and self._waiting_levels[0] <= top:
            self._explore_level()

    def moves_of(self, number: int) -> Iterator[tuple[int, float]]:
        """The numbers of the states that an explored state leads to, with the rates."""
        entries = slice(self._ends[self._rows[number]], self._ends[self._rows[number] + 1])
        return zip(self._targets[entries], self._rates[entries], strict=True)

    def levels_of(self, region: Region) -> list[int]:
        return [self.levels[number] for number in islice(self._rows, len(region.states))]

    def jumps(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The levels that each explored move leads from and to."""
        levels = np.array(self.levels)
        return np.repeat(levels[list(self._rows)], np.diff(self._ends)), levels[np.array(self._targets, np.intp)]

    def cuts(self, first_moves: int = FIRST_CUT) -> Iterator[Region]:
        """Regions of twice as many states each time, up to the whole chain. At a limit it raises `TooLarge`."""
        with suppress(TooLarge):
            self.explore_to(max(self.levels[: len(self.start)]))
            while self._waiting and len(self._rates) < first_moves:
                self._explore_level()
        if self.is_complete and len(self._rates) <= 2 * first_moves:
            yield self._region(-1)
            return
        lowest = bisect_left(self._tops, max(self.levels[: len(self.start)]))
        wanted, size = min(bisect_left(self._ends, first_moves), self.size) // 2, 0
        while True:
            try:
                while self._waiting and (len(self._sizes) <= lowest or self._sizes[-1] < wanted):
                    self._explore_level()
            except TooLarge:
                if len(self._sizes) > lowest and self._sizes[-1] > 1.4 * size:
                    yield self._region(-1)
                raise
            cut = min(max(bisect_left(self._sizes, wanted), lowest), len(self._sizes) - 1)
            yield self._region(cut)
            size = self._sizes[cut]
            if self.is_complete and size == self.size:
                return
            wanted = 2 * size

    def _meet(self, state: State) -> int:
        level = self.level(state) if self.level else 0
        number = self._numbers[state] = len(self.states)
        self.states.append(state)
        self.levels.append(level)
        if level not in self._waiting:
            self._waiting[level] = []
            heapq.heappush(self._waiting_levels, level)
        self._waiting[level].append(number)
        return number

    def _explore_level(self) -> None:
        """The lowest level that has states waiting, and whatever that leads to at or below it."""
        top = max(self._waiting_levels[:1] + self._tops[-1:])
        while self._waiting and (level := self._waiting_levels[0]) <= top:
            numbers, done = self._waiting[level], 0
            try:
                for number in numbers:  # which grows meanwhile
                    self._explore(number)
                    done += 1
            finally:
                del numbers[:done]
            del self._waiting[level]
            if self._waiting_levels[0] == level:
                heapq.heappop(self._waiting_levels)
            else:
                self._waiting_levels.remove(level)
                heapq.heapify(self._waiting_levels)
        self._tops.append(top)
        self._sizes.append(len(self._rows))

    def _explore(self, number: int) -> None:
        state = self.states[number]
        if len(self._rows) >= self.max_states or len(self._rates) > MAX_MOVES:
            raise self._too_large(number)
        if self.levels[number] > MAX_LEVEL:
            raise TooLarge(f"the level of state {shown(state)} passes the limit of {MAX_LEVEL:.0e}")
        try:
            moves = self.moves(state)
        except ModelError as error:
            if not (self.level and isinstance(error.__cause__, OverflowError)):
                raise
            raise TooLarge(f"the rates of state {shown(state)} overflow") from error
        if self.level and moves and max(moves.values()) > MAX_RATE:
            raise TooLarge(f"the rates of state {shown(state)} pass the limit of {MAX_RATE:g}")
        known = self._numbers
        self._targets.extend([known[target] if target in known else self._meet(target) for target in moves])
        self._rates.extend(moves.values())
        self._ends.append(len(self._rates))
        self._rows[number] = len(self._rows)

    def _too_large(self, number: int) -> TooLarge:
        limit = f"{self.max_states:,} states" if len(self._rows) >= self.max_states else f"{MAX_MOVES:,} moves"
        cause = f"the chain passes the limit of {limit}, at state {shown(self.states[number])}"
        if not self.level:
            return TooLarge(f"{cause}.", advice="If it is infinite, give it a `level`.")
        if self.size - (self._sizes or [0])[-1] > self.size / 2:
            return TooLarge(f"{cause}.", advice=f"Level {self.levels[number]} must hold finitely many states.")
        return TooLarge(cause)

    def _region(self, cut: int) -> Region:
        size = self._sizes[cut]
        numbers = np.fromiter(self._rows, np.intp, size)
        places = np.full(len(self.states), size)  # all the others share one more column
        places[numbers] = np.arange(size)
        ends = np.array(self._ends[: size + 1])
        entries = np.array(self._rates[: ends[-1]]), places[np.array(self._targets[: ends[-1]], np.intp)], ends
        rates, start = csr_array(entries, (size, size + 1)), np.zeros(size)
        rates.sum_duplicates()
        start[places[: len(self.start)]] = list(self.start.values())
        states = [self.states[number] for number in numbers.tolist()]
        leaving = rates[:, [size]].toarray()[:, 0]
        return Region(states, without_diagonal(rates[:, :size]), leaving, start, self._tops[cut])


def with_ends(rates: csr_array, *ends: Array) -> csr_array:
    """The chain with one more absorbing state for each column of rates."""
    size = rates.shape[0] + len(ends)
    return csr_array(vstack([hstack([rates, csr_array(np.column_stack(ends))]), csr_array((len(ends), size))]))


def reached_from(links: Any, sources: Mask) -> Mask:
    """The states to which a path leads from any of the `sources`, themselves included."""
    graph = with_ends(csr_array(links.T), sources.astype(float)).T
    found = np.zeros(len(sources) + 1, bool)
    found[breadth_first_order(graph, len(sources), return_predecessors=False)] = True
    return found[:-1]
