"""Random choices, exponential times, and walks on a Markov chain whose moves can send a signal."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.records import Integers
from simq.sampling.bits import fill_exponentials, state_of
from simq.sampling.loops import walk
from simq.sampling.streams import Seed

SILENT = -1
GUIDE_WIDTH, GUIDE_CELLS = 512, 2**16
MOVE = np.dtype([("cumulative", float), ("carry", float), ("target", np.uint32), ("signal", np.int32)])


class Moves(NamedTuple):
    """Rates or probabilities from the states `source`, `source` + 1, ... to `target`, `target` + 1, ..."""

    weights: Array
    signal: int = SILENT
    source: int = 0
    target: int = 0


def off_diagonal(matrix: Array) -> Array:
    return matrix - np.diag(np.diag(matrix))


class Chain(NamedTuple):
    """The moves of all states in one list. A state with a mean `holds` time of 0 is left in no time.

    `guide` has, for each state and each of some equal parts of [0, 1), the first move that a uniform there can pick.
    """

    moves: Array
    guide: Array
    holds: Array
    move_counts: Array  # of each state

    @classmethod
    def of(cls, blocks: Sequence[Moves], timed_states: int) -> "Chain":
        """The weights are rates in the first `timed_states` states, and probabilities in the others."""
        parts = []
        for weights, signal, source, target in blocks:
            rows, columns = np.nonzero(weights)
            parts.append((rows + source, columns + target, np.full(len(rows), signal), weights[rows, columns]))
        sources, targets, signals, weights = map(np.concatenate, zip(*parts, strict=True))
        return cls.of_list(sources, targets, signals, weights, timed_states)

    @classmethod
    def of_list(cls, sources: Array, targets: Array, signals: Array, weights: Array, timed_states: int) -> "Chain":
        order, counts = np.argsort(sources, kind="stable"), np.bincount(sources)
        moves = np.empty(len(order), MOVE)
        moves["target"], moves["signal"], moves["carry"] = targets[order], signals[order], signals[order] == SILENT
        width = 1 << max(int(counts.max()), min(GUIDE_WIDTH, GUIDE_CELLS // len(counts)) - 1).bit_length()
        guide, holds = np.zeros((len(counts), width), dtype=np.uint32), np.zeros(len(counts))
        for state, stop in enumerate(np.cumsum(counts)):
            if counts[state]:
                own = slice(stop - counts[state], stop)
                totals = np.cumsum(weights[order[own]])
                moves["cumulative"][own] = totals / totals[-1]
                guide[state] = own.start + np.searchsorted(totals / totals[-1], np.arange(width) / width, "right")
                holds[state] = 1 / totals[-1] if state < timed_states else 0.0
        return cls(moves, guide, holds, counts)

    def jumps(self) -> Array:
        """The chance of each next state."""
        sources, cumulative = np.repeat(np.arange(len(self.holds)), self.move_counts), self.moves["cumulative"]
        is_first = np.diff(sources, prepend=-1) > 0
        jumps = np.zeros((len(self.holds),) * 2)
        np.add.at(
            jumps, (sources, self.moves["target"]), np.where(is_first, cumulative, np.diff(cumulative, prepend=0))
        )
        return jumps


def batch_moves(X: Array, Y: Array, signal: int, drawing: int) -> list[Moves]:
    """A matrix-geometric batch, drawn in the states from `drawing` on: X draws again, and Y ends it with `signal`."""
    return [Moves(X, SILENT, drawing, drawing), Moves(Y, signal, drawing, 0)]


def choices(probabilities: Array, seed: Seed) -> Callable[[int], Integers]:
    """Draws indices with the given weights."""
    indices = np.arange(len(probabilities))
    if len(indices) == 1:
        return lambda count: np.zeros(count, dtype=np.int64)
    walker = Walker(Chain.of_list(0 * indices, 0 * indices, indices, probabilities, 0), seed)
    return lambda count: walker.signals(count)[1]


def exponentials(seed: Seed) -> Callable[[int], Array]:
    """Draws times with mean 1."""
    random = state_of(seed.generator())

    def draw(count: int) -> Array:
        fill_exponentials(random, values := np.empty(count))
        return values

    return draw


class Walker:
    """Walks a chain from one signal to the next."""

    def __init__(self, chain: Chain, seed: Seed, start: int = 0) -> None:
        self._chain = chain.moves, chain.guide, chain.moves["target"][chain.guide], chain.holds
        self._random = state_of(seed.generator())
        self._state = start

    def signals(self, count: int, sizes: Integers | None = None) -> tuple[Array, Integers]:
        """For each of the next signals: the time since the last, and the signal."""
        times, signals = np.empty(count), np.empty(count, dtype=np.int64)
        self._state = walk(*self._chain, self._random, self._state, times, signals, sizes)
        return times, signals

    def batches(self, count: int) -> tuple[Array, Integers]:
        """For each of the next signals: the time since the last, and the number of steps taken in no time."""
        sizes = np.empty(count, dtype=np.int64)
        return self.signals(count, sizes)[0], sizes
