"""Reneging: a heap of the times at which patience runs out. Of equal ones, the earlier customer's is first."""

from typing import Any, NamedTuple

import numpy as np

from simq.arrays import Array
from simq.compiled import lean_kernel
from simq.engines.compiled.tables import grown
from simq.records import NEVER, Integers

DEADLINE = np.dtype([("time", np.int64), ("number", np.int64), ("slot", np.int64)])
UNSET = np.array((NEVER, 0, 0), DEADLINE)


class Patience(NamedTuple):
    patiences: Integers  # of the block's customers
    deadlines: Array  # the heap. It keeps those of customers who have started or gone, until they come up


class Deadlines:
    """Keeps the heap between blocks. Its size is `deadlines` in the state of the loop."""

    def __init__(self, state: Any) -> None:
        self._state = state
        self.heap = np.full(1, UNSET)

    def for_block(self, patiences: Integers, slots: Array, most_present: int) -> Patience:
        if self._state["deadlines"] > 2 * most_present:
            self._drop_stale(slots)
        self.heap = grown(self.heap, int(self._state["deadlines"]) + len(patiences) + 1, UNSET)
        return Patience(patiences, self.heap)

    def _drop_stale(self, slots: Array) -> None:
        """Those of customers who have left would pile up under a very long patience. A sorted list is a heap."""
        live = self.heap[: self._state["deadlines"]]
        live = live[slots["number"][live["slot"]] == live["number"]]
        self.heap[: len(live)], self.heap[len(live) :] = np.sort(live, order=["time", "number"]), UNSET
        self._state["deadlines"] = len(live)


@lean_kernel
def _before(deadline: Any, other: Any) -> bool:
    return deadline["time"] - (deadline["number"] < other["number"]) < other["time"]


@lean_kernel
def add_deadline(heap: Array, size: int, time: int, number: int, slot: np.uint32) -> None:
    """Grow a binary heap from `size` deadlines. Numbers only grow, so a new deadline never passes an equal time."""
    row = size
    while row and heap[(row - 1) >> 1]["time"] > time:
        heap[row] = heap[(row - 1) >> 1]
        row = (row - 1) >> 1
    heap[row]["time"], heap[row]["number"], heap[row]["slot"] = time, number, slot


@lean_kernel
def drop_first_deadline(heap: Array, size: int) -> None:
    """Shrink the heap to `size` deadlines."""
    row, child = 0, 1
    while child < size:
        child += (child + 1 < size) & _before(heap[child + 1], heap[child])
        if _before(heap[size], heap[child]):
            break
        heap[row] = heap[child]
        row, child = child, 2 * child + 1
    heap[row] = heap[size]
    heap[size]["time"] = NEVER
