"""Mean times spent in the states of a sparse chain that ends, by an elimination that subtracts nothing.

States go in the groups of a nested dissection, each in a dense front (Duff and Reid 1983).
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from analytic.numerics.dense_elimination import LEAST_PIVOT, Trapped, time_spent
from analytic.numerics.dissection import LEAF, Indices, dissection
from simq.arrays import Array
from simq.errors import Unsupported

MAX_ENTRIES = 1.5e8  # of the factors, at 8 bytes each
MAX_FLOPS = 1.2e12


class TooDense(Unsupported):
    """Elimination would pass its limits on memory or work."""


class _Front(NamedTuple):
    """`times` in `states`, the rates `into` them from the `border`, and the chances of going `onward` to it."""

    states: Indices
    border: Indices
    times: Any
    into: Any
    onward: Any


class Elimination:
    """The factors of -T, where T has the sparse `rates` between states and rows that sum to -`exits`."""

    def __init__(self, rates: csr_array, exits: Array) -> None:
        self._totals, fronts = _eliminated(rates, exits, MAX_ENTRIES / 2)
        self._fronts = list(fronts)

    def time_spent(self, start: Array) -> Array:
        """`start` (-T)⁻¹: the mean time in each state."""
        return _visits(iter(self._fronts), start) / self._totals

    def earned(self, rewards: Array) -> Array:
        """(-T)⁻¹ `rewards`: what is earned from each state on, at these rates."""
        total = rewards / self._totals
        for front in self._fronts:
            total[front.states] = front.times @ total[front.states]
            total[front.border] += front.into @ total[front.states]
        for front in reversed(self._fronts):
            total[front.states] += front.onward @ total[front.border]
        return total


def time_spent_once(rates: csr_array, exits: Array, start: Array) -> Array:
    """As `Elimination.time_spent`, in half the memory. `start` may have several rows."""
    totals, fronts = _eliminated(rates, exits, MAX_ENTRIES)
    return _visits(fronts, start) / totals


def _visits(fronts: Iterator[_Front], start: Array) -> Array:
    visits, done = start.astype(float), []
    for front in fronts:
        visits[..., front.border] += visits[..., front.states] @ front.onward
        done.append(front._replace(onward=None))
    for front in reversed(done):
        visits[..., front.states] = (visits[..., front.states] + visits[..., front.border] @ front.into) @ front.times
    return visits


def _eliminated(rates: csr_array, exits: Array, max_entries: float) -> tuple[Array, Iterator[_Front]]:
    """Each state's total rate, and the fronts of the chain of jumps, which has no unit of time."""
    totals = rates.sum(axis=1) + exits
    return totals, _fronts(csr_array(diags_array(1 / totals) @ rates), exits / totals, max_entries)


def _fronts(rates: csr_array, exits: Array, max_entries: float) -> Iterator[_Front]:
    """States with few neighbours go first, many at a time. That does away with paths and trees."""
    states, lots = np.arange(len(exits)), np.random.default_rng(0)
    while len(states) > LEAF and (is_chosen := _sparse_and_apart(_links(rates), lots)).mean() > 0.05:
        chosen, rest = np.flatnonzero(is_chosen), np.flatnonzero(~is_chosen)
        out, remaining = rates[chosen][:, rest], rates[rest]
        if not (pivots := out.sum(axis=1) + exits[chosen]).min() > LEAST_PIVOT:
            raise Trapped(int(states[chosen[pivots.argmin()]]))
        times = diags_array(1 / pivots)
        into, onward = remaining[:, chosen], times @ out
        yield _Front(states[chosen], states[rest], times, into, onward)
        rates = without_diagonal(remaining[:, rest] + into @ onward)
        states, exits = states[rest], exits[rest] + into @ (exits[chosen] / pivots)
    yield from _dense_fronts(rates, exits, states, max_entries)


def without_diagonal(matrix: Any) -> csr_array:
    return csr_array(matrix - diags_array(matrix.diagonal()))


def _links(rates: csr_array) -> csr_array:
    return csr_array(rates + rates.T)


def _sparse_and_apart(links: csr_array, lots: np.random.Generator) -> Any:
    """States with at most three neighbours, of which no two are linked."""
    rank = np.where(np.diff(links.indptr) <= 3, lots.permutation(links.shape[0]), -1)
    rows, columns = links.nonzero()
    is_chosen = rank >= 0
    is_chosen[rows[rank[rows] < rank[columns]]] = False
    return is_chosen


def _dense_fronts(rates: csr_array, exits: Array, states: Indices, max_entries: float) -> Iterator[_Front]:
    if (plan := dissection(_links(rates), max_entries, MAX_FLOPS)) is None:
        raise TooDense(f"elimination of these {len(states):,} states would fill in more than {max_entries:.2g} entries")
    rows, exits, states = rates[plan.order][:, plan.order], exits[plan.order], states[plan.order]
    columns, place = csr_array(rows.T), np.zeros(len(states), np.intp)
    handed: list[list[tuple[Indices, Array]]] = [[] for _ in plan.borders]
    for group, border in enumerate(plan.borders):
        first, end = plan.edges[group : group + 2]
        size = end - first
        place[first:end], place[border] = np.arange(size), np.arange(size, size + len(border))
        front = np.zeros((size + len(border),) * 2)
        _copy_rows(rows, first, end, place, front)
        _copy_rows(columns, first, end, place, front.T)
        while handed[group]:
            touched, update = handed[group].pop()
            _add_at(front, place[touched], update)
        out, into = front[:size, size:], front[size:, :size].copy()
        try:
            times = time_spent(front[:size, :size], exits[first:end] + out.sum(axis=1))
        except Trapped:
            raise Trapped(int(states[end - 1])) from None
        onward = times @ out
        if len(border):
            exits[border] += into @ (times @ exits[first:end])
            update = into @ onward
            update += front[size:, size:]
            handed[plan.owner(border[0])].append((border, update))
        yield _Front(states[first:end], states[border], times, into, onward)


def _copy_rows(matrix: csr_array, first: int, end: int, place: Indices, front: Array) -> None:
    entries = slice(matrix.indptr[first], matrix.indptr[end])
    rows, columns = np.repeat(np.arange(end - first), np.diff(matrix.indptr[first : end + 1])), matrix.indices[entries]
    is_left = columns >= first
    front[rows[is_left], place[columns[is_left]]] = matrix.data[entries][is_left]


def _add_at(front: Array, places: Indices, update: Array) -> None:
    for first in range(0, len(places), LEAF):  # a few rows at a time, which stay in the cache
        rows = slice(first, first + LEAF)
        front.ravel()[places[rows, None] * len(front) + places] += update[rows]
