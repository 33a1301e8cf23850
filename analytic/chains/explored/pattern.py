"""The blocks of a chain that repeats, read from its moves.

The states of each level are put in order, and a state's place is its phase. That guess is kept only if it makes the
moves of many levels the same, perhaps with a period. Levels are then grouped into blocks that no move jumps over.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cache
from itertools import count
from typing import Any

import numpy as np

from analytic.chains.explored.matching import Outline, are_alike, outline, progression, sort_key
from analytic.chains.explored.space import StateSpace, reached_from
from simq.arrays import Array
from simq.errors import ModelError, Unsupported
from simq.model.own_chain.reading import State, shown

MAX_ORDER = 2000  # states in a block
FIRST_WIDTH, LAST_WIDTH = 4, 32  # of the levels that are compared; wider ones are tried while they are cheap
CHEAP = 20_000  # states
CHECKED = 2000  # states, level by level; or CHEAP, if far ones cannot be written down
FARTHEST = 1e7  # level
FEWEST_FAR = 11  # blocks; more if they are small
RESET = None  # in place of a rise, for a move that leads to the same low state from every level

Table = list[dict[tuple[int | None, int], float]]
Row = list[tuple[int | None, int, float]]


class NoPattern(Unsupported):
    """Nothing shows that the chain does not repeat, but it cannot be solved as one that does."""


def check_order(order: int) -> None:
    if order > MAX_ORDER:
        raise NoPattern(f"the levels of its longest jump hold {order:,} states, and the limit is {MAX_ORDER:,}")


class _Levels:
    """The explored states by level, in an order. A move to level `floor` or below is read as a reset."""

    def __init__(self, space: StateSpace, floor: int, key: Callable[[int], Any]) -> None:
        self.space, self._floor, self._key = space, floor, key
        self._members: dict[int, list[int]] = defaultdict(list)
        self._sorted = 0
        self.ordered, self._phases = cache(self._ordered), cache(self._phases_at)

    def _ordered(self, level: int) -> list[int]:
        for number in range(self._sorted, len(self.space.states)):
            self._members[self.space.levels[number]].append(number)
        self._sorted = len(self.space.states)
        return sorted(self._members[level], key=self._key)

    def _phases_at(self, level: int) -> dict[int, int]:
        return {number: phase for phase, number in enumerate(self.ordered(level))}

    def table(self, level: int) -> Table:
        """For each phase, the rates by (rise, next phase)."""
        return [
            {self._move(level, target): rate for target, rate in self.space.moves_of(number) if target != number}
            for number in self.ordered(level)
        ]

    def _move(self, level: int, target: int) -> tuple[int | None, int]:
        to = self.space.levels[target]
        return (RESET, target) if to <= self._floor else (to - level, self._phases(to).get(target, -1))


def _are_same(one: Table, other: Table) -> bool:
    return len(one) == len(other) and all(map(are_alike, one, other))


def _outline(space: StateSpace, number: int) -> Outline:
    moves = space.moves_of(number)
    return outline((space.levels[to] - space.levels[number], rate) for to, rate in moves if to != number)


class Pattern:
    """Block k holds the `span` levels from `base` + k `span`. `resets` has the rates to the states `reset_to`."""

    def __init__(self, levels: _Levels, claim: int, base: int, tables: list[Table], margin: int) -> None:
        self.space, self._levels, self._claim, self._tables, self._margin = levels.space, levels, claim, tables, margin
        moves = [move for table in tables for row in table for move in row]
        sources, targets = self.space.jumps()
        into_first = int(targets[sources < base].max()) - base + 1
        longest = max([1, into_first, *(abs(rise) for rise, _ in moves if rise is not RESET)])
        self.base, self.span = base, -(-longest // len(tables)) * len(tables)
        self._firsts = np.cumsum([0, *(len(self._table(level)) for level in range(base, base + self.span))]).tolist()
        self.order = self._firsts[-1]
        self._reset_numbers = sorted({target for rise, target in moves if rise is RESET})
        self.reset_to = [self.space.states[number] for number in self._reset_numbers]
        self._blocks: list[list[State]] = []
        self._progressions: list[Any] = []

    def _table(self, level: int) -> Table:
        return self._tables[(level - self.base) % len(self._tables)]

    def _rows(self) -> list[Row]:
        """For each state of a block, its moves as (change of block, place in that block, rate)."""
        rows: list[Row] = []
        for offset in range(self.span):
            for moves in self._table(self.base + offset):
                rows.append([])
                for (rise, phase), rate in moves.items():
                    if rise is RESET:
                        rows[-1].append((RESET, self._reset_numbers.index(phase), rate))
                    else:
                        change, level = divmod(offset + rise, self.span)
                        rows[-1].append((change, self._firsts[level] + phase, rate))
        return rows

    def matrices(self) -> tuple[Array, Array, Array, Array]:
        """The rates down, within a block, up, and of the resets."""
        blocks, resets = np.zeros((3, self.order, self.order)), np.zeros((self.order, len(self.reset_to)))
        for place, row in enumerate(self._rows()):
            for change, target, rate in row:
                (resets if change is RESET else blocks[change + 1])[place, target] = rate
        return blocks[0], blocks[1], blocks[2], resets

    @property
    def reaches_far(self) -> bool:
        """Whether the states of any block can be written down without exploring those below it."""
        return bool(self._progressions)

    def states(self, block: int) -> list[State]:
        if self._progressions and block >= len(self._blocks):
            return [state_in(block) for state_in in self._progressions]
        while len(self._blocks) <= block:
            self._explore_block()
        return self._blocks[block]

    def _explore_block(self) -> None:
        first = self.base + len(self._blocks) * self.span
        self.space.explore_to(first + 2 * self.span + self._margin)
        numbers = [number for level in range(first, first + self.span) for number in self._levels.ordered(level)]
        if not all(
            _are_same(self._levels.table(level), self._table(level)) for level in range(first, first + self.span)
        ):
            for number in numbers:
                self.check_outline(self.space.states[number], self.space.levels[number], _outline(self.space, number))
            raise NoPattern(f"the states of level {first:,} cannot be matched with those below")
        self._blocks.append([self.space.states[number] for number in numbers])

    def check_outline(self, state: State, level: int, found: Outline) -> None:
        rows = (row for table in self._tables for row in table)
        known = (outline((-1 if rise is RESET else rise, rate) for (rise, _), rate in row.items()) for row in rows)
        if not any(are_alike(dict(found), dict(one)) for one in known):
            raise _differs(self._claim, state, level, found, self.base)

    def check_further(self, is_sure: bool) -> None:
        """Level by level for a while, and then on far levels, if their states can be written down."""
        last = 2 if is_sure else max(CHECKED // self.order, 2)
        self.states(last)
        guesses = list(map(progression, self._blocks[0], self._blocks[1]))
        if all(guesses) and all([guess(k) for guess in guesses if guess] == self._blocks[k] for k in (2, last)):
            self._progressions, rows = guesses, self._rows()
            far = np.geomspace(last + 1, last + FARTHEST / self.span, max(CHECKED // self.order // 8, FEWEST_FAR))
            if not (is_sure or all(self._holds_in(block, rows) for block in far.astype(int).tolist())):
                self._progressions = []
        if not (self._progressions or is_sure):
            self.states(CHEAP // self.order)

    def check_likely(self, blocks: int) -> None:
        """Every level of so many blocks, while that is cheap."""
        while len(self._blocks) < min(blocks, CHEAP // self.order):
            self._explore_block()

    def _holds_in(self, block: int, rows: list[Row]) -> bool:
        """False if the states that were written down may not be the chain's."""
        assert self.space.level
        near = {RESET: self.reset_to} | {change: self.states(block + change) for change in (-1, 0, 1)}
        for state, row in zip(near[0], rows, strict=True):
            try:
                level, moves = self.space.level(state), dict(self.space.moves(state))
            except ModelError:
                return False
            moves.pop(state, None)
            if (level - self.base) // self.span != block:
                return False
            if not are_alike(moves, {near[change][target]: rate for change, target, rate in row}):
                self.check_outline(state, level, outline((self.space.level(to) - level, moves[to]) for to in moves))
                raise NoPattern(f"the states of level {level:,} cannot be matched with those below")
        return True


