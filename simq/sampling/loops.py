"""The compiled loops of sampling."""

import numpy as np

from simq.arrays import Array
from simq.compiled import lean_kernel
from simq.records import Integers
from simq.sampling.bits import as_uniform, next_exponential, next_word, quick_exponential


@lean_kernel
def pick(moves: Array, guide: Array, state: int | np.uint32, uniform: float) -> int:
    """The state's first move whose cumulative probability is above `uniform`. The guide is seldom short of it."""
    move = guide[state, np.uint32(uniform * guide.shape[1])]
    while moves[move]["cumulative"] <= uniform:
        move = np.uint32(move + 1)
    return move


@lean_kernel
def count_each(keys: Integers, part_of_key: Integers, counts: Integers) -> None:
    """`counts` has four rows to be added up, so that a count need not wait for the one before it."""
    for i in range(len(keys)):
        counts[i & 3, np.uint64(part_of_key[np.uint64(keys[i])])] += 1


@lean_kernel
def deal(keys: Integers, part_of_key: Integers, stock: Integers, cursors: Array, dealt: Integers) -> None:
    """Give each entry the next value from the part of `stock` that its key names."""
    for i in range(len(keys)):
        part = np.uint64(part_of_key[np.uint64(keys[i])])
        dealt[i] = stock[cursors[part]]
        cursors[part] += np.uint64(1)


@lean_kernel
def spread_batches(
    gaps: Integers,
    sizes: Integers,
    first_labels: Integers,
    last_labels: Integers,
    labels: Integers,
    customers: Integers,
) -> None:
    """Write each batch's customers. They take the `labels` from its first to its last place, which then repeats."""
    at = np.uint64(0)
    for i in range(len(gaps)):
        gap = gaps[i]
        for member in range(sizes[i]):
            label = labels[np.uint64(min(first_labels[i] + member, last_labels[i]))]
            customers[0, at], customers[1, at] = gap, label + (member == sizes[i] - 1)
            gap, at = 0, at + np.uint64(1)


@lean_kernel
def walk(
    moves: Array, guide: Array, targets: Array, holds: Array, random: Array, start: int,
    times: Array, signals: Integers, sizes: Integers | None,
) -> int:  # fmt: skip
    """Walk a `Chain` until the outputs are full. Returns the state to go on from.

    `targets` has those of the moves in the `guide`, so that the next step need not wait for the move to be read.
    """
    bits, count, state = (random[0], random[1], random[2], random[3]), np.uint64(0), np.uint32(start)
    elapsed, instants = 0.0, 0
    spare_bits = np.uint64(64 - round(np.log2(guide.shape[1])))  # the others choose the cell of the guide
    while count < len(times):
        exponential, bits = next_exponential(bits)
        while True:  # for as long as the exponentials come the quick way
            word, bits = next_word(bits)
            elapsed += exponential * holds[state]
            is_instant = holds[state] == 0
            picked, state = guide[state, word >> spare_bits], targets[state, word >> spare_bits]
            while moves[picked]["cumulative"] <= as_uniform(word):  # as in `pick`
                picked = np.uint32(picked + 1)
                state = moves[picked]["target"]
            move = moves[picked]
            # Written always and kept only on a signal: a branch here would be mispredicted half the time.
            times[count], signals[count] = elapsed, move["signal"]
            if sizes is not None:
                sizes[count] = instants + is_instant
                instants = (instants + is_instant) * (move["signal"] < 0)
            count += np.uint64(move["signal"] >= 0)
            elapsed *= move["carry"]
            exponential, next_bits, is_right = quick_exponential(bits)
            if count == len(times) or not is_right:
                break
            bits = next_bits
    random[0], random[1], random[2], random[3] = bits
    return int(state)
