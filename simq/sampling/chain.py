"""Random choices, and walks on a Markov chain whose moves can send a signal."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from simq.model.values import Array
from simq.records import Integers
from simq.sampling.loops import pick_each, walk
from simq.sampling.streams import Seed

SILENT = -1
STEPS = 8192


class Moves(NamedTuple):
    """Rates or probabilities from the states `source`, `source` + 1, ... to `target`, `target` + 1, ..."""

    weights: Array
    signal: int = SILENT
    source: int = 0
    target: int = 0


def off_diagonal(matrix: Array) -> Array:
    return matrix - np.diag(np.diag(matrix))


class Chain(NamedTuple):
    """A row per state and a column per move. A state with a mean `holds` time of 0 is left in no time."""

    cumulative: Array
    targets: Integers
    signals: Integers
    holds: Array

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
        order = np.argsort(sources, kind="stable")
        counts = np.bincount(sources)
        places = (sources[order], np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts))
        shape = (len(counts), 1 << int(counts.max() - 1).bit_length())
        tables = np.zeros(shape), np.zeros(shape, dtype=np.int64), np.zeros(shape, dtype=np.int64)
        for table, values in zip(tables, (weights, targets, signals), strict=True):
            table[places] = values[order]
        cumulative = np.cumsum(tables[0], axis=1)
        totals = cumulative[:, -1]
        holds = np.where(np.arange(len(counts)) < timed_states, 1 / totals, 0.0)
        return cls(cumulative / totals[:, None], tables[1], tables[2], holds)


def batch_moves(X: Array, Y: Array, signal: int, drawing: int) -> list[Moves]:
    """A matrix-geometric batch, drawn in the states from `drawing` on: X draws again, and Y ends it with `signal`."""
    return [Moves(X, SILENT, drawing, drawing), Moves(Y, signal, drawing, 0)]


def choices(probabilities: Array, seed: Seed) -> Callable[[int], Integers]:
    """Draws indices with the given weights."""
    cumulative = np.ones((1, 1 << (len(probabilities) - 1).bit_length()))
    totals = np.cumsum(probabilities)
    cumulative[0, : len(totals)] = totals / totals[-1]
    random = seed.generator()

    def draw(count: int) -> Integers:
        columns = np.zeros(count, dtype=np.int64)
        if len(probabilities) > 1:
            pick_each(cumulative, random.random(count), columns)
        return columns

    return draw


class Walker:
    """Walks a chain from one signal to the next."""

    def __init__(self, chain: Chain, seed: Seed, start: int = 0) -> None:
        self._chain = chain
        self._random = seed.generator()
        self._state = (start, 0.0, 0)
        self._steps_per_signal = 1.0

    def signals(self, about: int) -> tuple[Array, Integers, Integers]:
        """For roughly this many signals: the time since the last, the signal, and the steps taken in no time."""
        steps = min(int(about * self._steps_per_signal) + 1, 4 * STEPS)
        uniforms = self._random.random(steps)
        exponentials = self._random.standard_exponential(steps) if self._chain.holds.any() else uniforms
        times, signals, sizes = np.empty(steps), np.empty(steps, dtype=np.int64), np.empty(steps, dtype=np.int64)
        count, state, elapsed, instants = walk(
            *self._chain, *self._state, uniforms, exponentials, times, signals, sizes
        )
        self._state = (state, elapsed, instants)
        self._steps_per_signal = steps / max(count, 0.5)
        return times[:count], signals[:count], sizes[:count]
