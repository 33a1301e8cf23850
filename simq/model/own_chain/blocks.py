"""The blocks of a chain whose states are (level, phase)."""

from collections.abc import Callable, Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.model.own_chain.matrices import as_block, check_row_sums, check_signs
from simq.model.own_chain.reading import shown

ByJump = Mapping[int, Any]
Named = dict[int, tuple[str, Array]]  # by jump: a block, and what messages call it
KEPT_LEVELS = 64


class Blocks:
    """The rows of blocks of a generator or transition matrix, each checked when it is first read.

    The block from level i to level j is `boundary[i, j]` if that is given. Otherwise it is the block of the jump j - i,
    unless j is below 0, or the boundary has given one of the two levels another number of phases.
    """

    def __init__(self, blocks: ByJump | Callable[[int], ByJump], boundary: Any, discrete: bool) -> None:
        self.discrete = discrete
        self._by_level = blocks if callable(blocks) else None
        self._repeating = {} if callable(blocks) else _by_jump(blocks, "blocks")
        self._boundary = _by_level(boundary)
        self._given: dict[int, Named] = {}
        self._rows: dict[int, dict[int, Array]] = {}
        self.repeats_from = None if callable(blocks) else self._first_repeating_level()
        for level in range(1 if self.repeats_from is None else self.repeats_from + 1):
            self.row(level)

    @property
    def given(self) -> tuple[Any, ...]:
        """All that decides the blocks."""
        return self._by_level, self._repeating, self._boundary

    def row(self, level: int) -> dict[int, Array]:
        """The blocks out of a level, by jump. That of jump 0 is always there, with its diagonal; no other is all 0."""
        level = level if self.repeats_from is None else min(level, self.repeats_from)
        if level not in self._rows:
            _keep(self._rows, level, self._checked_row(level))
        return self._rows[level]

    def phases(self, level: int) -> int:
        own = self._boundary.get(level, {})
        named = own if 0 in own else self._of_jumps(level)
        return len((named[0] if 0 in named else next(iter(named.values())))[1])

    def moves(self, state: tuple[int, int]) -> Iterator[tuple[tuple[int, int], float]]:
        level, phase = state
        for jump, block in self.row(level).items():
            for target in np.flatnonzero(block[phase]).tolist():
                if jump or target != phase:
                    yield (level + jump, target), float(block[phase, target])

    def _first_repeating_level(self) -> int:
        order = len(next(iter(self._repeating.values()))[1])
        for name, block in self._repeating.values():
            if block.shape != (order, order):
                raise ModelError(f"{name} is {_shape(block)}, but the blocks that repeat must be {order} by {order}.")
        resized = [level for level in self._boundary if self.phases(level) != order]
        longest_fall = max(-min(self._repeating), 0)
        return max(max(self._boundary, default=-1) + 1, max(resized, default=-1) + 1 + longest_fall)

    def _of_jumps(self, level: int) -> Named:
        if self._by_level is None:
            return self._repeating
        if level not in self._given:
            try:
                given = self._by_level(level)
            except Exception as error:
                raise ModelError(f"blocks({level}) failed with {type(error).__name__}: {error}") from error
            _keep(self._given, level, _by_jump(given, f"blocks({level})"))
        return self._given[level]

    def _checked_row(self, level: int) -> dict[int, Array]:
        named = {
            jump: (name, block)
            for jump, (name, block) in self._of_jumps(level).items()
            if level + jump >= 0 and not self._is_resized(level, level + jump, block)
        } | self._boundary.get(level, {})
        phases = self.phases(level)
        named = {jump: named[jump] for jump in sorted(named) if named[jump][1].any()}
        for jump, (name, block) in named.items():
            if block.shape != (phases, self.phases(level + jump)):
                raise ModelError(
                    f"{name} is {_shape(block)}, but must be {phases} by {self.phases(level + jump)} "
                    f"to lead from level {level} to level {level + jump}."
                )
            check_signs(block, name, is_local=jump == 0, discrete=self.discrete)
        nothing = np.zeros((phases, phases))
        falls_out = level not in self._boundary and any(level + jump < 0 for jump in self._of_jumps(level))
        advice = " Jumps below level 0 are left out, so this level may need blocks in `boundary`." if falls_out else ""
        check_row_sums(dict(named.values()) or {"the blocks": nothing}, self.discrete, f"at level {level}, ", advice)
        return {0: nothing} | {jump: block for jump, (_, block) in named.items()}

    def _is_resized(self, source: int, target: int, block: Array) -> bool:
        ends = zip((source, target), block.shape, strict=True)
        return any(0 in self._boundary.get(level, {}) and self.phases(level) != size for level, size in ends)


def _by_jump(blocks: Any, name: str) -> Named:
    if not isinstance(blocks, Mapping) or not blocks or not all(isinstance(jump, Integral) for jump in blocks):
        raise ModelError(
            f"{name} must be a dict from each jump in level to its block, such as {{-1: down, 0: local, 1: up}}, "
            f"but is {shown(blocks)}."
        )
    return {int(jump): (f"{name}[{jump}]", as_block(block, f"{name}[{jump}]")) for jump, block in blocks.items()}


def _by_level(boundary: Any) -> dict[int, Named]:
    if not isinstance(boundary, Mapping | None) or not all(map(_is_two_levels, boundary or ())):
        raise ModelError(
            "boundary must be a dict from pairs of levels to their blocks, such as {(0, 0): B00, (0, 1): B01}, "
            f"but is {shown(boundary)}."
        )
    rows: dict[int, Named] = {}
    for (source, target), block in (boundary or {}).items():
        name = f"boundary[{source}, {target}]"
        rows.setdefault(int(source), {})[int(target) - int(source)] = name, as_block(block, name)
    return rows


def _is_two_levels(key: Any) -> bool:
    return isinstance(key, tuple) and len(key) == 2 and all(isinstance(at, Integral) and int(at) >= 0 for at in key)


def _keep(cache: dict[int, Any], level: int, value: Any) -> None:
    if len(cache) >= KEPT_LEVELS:
        del cache[next(iter(cache))]
    cache[level] = value


def _shape(block: Array) -> str:
    return f"{block.shape[0]} by {block.shape[1]}"
