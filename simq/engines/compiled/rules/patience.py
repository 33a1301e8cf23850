"""Reneging: a heap of the times at which patience runs out. Of equal ones, the earlier customer's is first."""

from typing import Any, NamedTuple

import numpy as np

from simq.arrays import Array
from simq.compiled import lean_kernel
from simq.engines.compiled.tables import grown
from simq.records import NEVER, Integers

DEADLINE = np.dtype([("time", np.int64), ("number", np.int64), ("slot", np.int64)])
UNSET = np.array((NEVER, 0, 0), DEADLINE)
SPARE_DEADLINES = 32  # stale ones are dropped once they outnumber those who wait by so many


class Patience(NamedTuple):
    patiences: Integers  # of the block's customers
    deadlines: Array  # the heap. Those of customers who have started or gone stay until they come up, or are many


class Deadlines:
    """Keeps the heap between blocks. Its size is `deadlines` in the state of the loop."""

    def __init__(self, state: Any) -> None:
        self._state = state
        self.heap = np.full(1, UNSET)

    def for_block(self, patiences: Integers) -> Patience:
        self.heap = grown(self.heap, int(self._state["deadlines"]) + len(patiences) + 1, UNSET)
        return Patience(patiences, self.heap)


@lean_kernel
def is_waiting(slots: Array, deadline: Any) -> bool:
    customer = slots[np.uint32(deadline["slot"])]
    return (customer["number"] == deadline["number"]) & (customer["started"] == NEVER)


@lean_kernel
def _before(deadline: Any, other: Any) -> bool:
    return deadline["time"] - (deadline["number"] < other["number"]) < other["time"]


@lean_kernel
def add_deadline(heap: Array, size: int, time: int, number: int, slot: np.int64) -> None:
    """Grow a binary heap from `size` deadlines."""
    row = size
    while row and time - (number < heap[(row - 1) >> 1]["number"]) < heap[(row - 1) >> 1]["time"]:
        heap[row] = heap[(row - 1) >> 1]
        row = (row - 1) >> 1
    heap[row]["time"], heap[row]["number"], heap[row]["slot"] = time, number, slot


@lean_kernel
def drop_stale(heap: Array, size: int, slots: Array) -> int:
    """Keep those who are waiting, and return their number. That is far cheaper than to drop the others one by one."""
    kept = 0
    for row in range(size):
        if is_waiting(slots, heap[row]):
            add_deadline(heap, kept, heap[row]["time"], heap[row]["number"], heap[row]["slot"])
            kept += 1
    heap[kept]["time"] = NEVER  # which an empty heap must show
    return kept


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
