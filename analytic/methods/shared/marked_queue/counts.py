"""Counts, joint counts and strings, at a random time, at arrivals and at departures."""

import math
from typing import NamedTuple

import numpy as np

from analytic.distributions.base import Counts
from analytic.distributions.joint import JointDistribution, StringDistribution
from analytic.distributions.matrix_geometric import MatrixGeometric
from analytic.methods.shared.marked_queue.blocks import Mark, Stream, on_arrival_phase
from analytic.methods.shared.marked_queue.steady import Line, Steady
from simq.arrays import Array
from simq.errors import Unsupported
from simq.measures import Variable

MAX_LATTICE_ENTRIES = 30_000_000

COUNT_WAITING = ("in_queue", "in_system", "batches_in_queue", "batches_in_system")
COUNT_SERVED = ("in_service", "in_system", "batches_in_system")


def _counted_by(mark: Mark, variable: Variable) -> list[bool]:
    """Which of the variable's counts include the mark."""
    return [name == mark.name(variable.of_batches) for name in variable.subject] or [True]


def server_tags(stream: Stream, variable: Variable) -> list[tuple[bool, ...]]:
    """What the servers must remember of each mark, besides its law, for this variable to be read off."""
    return [
        (
            variable.epoch == "departure" and mark.name(variable.of_batches) == variable.epoch_of,
            *(_counted_by(mark, variable) if variable.quantity in COUNT_SERVED else ()),
        )
        for mark in stream.marks
    ]


class View(NamedTuple):
    """What an observer finds at the servers.

    With a server free, the counts are a row of `free_counts`, with `free_probabilities`. With none free, the servers
    add a row of `full_counts` to those of the queue, and the row of `full_weights` weighs the line's phases.
    """

    free_counts: Counts
    free_probabilities: Array
    full_counts: Counts
    full_weights: Array


def _sightings(steady: Steady, variable: Variable) -> list[tuple[Array, Counts]]:
    """Pairs: the weight of each server state and arrival phase, and the busy servers by law that are then counted."""
    blocks, stream = steady.blocks, steady.blocks.stream
    serving, finishing = blocks.census
    ones = np.ones((len(serving), len(stream.D0)))
    observers = stream.named(variable.epoch_of, variable.of_batches)
    rate = sum(mark.rate for mark in observers)
    if variable.epoch is None:
        return [(ones, serving)]
    if variable.epoch == "arrival":
        return [(ones * stream.matrix(observers).sum(axis=1) / rate, serving)]
    leaver = np.eye(len(blocks.marks_of), dtype=int)
    return [
        (ones * finishing[:, [law]] / rate, np.maximum(serving - leaver[law], 0))
        for law, marks in enumerate(blocks.marks_of)
        if variable.epoch_of in (None, marks[0].name(variable.of_batches))
    ]


def view(steady: Steady, variable: Variable) -> View:
    """The servers of `steady` must tell apart the marks with different `server_tags`."""
    members = np.array([_counted_by(marks[0], variable) for marks in steady.blocks.marks_of])
    members &= variable.quantity in COUNT_SERVED
    weights, serving = map(np.array, zip(*_sightings(steady, variable), strict=True))
    counts, split = serving @ members, len(steady.free)
    free_counts, rows = _distinct(counts[:, :split])
    probabilities = np.bincount(rows.ravel(), (weights[:, :split] * steady.free).sum(axis=2).ravel())
    full_counts, rows = _distinct(counts[:, split:])
    full_weights = np.zeros((len(full_counts), *weights[0, split:].shape))
    np.add.at(full_weights, (rows, np.arange(rows.shape[1])), weights[:, split:])
    return View(free_counts, probabilities, full_counts, full_weights.transpose(0, 2, 1).reshape(len(full_counts), -1))


def _distinct(counts: Counts) -> tuple[Counts, Counts]:
    distinct, rows = np.unique(counts.reshape(-1, counts.shape[-1]), axis=0, return_inverse=True)
    return distinct, rows.reshape(counts.shape[:-1])


def _counting(line: Line, stream: Stream, variable: Variable) -> tuple[Line, list[Array]]:
    """The line of the marks that are counted, and the matrix R of each count."""
    members = np.array([_counted_by(mark, variable) for mark in stream.marks]) & (variable.quantity in COUNT_WAITING)
    matrices = np.array([mark.D for mark in stream.marks])
    line = line.ignoring(matrices[~members.any(axis=1)].sum(axis=0))
    return line, [line.R(matrices[counted].sum(axis=0)) for counted in members.T]


