"""First come, last come and priorities: a circular line of slots for each priority level."""

from typing import Any, NamedTuple

import numpy as np

from simq.arrays import Array
from simq.compiled import lean_kernel
from simq.sampling.source import Source

LINES_IN_BLOCK = 128  # of many lines, the search for a customer skips whole blocks


class Lines(NamedTuple):
    line_of_label: Array
    newest_first: bool


def lines_of(source: Source) -> Lines:
    model = source.model
    levels = model.priority_levels if model.discipline == "priority" else {}
    line_of_label = np.array([levels.get(name, 0) for name in source.encoding.class_of_label], dtype=np.uint32)
    return Lines(line_of_label, model.discipline == "lcfs")


def used_blocks_for(line_count: int) -> Array | None:
    """A mark for each block of lines in which somebody may be waiting, unless there is only one block."""
    blocks = (line_count - 1) // LINES_IN_BLOCK + 1
    return np.zeros(blocks, dtype=bool) if blocks > 1 else None


@lean_kernel
def join_line(slots: Array, used_blocks: Array | None, head: np.uint32, slot: np.uint32) -> None:
    if used_blocks is not None:
        used_blocks[head // LINES_IN_BLOCK] = True
    customer = slots[slot]
    customer["ahead"], customer["behind"] = slots[head]["ahead"], head
    slots[customer["ahead"]]["behind"] = slots[head]["ahead"] = slot


@lean_kernel
def leave_line(slots: Array, customer: Any) -> None:
    slots[customer["ahead"]]["behind"], slots[customer["behind"]]["ahead"] = customer["behind"], customer["ahead"]


@lean_kernel
def _first_used_block(slots: Array, used_blocks: Array) -> np.uint32:
    """A line with nobody waiting before it. Blocks that have emptied are unmarked on the way."""
    for block in range(len(used_blocks) - 1):
        if used_blocks[block]:
            for head in range(block * LINES_IN_BLOCK, (block + 1) * LINES_IN_BLOCK):
                if slots[head]["behind"] != head:
                    return np.uint32(head)
            used_blocks[block] = False
    return np.uint32((len(used_blocks) - 1) * LINES_IN_BLOCK)


@lean_kernel
def next_in_line(slots: Array, used_blocks: Array | None, newest_first: bool) -> np.uint32:
    head = np.uint32(0) if used_blocks is None else _first_used_block(slots, used_blocks)
    while slots[head]["behind"] == head:
        head = np.uint32(head + 1)
    return slots[head]["ahead"] if newest_first else slots[head]["behind"]