def find_pattern(space: StateSpace, repeats_from: int, is_sure: bool) -> Pattern:
    """Raises `ModelError` if the chain does not repeat from that level, and `NoPattern` if it is better cut."""
    space.explore_to(repeats_from - 1)
    lowest = max(repeats_from, *space.levels)  # no move from the boundary, and no start, lies above this
    for width in (FIRST_WIDTH * 2**doublings for doublings in count()):
        space.explore_to(lowest + 5 * width)
        if space.is_complete:
            raise NoPattern("the chain is finite")
        base = lowest + width
        rise = _longest_rise(space, lowest)
        if rise <= width and (pattern := _matched(space, repeats_from, base, width)):
            _check_outlines(space, repeats_from, base, base + 2 * width)
            check_order(pattern.order)
            pattern.check_further(is_sure)
            return pattern
        if rise <= width and space.size > CHEAP and (width >= LAST_WIDTH or 3 * space.size > space.max_states):
            break
    _check_outlines(space, repeats_from, base, base + 2 * width)
    sizes = np.bincount(space.levels)[base : base + 2 * width]
    if sizes[width:].min() > sizes[: width // 2].max():
        raise ModelError(
            f"is {repeats_from}, but the levels keep growing: level {base} has {sizes[0]:,} states, and level "
            f"{base + 2 * width - 1} has {sizes[-1]:,}. Leave it out, and the chain is cut instead.",
            ("repeats_from",),
        )
    raise NoPattern("the states of one level cannot be matched with those of the next")


def _longest_rise(space: StateSpace, lowest: int) -> int:
    """Of the explored moves that end above level `lowest`, counted from there at the least."""
    sources, targets = space.jumps()
    return int((targets - np.maximum(sources, lowest)).max())


def _matched(space: StateSpace, claim: int, base: int, width: int) -> Pattern | None:
    def by_looks(number: int) -> Any:
        return sort_key(space.states[number])

    def by_moves(number: int) -> Any:
        moves = space.moves_of(number)
        rates = sorted((float(f"{rate:.9g}"), space.levels[to] > space.levels[number]) for to, rate in moves)
        return rates, by_looks(number)

    for key in by_looks, by_moves:
        levels = _Levels(space, base - width // 2 - 1, key)
        table = cache(levels.table)
        for period in range(1, width + 1):
            if all(_are_same(table(level), table(level + period)) for level in range(base, base + 2 * width - period)):
                tables = [table(level) for level in range(base, base + period)]
                return Pattern(levels, claim, base, tables, width) if any(tables) else None
    return None


def _check_outlines(space: StateSpace, claim: int, base: int, end: int) -> None:
    """Each state that the chain comes back to, from the claimed level up to `base`, must move like one above."""
    upper = [number for number, level in enumerate(space.levels) if base <= level < end]
    known = {_outline(space, number) for number in upper}
    for level, number in sorted((level, number) for number, level in enumerate(space.levels) if claim <= level < base):
        found = _outline(space, number)
        if found in known or any(are_alike(dict(found), dict(one)) for one in known):
            continue
        if _comes_back(space, upper, number):
            raise _differs(claim, space.states[number], level, found, base)
        known.add(found)


def _comes_back(space: StateSpace, upper: list[int], number: int) -> bool:
    region, sources = space.up_to(0), {space.states[one] for one in upper}
    reached = reached_from(region.rates, np.array([state in sources for state in region.states]))
    return bool(reached[region.states.index(space.states[number])])


def _differs(claim: int, state: State, level: int, found: Outline, base: int) -> ModelError:
    words = {-1: "down", 0: "within its level"}
    moves = ", ".join(f"{words.get(rise, f'up by {rise}')} at {rate:.12g}" for rise, rate in found) or "nowhere"
    return ModelError(
        f"is {claim}, but the moves are not the same at every level from there up. State {shown(state)}, at level "
        f"{level:,}, moves {moves}, and no state around level {base:,} does.",
        ("repeats_from",),
    )
