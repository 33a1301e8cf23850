"""The states that a day has met, by number, and the moves out of each for any number of servers on duty."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from analytic.methods.chain.day.station import DayStation
from analytic.methods.chain.rows import total
from analytic.methods.chain.state import ABANDONED, BALKED, CUT_OFF, LOST, SERVED, Move, State
from analytic.methods.chain.tagged import Follower
from simq.arrays import Array
from simq.errors import Unsupported

ENDS = (CUT_OFF, SERVED, LOST, BALKED, ABANDONED)  # the first numbers, in every graph. Nothing leads out of them
LEAKED, REACHED = 0, 1
MOST_STATES = 500_000  # over the whole day
MOST_STEPS = 5_000_000  # of batches, which take no time
MOST_ROWS = 1_000_000  # that are kept, for all numbers on duty together
NO_MOVES = np.zeros((0, 3))

Edge = tuple[int, float, int]  # its pace, its rate, and the number of the state that it leads to


class Landing(NamedTuple):
    """Where the chain comes to rest, and the mean number of visits to each state with a step on the way."""

    ends: list[tuple[int, float]]
    steps: list[tuple[int, float]]


class Graph:
    """That of the queue or, with a `follower`, of a tagged customer. A batch is followed to a chance of `faint`."""

    def __init__(self, station: DayStation, faint: float, follower: Follower | None = None) -> None:
        self.station, self._faint, self._follower = station, faint, follower
        self.states: list[State | str] = list(ENDS)
        self._numbers = {state: number for number, state in enumerate(self.states)}
        self._busy: list[int | None] = [None] * len(ENDS)  # under a schedule, for a state with no step
        self._has_step = [False] * len(ENDS)
        self._edges: dict[int, list[Edge]] = {number: [] for number in range(len(ENDS))}
        self._departures: dict[int, list[tuple[int, float]]] = {}
        self._changes: dict[tuple[int, int], list[Edge]] = {}
        self._rows: dict[float, dict[int, Array]] = defaultdict(dict)
        self._landings: dict[float, dict[int, Landing]] = defaultdict(dict)
        self._steps_taken = self._rows_made = 0

    def number(self, move: Move) -> int:
        """Of the state that a move leads to."""
        state = self._follower.outcome(move) if self._follower else move.state
        number = self._numbers.setdefault(state, len(self.states))
        if number == len(self.states):
            assert isinstance(state, State)
            self.states.append(state)
            self._has_step.append(state.step is not None)
            self._busy.append(total(state.servers) if self.station.has_shifts and state.step is None else None)
        return number

    def state(self, number: int) -> State:
        state = self.states[number]
        assert isinstance(state, State)
        return state

    def edges(self, number: int) -> list[Edge]:
        """They may lead to states that last no time."""
        if (found := self._edges.get(number)) is None:
            if len(self.states) > MOST_STATES:
                raise Unsupported(f"its chain passes the limit of {MOST_STATES:,} states over the whole day")
            moves = [(pace, move) for pace, own in self.station.paced_moves(self.state(number)) for move in own]
            found = self._edges[number] = [(pace, move.rate, self.number(move)) for pace, move in moves if move.rate]
            if not self._follower:
                self._departures[number] = [
                    (event.customer.kind, rate) for _, (rate, _, event, _) in moves if event and event.fate == SERVED
                ]
        return found

    def _at_once(self, number: int, on_duty: float) -> list[Edge]:
        """What follows a state that lasts no time. Empty for any other."""
        if (busy := self._busy[number]) is None:
            return self.edges(number) if self._has_step[number] else []
        key = number, (busy > on_duty) - (busy < on_duty)
        if (found := self._changes.get(key)) is None:
            changes = self.station.changes(self.state(number), key[1])
            found = self._changes[key] = [(0, chance, self.number(Move(chance, after))) for chance, after in changes]
        return found

    def landing(self, number: int, on_duty: float) -> Landing:
        known = self._landings[on_duty]
        if (found := known.get(number)) is None:
            found = known[number] = self._landing(number, on_duty)
        return found

    def _landing(self, number: int, on_duty: float) -> Landing:
        while len(edges := self._at_once(number, on_duty)) == 1 and not self._has_step[number]:
            number = edges[0][2]
        if not edges:
            return Landing([(number, 1.0)], [])
        ends, steps, moving = defaultdict[int, float](float), defaultdict[int, float](float), {number: 1.0}
        while moving:
            now, moving = moving, defaultdict(float)
            self._steps_taken += sum([self._has_step[place] for place in now])
            if self._steps_taken > MOST_STEPS:
                raise Unsupported(f"following its batches passes the limit of {MOST_STEPS:,} steps")
            for place, chance in now.items():
                if chance < self._faint:
                    ends[LEAKED] += chance
                elif not (edges := self._at_once(place, on_duty)):
                    ends[place] += chance
                else:
                    onward = [(share, target) for _, share, target in edges if target != place]
                    visits = chance if len(onward) == len(edges) else chance / sum(share for share, _ in onward)
                    if self._has_step[place]:
                        steps[place] += visits
                    for share, target in onward:
                        moving[target] += visits * share
        return Landing(list(ends.items()), list(steps.items()))

    def landed(self, edges: Iterable[Edge], on_duty: float) -> Array:
        """A row for each edge, once it is led on to states that last."""
        found = [
            (pace, rate * chance, end)
            for pace, rate, target in edges
            for end, chance in self.landing(target, on_duty).ends
        ]
        return np.array(found, float) if found else NO_MOVES

    def row(self, number: int, on_duty: float) -> Array:
        """The edges out of a state that lasts, `landed`."""
        known = self._rows[on_duty]
        if (found := known.get(number)) is None:
            if (made := self._rows_made + 1) > MOST_ROWS:
                self._rows.clear()
                self._landings.clear()
            self._rows_made = made % (MOST_ROWS + 1)
            found = known[number] = self.landed(self.edges(number), on_duty)
        return found

    def steps_after(self, number: int, on_duty: float) -> list[Edge]:
        """The rates of passing through states with a step."""
        return [
            (pace, rate * visits, step)
            for pace, rate, target in self.edges(number)
            if self._has_step[target]
            for step, visits in self.landing(target, on_duty).steps
        ]

    def departure_rate(self, number: int, on_duty: float, shares: list[float]) -> float:
        """Of the served, where each kind counts by its share. No stream's speed bears on it."""
        passed = [(1.0, number), *((rate, step) for pace, rate, step in self.steps_after(number, on_duty) if not pace)]
        return sum(visits * rate * shares[kind] for visits, at in passed for kind, rate in self._departures.get(at, ()))


class Entrances:
    """The moves from the states of the `queue` into the graph of a `tagged` customer, who is of these `kinds`."""

    def __init__(self, queue: Graph, tagged: Graph, kinds: Mapping[str, int]) -> None:
        self._queue, self._tagged, self._kinds = queue, tagged, kinds
        self._edges: dict[int, list[Edge]] = {number: [] for number in range(len(ENDS))}
        self._rows: dict[float, dict[int, Array]] = defaultdict(dict)

    def _own(self, number: int) -> list[Edge]:
        if (found := self._edges.get(number)) is None:
            coming = self._queue.station.paced_arrivals(self._queue.state(number), self._kinds, is_tagged=True)
            found = [(pace, move.rate, self._tagged.number(move)) for pace, moves in coming for move in moves]
            self._edges[number] = found
        return found

    def row(self, number: int, on_duty: float) -> Array:
        known = self._rows[on_duty]
        if (found := known.get(number)) is None:
            later_members = [
                (pace, rate * chance, target)
                for pace, rate, step in self._queue.steps_after(number, on_duty)
                for _, chance, target in self._own(step)
            ]
            found = known[number] = self._tagged.landed(self._own(number) + later_members, on_duty)
        return found
