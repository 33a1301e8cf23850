"""Signs that a chain changes its ways above a cut, however unlikely the cut itself is. They ask for a higher one."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from analytic.chains.explored.matching import progression, sort_key
from analytic.chains.explored.space import Region, StateSpace
from analytic.numerics.elimination import time_spent_once
from simq.arrays import Array
from simq.errors import ModelError, Unsupported
from simq.model.chains import closed_class, stationary
from simq.model.own_chain.reading import State

FEWEST_LEVELS = 32
SLACKER = 0.85  # times the rate at which the probabilities fell lower down
WORTH_FOLLOWING = 100_000  # moves, up to which a fall that slackens is followed
NEAR_CUT = 0.9  # times its level
PROBE_GROWTH = 1.12
MAX_PHASES = 200


def is_turning(space: StateSpace, region: Region, law: Array) -> bool:
    """Whether the probabilities rise toward the cut, or fall ever more slowly. Those right at it are distorted."""
    distinct, ranks = np.unique(space.levels_of(region), return_inverse=True)
    if len(distinct) < FEWEST_LEVELS:
        return False
    width = len(distinct) // 16 * 2
    masses = np.bincount(ranks, law)[: -width // 2][-4 * width :].reshape(4, width).sum(axis=1)
    if not masses.all():
        return bool(masses[3] > masses[2])
    lower, _, upper = -np.diff(np.log(masses))
    has_room = region.rates.nnz < WORTH_FOLLOWING and 4 * len(law) < space.max_states
    return bool(upper < 0 or (upper < SLACKER * lower and has_room))


def climbs(space: StateSpace, region: Region) -> bool:
    """Whether, from the middle of the levels near the cut, the chain has a fair chance to leave them upward."""
    levels = np.array(space.levels_of(region))
    is_near = levels >= NEAR_CUT * region.top
    rates, leaving, levels = region.rates[is_near], region.leaving[is_near], levels[is_near]
    start = levels == np.sort(levels)[len(levels) // 2]
    is_absorbing = rates.sum(axis=1) + leaving == 0
    try:
        times = time_spent_once(rates[:, is_near], leaving + rates @ ~is_near + is_absorbing, start / start.sum())
    except Unsupported:
        return False
    return bool(times @ leaving > 0.25)


def last_rise(space: StateSpace, region: Region) -> int:
    """The highest level within the limit on states at which the chain seems not to drift down, or 0.

    Where the top levels look alike, the states of far ones can be written down, and their mean drift worked out.
    """
    base, levels = region.top - 3, np.array(space.levels_of(region))
    rows = [np.flatnonzero(levels == base + k).tolist() for k in range(3)]
    if not 0 < len(rows[0]) == len(rows[1]) == len(rows[2]) <= MAX_PHASES:
        return 0
    first, second, third = (sorted((region.states[place] for place in row), key=sort_key) for row in rows)
    guesses: list[Any] = list(map(progression, first, second))
    if not all(guesses) or [guess(2) for guess in guesses] != third:
        return 0

    def states_at(level: int) -> list[State]:
        return [guess(level - base) for guess in guesses]

    def rises_at(level: int) -> bool:
        return all(_drifts_up(space, level + step, states_at) for step in range(3))

    level, found = base, 0
    with suppress(ModelError, Unsupported, OverflowError):  # the far states are guessed, and may not be the chain's
        near = np.linspace(NEAR_CUT * base, base, 7).astype(int).tolist()
        if any(map(rises_at, near)) and not climbs(space, region):  # as when the rates have a period in the level
            return 0
        while (level - base) * len(guesses) + len(levels) < space.max_states:
            if rises_at(level):
                found = level
            level = math.ceil(PROBE_GROWTH * level) + 1
    return found


def _drifts_up(space: StateSpace, level: int, states_at: Callable[[int], list[State]]) -> bool:
    assert space.level
    states = states_at(level)
    rates, drifts = np.zeros((len(states),) * 2), np.zeros(len(states))
    phases: dict[State, int] = {}
    for phase, state in enumerate(states):
        for target, rate in space.moves(state).items():
            rise = space.level(target) - level
            if target not in phases and -rise <= level / 2:
                phases |= {one: place for place, one in enumerate(states_at(level + rise))}
            if target not in phases:
                raise Unsupported("the far levels have no drift of their own")
            rates[phase, phases[target]] += rate
            drifts[phase] += rate * rise
    if not drifts.min() < 0 < drifts.max():
        return bool(drifts.min() >= 0 and drifts.any())
    is_closed = closed_class(rates > 0)
    return bool(stationary(rates[np.ix_(is_closed, is_closed)]) @ drifts[is_closed] >= 0)
