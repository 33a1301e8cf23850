"""The slot that each customer has while present, and the records that are written from it."""

from typing import Any, NamedTuple

import numpy as np

from simq.compiled import lean_kernel
from simq.records import ARRIVED, CODE, NUMBER, SERVICE, STARTED, TIME, Integers

# A slot is linked to its neighbours in line, in its group, or among the free slots.
# The first slots are the heads of circular lines, one per priority level. In random order, `ahead` is a place in `urn`.
SLOT = np.dtype(
    [(name, np.int64) for name in ("number", "code", "arrived", "started", "service")]
    + [("ahead", np.uint32), ("behind", np.uint32)]
)
VACANT = -1
VACANT_SLOT = np.array((VACANT, 0, 0, 0, 0, 0, 0), SLOT)


class Log(NamedTuple):
    """The tables of `Records`, with room for all that can happen in a block."""

    events: Integers
    leavers: Integers


@lean_kernel
def note(table: Integers, row: int, now: int, customer: Any, what: int) -> None:
    at = np.uint64(row)
    table[at, TIME], table[at, CODE], table[at, NUMBER] = now, customer["code"] + what, customer["number"]


@lean_kernel
def vacate(leavers: Integers, row: int, now: int, customer: Any, how: int, free_slot: int) -> None:
    note(leavers, row, now, customer, how)
    at = np.uint64(row)
    leavers[at, ARRIVED], leavers[at, STARTED] = customer["arrived"], customer["started"]
    leavers[at, SERVICE] = customer["service"]
    customer["number"], customer["behind"] = VACANT, free_slot