def single_count(seen: View, line: Line, stream: Stream, variable: Variable) -> MatrixGeometric:
    """Eq. (26) of He (2000), with the customers in service added."""
    line, (R,) = _counting(line, stream, variable)
    free, full = seen.free_counts[:, 0], seen.full_counts[:, 0].tolist()
    head = np.zeros(max(free[-1] + 1, full[-1]) + 1)
    head[free] = seen.free_probabilities
    weights = dict(zip(full, seen.full_weights, strict=True))
    # Horner's rule for the sum of R^(n - c) end(c) over the counts c <= n in service.
    end = np.zeros_like(line.start)
    for n in range(full[0], len(head)):
        end = end @ R.T + (line.end(weights[n]) if n in weights else 0)
        head[n] += np.vdot(line.start, end)
    return MatrixGeometric(head[:-1], line.start, R, end)


class JointCounts(JointDistribution):
    """The queue holds the counts q with v(q) = Σ_i v(q - e_i) R_i; the servers add theirs."""

    def __init__(self, seen: View, line: Line, stream: Stream, variable: Variable) -> None:
        self.dimension = len(variable.subject)
        self._seen = seen
        self._line, self._R = _counting(line, stream, variable)

    def _lattice(self, shape: tuple[int, ...]) -> Array:
        """The phases of every v(q) in a box, computed for all q of one total at a time."""
        start, cells = self._line.start, math.prod(shape)
        if cells * start.size > MAX_LATTICE_ENTRIES:
            raise Unsupported(
                f"these joint counts take {cells * start.size:,} numbers, and the limit is {MAX_LATTICE_ENTRIES:,}"
            )
        v = np.zeros((cells, *start.shape))
        v[0] = start
        q = np.array(np.unravel_index(np.arange(cells), shape))
        totals = q.sum(axis=0)
        for layer in np.split(np.argsort(totals), np.bincount(totals).cumsum())[1:-1]:
            for axis, R in enumerate(self._R):
                reached = layer[q[axis, layer] > 0]
                before = v[reached - math.prod(shape[axis + 1 :])]
                v[reached] += (before.reshape(-1, len(R)) @ R).reshape(before.shape)
        return self._line.phases(v).reshape(*shape, -1)

    def _pmf(self, cells: Counts) -> Array:
        seen = self._seen
        free = dict(zip(map(tuple, seen.free_counts.tolist()), seen.free_probabilities, strict=True))
        values = np.array([free.get(tuple(cell), 0.0) for cell in cells.tolist()])
        lattice = self._lattice(tuple((cells.max(axis=0) + 1).tolist()))
        for served, weights in zip(seen.full_counts, seen.full_weights, strict=True):
            possible = (cells >= served).all(axis=1)
            values[possible] += lattice[tuple((cells[possible] - served).T)] @ weights
        return values

    def _cov(self) -> float:
        seen, (R1, R2) = self._seen, self._R
        summed = np.linalg.inv(np.eye(len(R1)) - R1 - R2)
        total = self._line.start @ summed
        first, second = total @ R1 @ summed, total @ R2 @ summed
        product = (first @ R2 + second @ R1) @ summed
        # By the counts in service: the probability, and the partial means of the waiting q1, q2 and q1 q2.
        mass, q1, q2, q12 = self._line.phases(np.array([total, first, second, product])) @ seen.full_weights.T
        means = seen.free_probabilities @ seen.free_counts + mass @ seen.full_counts + [q1.sum(), q2.sum()]
        (a1, a2), (b1, b2) = (seen.free_counts - means).T, (seen.full_counts - means).T
        return float(seen.free_probabilities @ (a1 * a2) + mass @ (b1 * b2) + q1 @ b2 + q2 @ b1 + q12.sum())


class QueueStrings(StringDistribution):
    """Eq. (24) of He (2000). The empty string includes every state with a free server."""

    def __init__(self, seen: View, line: Line, stream: Stream, names: tuple[str, ...]) -> None:
        self.names = names
        self._seen, self._line = seen, line
        self._letters = {name: stream.matrix(stream.named(name, of_batches=True)) for name in names}

    def _pmf(self, string: tuple[str, ...]) -> float:
        rows = self._line.start
        for name in string:
            rows = on_arrival_phase(self._letters[name].T, rows.T).T @ self._line.occupation
        full = self._line.phases(rows) @ self._seen.full_weights.sum(axis=0)
        return float(full if string else full + self._seen.free_probabilities.sum())
