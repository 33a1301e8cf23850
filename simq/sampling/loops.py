"""The compiled loops of sampling. They read random numbers that NumPy has drawn."""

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
def pick(cumulative: Array, row: int, uniform: float) -> int:
    """The first column of the row that is above `uniform`. The width is a power of two, so no branch is needed."""
    column, step = 0, cumulative.shape[1] >> 1
    while step:
        column += step * (cumulative[row, column + step - 1] <= uniform)
        step >>= 1
    return column


@lean_kernel
def pick_each(cumulative: Array, uniforms: Array, columns: Integers) -> None:
    for i in range(len(uniforms)):
        columns[i] = pick(cumulative, 0, uniforms[i])


@lean_kernel
def deal(which: Integers, stock: Integers, cursors: Integers, dealt: Integers) -> None:
    """Give each entry the next value from the part of `stock` that it names."""
    for i in range(len(which)):
        dealt[i] = stock[cursors[which[i]]]
        cursors[which[i]] += 1


@lean_kernel
def walk(
    cumulative: Array, targets: Integers, signals: Integers, holds: Array, state: int, elapsed: float, instants: int,
    uniforms: Array, exponentials: Array, times: Array, emitted: Integers, sizes: Integers,
) -> tuple[int, int, float, int]:  # fmt: skip
    """Take a step of a `Chain` for each random number. Returns the number of signals, and the state to go on from."""
    count = 0
    for i in range(len(uniforms)):
        elapsed += exponentials[i] * holds[state]
        instants += holds[state] == 0
        column = pick(cumulative, state, uniforms[i])
        signal, state = signals[state, column], targets[state, column]
        # Written always and kept only on a signal: a branch here would be mispredicted half the time.
        times[count], emitted[count], sizes[count] = elapsed, signal, instants
        silent = signal < 0
        count += 1 - silent
        elapsed *= silent
        instants *= silent
    return count, state, elapsed, instants
