"""Uniform and exponential numbers inside compiled loops.

They come from NumPy's SFC64 generator, stepped here. A call into NumPy for each number, or an array of them drawn in
advance, costs as much as all the rest of a walk on a chain.
"""

import math

import numpy as np

from simq.arrays import Array
from simq.compiled import lean_kernel

Bits = tuple[np.uint64, np.uint64, np.uint64, np.uint64]  # the generator's state, which a loop keeps in registers

LAYERS = 256
TAIL = 7.69711747013104972  # where the bottom layer of an exponential ziggurat of 256 layers ends
UNIT = 2.0**-53


def _edges() -> Array:
    """The widths of the layers of equal area under exp(-x), from the bottom (with the tail folded in) to 0."""
    area, edges = (TAIL + 1) * math.exp(-TAIL), [TAIL + 1, TAIL]
    while len(edges) < LAYERS:
        edges.append(-math.log(math.exp(-edges[-1]) + area / edges[-1]))
    return np.array([*edges, 0.0])


EDGES = _edges()
HEIGHTS = np.exp(-EDGES)
STEPS = EDGES * UNIT


def state_of(random: np.random.Generator) -> Array:
    return np.array(random.bit_generator.state["state"]["state"], dtype=np.uint64)


@lean_kernel
def next_word(bits: Bits) -> tuple[np.uint64, Bits]:
    a, b, c, count = bits
    word = a + b + count
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return word, (b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), rotated + word, count + np.uint64(1))


@lean_kernel
def as_uniform(word: np.uint64) -> float:
    return np.int64(word >> np.uint64(11)) * UNIT


@lean_kernel
def next_exponential(bits: Bits) -> tuple[float, Bits]:
    """By the ziggurat of Marsaglia and Tsang (2000)."""
    beyond = 0.0
    while True:
        word, bits = next_word(bits)
        layer = np.uint8(word)
        x = as_uniform(word) * EDGES[layer]
        if x < EDGES[layer + 1]:
            return beyond + x, bits
        if layer == 0:
            beyond += TAIL  # the tail is the whole law again, moved to the right
        else:
            word, bits = next_word(bits)
            if HEIGHTS[layer] + as_uniform(word) * (HEIGHTS[layer + 1] - HEIGHTS[layer]) < math.exp(-x):
                return beyond + x, bits


@lean_kernel
def quick_exponential(bits: Bits) -> tuple[float, Bits, bool]:
    """What `next_exponential` gives 98 times in 100, and whether this is one of them.

    A loop that calls only this keeps its variables in registers, which the call of `exp` would take from it.
    """
    word, bits = next_word(bits)
    layer = np.uint8(word)
    x = np.int64(word >> np.uint64(11)) * STEPS[layer]
    return x, bits, x < EDGES[layer + 1]


@lean_kernel
def fill_exponentials(state: Array, values: Array) -> None:
    bits, filled = (state[0], state[1], state[2], state[3]), 0
    while filled < len(values):
        values[filled], bits = next_exponential(bits)
        filled += 1
        while filled < len(values):
            x, next_bits, is_right = quick_exponential(bits)
            if not is_right:
                break
            values[np.uint64(filled)], bits = x, next_bits
            filled += 1
    state[0], state[1], state[2], state[3] = bits
