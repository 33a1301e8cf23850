"""The compiled walk. It returns to Python for a state that it has not met, and when its tables are full."""

import math

import numpy as np

from simq.arrays import Array
from simq.compiled import lean_kernel
from simq.records import Integers
from simq.sampling.bits import as_uniform, next_exponential, next_word
from simq.walks.table import START

NEW, ORDINARY, GOAL, DEAD_END = range(4)  # what a state is to a walk
FINISHED, PAUSED, AT_NEW_STATE = range(3)

# `row` is the last row of `stays` that the state was given.
MARK = np.dtype([("role", np.int64), ("row", np.int64)])
# The time in one state during one slot: all of it, and what came after `since`.
STAY = np.dtype([("slot", np.int64), ("state", np.int64), ("time", float), ("late", float)])
# Where and when a replication ended. The time is infinite unless it reached a goal.
ENDING = np.dtype([("slot", np.int64), ("state", np.int64), ("time", float)])
PLACE = np.dtype(
    [(name, np.int64) for name in ("state", "slot", "jumps", "runs", "run_jumps", "stays", "endings", "pause_at")]
    + [(name, float) for name in ("clock", "since", "horizon")]
    + [(name, np.bool_) for name in ("discrete", "is_one_run", "counts_runs")]
)


@lean_kernel
def walk(
    states: Array, moves: Array, marks: Array, random: Array, places: Array, quotas: Integers, stays: Array,
    endings: Array,
) -> int:  # fmt: skip
    """Go on from `places[0]`. A slot ends once the jumps, or runs, reach its quota, but never within a replication."""
    at, bits = places[0], (random[0], random[1], random[2], random[3])
    while True:
        if at.is_one_run or not at.run_jumps:
            while at.slot < len(quotas) and (at.runs if at.counts_runs else at.jumps) >= quotas[at.slot]:
                at.slot += 1
        state, mark = states[at.state], marks[at.state]
        is_full = at.stays == len(stays) or at.endings == len(endings)
        if at.slot == len(quotas) or is_full or at.jumps >= at.pause_at or mark.role == NEW:
            break
        at.jumps += 1
        at.run_jumps += 1
        leaves = math.inf
        if mark.role == ORDINARY:
            stay, bits = next_exponential(bits)
            stay = math.inf if state.scale == math.inf else stay * state.scale
            stay = np.floor(stay) + 1 if at.discrete else stay
            leaves = stay if at.is_one_run else at.clock + stay
            if not (mark.row < at.stays and stays[mark.row].state == at.state and stays[mark.row].slot == at.slot):
                mark.row, row = at.stays, stays[at.stays]
                row.slot, row.state, row.time, row.late = at.slot, at.state, 0.0, 0.0
                at.stays += 1
            stays[mark.row].time += min(stay, at.horizon - at.clock)
            stays[mark.row].late += max(min(leaves, at.horizon) - max(at.clock, at.since), 0.0)
        if leaves > at.horizon or leaves == math.inf:
            ending = endings[at.endings]
            ending.slot, ending.state, ending.time = at.slot, at.state, at.clock if mark.role == GOAL else math.inf
            at.endings, at.runs = at.endings + 1, at.runs + 1
            at.state, at.clock, at.run_jumps = START, 0.0, 0
            if at.is_one_run:
                break
        else:
            word, bits = next_word(bits)
            at.state = _target(moves, state.first, state.stop - 1, as_uniform(word))
            at.clock = 0.0 if at.is_one_run else leaves
    random[0], random[1], random[2], random[3] = bits
    return FINISHED if at.slot == len(quotas) else AT_NEW_STATE if marks[at.state].role == NEW else PAUSED


@lean_kernel
def _target(moves: Array, first: int, last: int, uniform: float) -> int:
    while first < last:
        middle = (first + last) >> 1
        if moves[middle].cumulative > uniform:
            last = middle
        else:
            first = middle + 1
    return moves[first].target
