"""The states of a chain, numbered as they are met, with their moves in arrays that a compiled loop can read."""

import math
from collections import deque
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError, Unsupported
from simq.model.own_chain import Chain
from simq.model.own_chain.reading import State, shown
from simq.records import Integers

MOST_STATES, MOST_MOVES = 1_000_000, 20_000_000
START = 0
UNREAD = -1
# The moves of a state are those from `first` up to `stop`. A stay is `scale` times an exponential number.
STATE = np.dtype([("first", np.int64), ("stop", np.int64), ("total", float), ("scale", float)])
MOVE = np.dtype([("cumulative", float), ("rate", float), ("target", np.int64)])


def with_room(array: Array, length: int, fill: int = 0) -> Array:
    """The array, or a longer copy if it has fewer than `length` rows."""
    if len(array) >= length:
        return array
    longer = np.full((max(length, 2 * len(array)), *array.shape[1:]), fill, array.dtype)
    longer[: len(array)] = array
    return longer


class Beyond(NamedTuple):
    """States that lie beyond some known ones."""

    parents: dict[int, int]  # for each of them, the state from which it was found
    is_all: bool  # no move leads further still
    fault: str | None  # of the first state that could not be read


class Table:
    """A state gets its number when a move leads to it, and is read when it is needed."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.labels: list[State] = [chain.start]
        self.states, self.moves = np.full(64, UNREAD, STATE), np.zeros(64, MOVE)
        self._numbers = {chain.start: START}
        self._move_count = 0
        self._columns = {name: index for index, name in enumerate([*chain.quantities, *chain.passages], start=1)}
        self._values = np.zeros((64, len(self._columns) + 1))

    def __len__(self) -> int:
        return len(self.labels)

    def values(self, name: str | None) -> Array:
        """By state: a quantity, whether a passage has ended, or for None the level."""
        return self._values[:, 0 if name is None else self._columns[name]]

    def read(self, state: int) -> None:
        if self.states["first"][state] != UNREAD:
            return
        chain, label = self.chain, self.labels[state]
        moves = chain.moves_from(label)
        values = [chain.value_of(name, label) for name in chain.quantities]
        values = [chain.level_of(label), *values, *(chain.has_reached(name, label) for name in chain.passages)]
        first, stop = self._move_count, self._move_count + len(moves)
        if len(self) + len(moves) > MOST_STATES or stop > MOST_MOVES:
            raise Unsupported(
                f"the walk has met {len(self):,} states with {first:,} moves, and is now in state {shown(label)}. "
                f"The limits are {MOST_STATES:,} states and {MOST_MOVES:,} moves.",
                advice="Check that the chain does not drift off or explode, and that a state holds only what matters.",
            )
        targets, sums = list(map(self._number, moves)), list(accumulate(moves.values()))
        total = sums[-1] if sums else 0.0
        self.moves = with_room(self.moves, stop)
        self.states, self._values = with_room(self.states, len(self), UNREAD), with_room(self._values, len(self))
        self.moves[first:stop] = list(zip([each / total for each in sums], moves.values(), targets, strict=True))
        self.states[state] = first, stop, total, _scale(total, chain.discrete)
        self._values[state], self._move_count = values, stop

    def moves_of(self, states: Integers) -> tuple[Integers, Array]:
        """All the moves of these states, each with its state's place among them."""
        first, counts = self.states["first"][states], self.move_counts(states)
        places = np.repeat(np.arange(len(states)), counts)
        return places, self.moves[np.arange(len(places)) + (first - np.cumsum(counts) + counts)[places]]

    def move_counts(self, states: Integers) -> Integers:
        return self.states["stop"][states] - self.states["first"][states]

    def beyond(self, known: Integers, most_moves: int, passage: str | None = None) -> Beyond:
        """Search breadth first from the `known` states, in their order. Nothing lies beyond the end of a `passage`."""
        sources = known if passage is None else known[self.values(passage)[known] == 0]
        places, moves = self.moves_of(sources)
        is_new = ~np.isin(moves["target"], known)
        queue = deque(zip(moves["target"][is_new].tolist(), sources[places[is_new]].tolist(), strict=True))
        seen, parents, fault = set(known.tolist()), {}, None
        while queue and (most_moves > 0 or queue[0][0] in seen):
            state, parent = queue.popleft()
            if state in seen:
                continue
            seen.add(state)
            try:
                self.read(state)
            except (ModelError, Unsupported) as error:  # far out, a sound formula may overflow
                fault, most_moves = fault or str(error), most_moves - 1
                continue
            parents[state] = parent
            first, stop, *_ = self.states[state].item()
            most_moves -= max(stop - first, 1)
            if passage is None or not self.values(passage)[state]:
                queue.extend((target, state) for target in self.moves["target"][first:stop].tolist())
        return Beyond(parents, not queue and not fault, fault)

    def _number(self, label: State) -> int:
        if (number := self._numbers.setdefault(label, len(self.labels))) == len(self.labels):
            self.labels.append(label)
        return number


def _scale(total: float, discrete: bool) -> float:
    """In discrete time, the whole part of an exponential time is geometric."""
    if not total:
        return math.inf
    if not discrete:
        return 1 / total
    return -1 / math.log1p(-total) if total < 1 else 0.0
