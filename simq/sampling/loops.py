"""The compiled loops of sampling. They read random numbers that NumPy has drawn."""

import numpy as np

from simq.compiled import lean_kernel
from simq.model.values import Array
from simq.records import LONGEST, Integers


@lean_kernel
def round_to_ticks(times: Array, ticks_per_unit: float, ticks: Integers) -> int:
    """Returns how many of the times are too long."""
    too_long = 0
    for i in range(len(times)):
        scaled = times[i] * ticks_per_unit
        too_long += not scaled < LONGEST
        ticks[i] = max(int(scaled + 0.5), int(scaled > 0))
    return too_long


@lean_kernel
def pick(moves: Array, guide: Array, state: int, uniform: float) -> int:
    """The state's first move whose cumulative probability is above `uniform`. The guide is seldom short of it."""
    move = guide[state, np.uint32(uniform * guide.shape[1])]
    while moves[move]["cumulative"] <= uniform:
        move = np.uint32(move + 1)
    return move


@lean_kernel
def deal(which: Integers, stock: Integers, cursors: Array, dealt: Integers) -> None:
    """Give each entry the next value from the part of `stock` that it names."""
    for i in range(len(which)):
        part = np.uint64(which[i])
        dealt[i] = stock[cursors[part]]
        cursors[part] += np.uint64(1)


@lean_kernel
def walk(
    moves: Array, guide: Array, holds: Array, start: int, elapsed: float, instants: int,
    uniforms: Array, exponentials: Array, times: Array, signals: Integers, sizes: Integers,
) -> tuple[int, int, float, int]:  # fmt: skip
    """Take a step of a `Chain` for each random number. Returns the number of signals, and the state to go on from."""
    count, state = np.uint64(0), np.uint32(start)
    for i in range(len(uniforms)):
        elapsed += exponentials[i] * holds[state]
        instants += holds[state] == 0
        move = moves[pick(moves, guide, state, uniforms[i])]
        # Written always and kept only on a signal: a branch here would be mispredicted half the time.
        times[count], signals[count], sizes[count] = elapsed, move["signal"], instants
        count += np.uint64(move["signal"] >= 0)
        elapsed *= move["carry"]
        instants &= move["signal"] >> 31
        state = move["target"]
    return int(count), int(state), elapsed, instants
