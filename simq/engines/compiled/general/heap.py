"""A binary heap of numbered members, any of which can be moved or dropped in logarithmic time.

It is one array. Its rows from 1 hold the members in heap order, by `key`, then `tie`, then `last_tie`. The column `row`
stands apart: its entry m says where member m is, or is 0 if m is absent. The `member` of row 0 is the count.
"""

from typing import Any

import numpy as np

from simq.arrays import Array
from simq.compiled import handler, subroutine
from simq.engines.compiled.general.station import record

ENTRY = record(key=int, tie=int, last_tie=int, member=int, row=int)
TOP = 1


def empty_heap() -> Array:
    return np.zeros(TOP + 1, ENTRY)


def shift_keys(heap: Array, by: int) -> None:
    heap["key"][TOP : TOP + heap["member"][0]] += by


@handler
def count(heap: Array) -> int:
    return heap[0].member


@handler
def precedes(entry: Any, key: int, tie: int, last_tie: int) -> bool:
    if entry.key != key:
        return entry.key < key
    return entry.tie < tie if entry.tie != tie else entry.last_tie < last_tie


@handler
def _write(heap: Array, row: int, member: int, key: int, tie: int, last_tie: int) -> None:
    entry = heap[row]
    entry.key, entry.tie, entry.last_tie, entry.member = key, tie, last_tie, member
    heap[member].row = row


@handler
def _copy(heap: Array, row: int, entry: Any) -> None:
    _write(heap, row, entry.member, entry.key, entry.tie, entry.last_tie)


@subroutine
def _sift(heap: Array, row: int, source: int) -> None:
    """Fill the hole at `row` with the entry of the row `source`, which then rises or sinks. It passes no equal."""
    entry, last = heap[source], count(heap)
    member, key, tie, last_tie = entry.member, entry.key, entry.tie, entry.last_tie
    while row > TOP and not precedes(heap[row >> 1], key, tie, last_tie + 1):
        _copy(heap, row, heap[row >> 1])
        row >>= 1
    while 2 * row <= last:
        left = heap[2 * row]
        below = 2 * row + precedes(heap[min(2 * row + 1, last)], left.key, left.tie, left.last_tie)
        if not precedes(heap[below], key, tie, last_tie):
            break
        _copy(heap, row, heap[below])
        row = below
    _write(heap, row, member, key, tie, last_tie)


@handler
def put(heap: Array, member: int, key: int, tie: int, last_tie: int) -> None:
    """Add a member, or give it new keys."""
    row = heap[member].row
    if not row:
        row = heap[0].member = count(heap) + 1
    _write(heap, row, member, key, tie, last_tie)
    if count(heap) > 1:
        _sift(heap, row, row)


@subroutine
def clear(heap: Array) -> None:
    for row in range(TOP, TOP + count(heap)):
        heap[heap[row].member].row = 0
    heap[0].member = 0


@handler
def drop(heap: Array, member: int) -> bool:
    """Take a member out, and say whether it was there."""
    row, rows = heap[member].row, count(heap)
    if row:
        heap[member].row, heap[0].member = 0, rows - 1
        if row < rows:
            _sift(heap, row, rows)
    return row != 0
