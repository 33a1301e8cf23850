"""The pattern of a chain whose repeating blocks are given, so that they need not be read from its moves."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from analytic.chains.explored.pattern import check_order
from analytic.chains.explored.space import StateSpace
from simq.arrays import Array
from simq.model.own_chain.reading import State


@dataclass(frozen=True)
class GivenPattern:
    """States are (level, phase). Block k holds the `span` levels from `base` + k `span`."""

    space: StateSpace
    by_jump: Mapping[int, Array]
    base: int
    span: int
    reset_to: list[State] = field(default_factory=list)
    reaches_far: bool = True

    @property
    def order(self) -> int:
        return self.span * len(self.by_jump[0])

    def states(self, block: int) -> list[State]:
        first = self.base + block * self.span
        return [(level, phase) for level in range(first, first + self.span) for phase in range(len(self.by_jump[0]))]

    def matrices(self) -> tuple[Array, Array, Array, Array]:
        phases = len(self.by_jump[0])
        blocks = np.zeros((3, self.span, phases, self.span, phases))
        for level in range(self.span):
            for jump, block in self.by_jump.items():
                change, target = divmod(level + jump, self.span)
                blocks[change + 1, level, :, target] = block
        down, local, up = blocks.reshape(3, self.order, self.order)
        np.fill_diagonal(local, 0.0)
        return down, local, up, np.zeros((self.order, 0))


def given_pattern(space: StateSpace, repeats_from: int, by_jump: Mapping[int, Array]) -> GivenPattern | None:
    """None if some states of the repeating levels are never reached, since those must have no say."""
    span = max(1, *map(abs, by_jump))
    check_order(span * len(by_jump[0]))
    base = max(repeats_from, space.levels[0] + 1)
    space.explore_to(base - 1)
    sources, targets = space.jumps()
    base = max(base, int(targets[sources < base].max(initial=0)) - span + 1)  # no move leaps over the first block
    pattern = GivenPattern(space, by_jump, base, span)
    for top in base + span - 1, base + 2 * span:
        space.explore_to(top)
        sources, targets = space.jumps()
        is_full = sum(base <= level < base + span for level in space.levels) == pattern.order
        if is_full and targets[sources < base].max() < base + span:
            return pattern
    return None
