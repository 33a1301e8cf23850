"""The compiled event loop. `CompiledEngine` sizes every array before the call, since no index is checked here.

An argument that a model has no use for is None, and numba then compiles the loop without the branches that read it.
"""

from typing import Any

import numpy as np

from simq.arrays import Array
from simq.compiled import lean_kernel
from simq.engines.compiled.timers import IDLE, SERVER_BITS, add_deadline, drop_first_deadline, set_end
from simq.records import (
    ABANDON,
    ARRIVE,
    ARRIVED,
    CODE,
    DEPART,
    EVENT_TYPES,
    LOSE,
    NEVER,
    NUMBER,
    SERVICE,
    START,
    STARTED,
    TIME,
    Integers,
)
from simq.sampling.source import LOT_BITS

# A customer who is present has a slot, linked to its neighbours in line, in its group, or among the free slots.
# The first slots are the heads of circular lines, one per priority level. In random order, `ahead` is a place in `urn`.
SLOT = np.dtype(
    [(name, np.int64) for name in ("number", "code", "arrived", "started", "service")]
    + [("ahead", np.uint32), ("behind", np.uint32)]
)
VACANT = -1
LINES_IN_BLOCK = 128  # of many lines, the search for a customer skips whole blocks
SERVER = np.dtype([("first_slot", np.uint32), ("next_idle", np.uint32), ("group", np.int64)])
STATE = np.dtype(
    [(name, np.int64) for name in ("now", "arrivals", "present", "waiting", "busy", "starts", "deadlines")]
    + [("free_slot", np.uint32), ("idle_server", np.uint32), ("inside_batch", np.bool_)],
    align=True,
)


@lean_kernel
def _step_out(slots: Array, urn: Array | None, customer: Any, still_waiting: int) -> None:
    if urn is None:
        slots[customer["ahead"]]["behind"], slots[customer["behind"]]["ahead"] = customer["behind"], customer["ahead"]
    else:
        urn[customer["ahead"]] = urn[still_waiting]
        slots[urn[still_waiting]]["ahead"] = customer["ahead"]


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
def _note(table: Integers, row: int, now: int, customer: Any, what: int) -> None:
    at = np.uint64(row)
    table[at, TIME], table[at, CODE], table[at, NUMBER] = now, customer["code"] + what, customer["number"]


@lean_kernel
def _vacate(leavers: Integers, row: int, now: int, customer: Any, how: int, free_slot: int) -> None:
    _note(leavers, row, now, customer, how)
    at = np.uint64(row)
    leavers[at, ARRIVED], leavers[at, STARTED] = customer["arrived"], customer["started"]
    leavers[at, SERVICE] = customer["service"]
    customer["number"], customer["behind"] = VACANT, free_slot


@lean_kernel
def run(
    capacity: int, newest_first: bool, has_starts: bool, min_group: int, max_group: int, line_of_label: Array,
    used_blocks: Array | None,
    gaps: Integers, labels: Integers, services: Integers, patiences: Integers, draining: bool,
    steps: Integers | None, step_cursors: Integers, lots: Integers,
    saved: Array, slots: Array, urn: Array | None, servers: Array, ends: Array, deadlines: Array | None,
    events: Integers, leavers: Integers,
) -> tuple[int, int, int]:  # fmt: skip
    """Admit a block of customers. Returns the numbers of events, of leavers and of lots used."""
    state = saved[0]
    now, present, waiting, busy = state["now"], state["present"], state["waiting"], state["busy"]
    free_slot, idle_server = state["free_slot"], state["idle_server"]
    inside_batch, last_arrival = state["inside_batch"] and not draining, now
    admitted = noted = left = drawn = 0
    while True:
        # Free servers choose.
        while (busy < len(servers)) & (waiting >= (1 if steps is None else min_group)) & (not inside_batch):
            server, previous = servers[idle_server], np.uint32(0)
            size = 1 if steps is None else min(waiting, max_group)
            for member in range(size if steps is None or has_starts else 0):
                if urn is None:
                    head = np.uint32(0) if used_blocks is None else _first_used_block(slots, used_blocks)
                    while slots[head]["behind"] == head:
                        head = np.uint32(head + 1)
                    slot = slots[head]["ahead"] if newest_first else slots[head]["behind"]
                else:
                    slot = urn[lots[drawn] * waiting >> LOT_BITS]
                    drawn += 1
                waiting -= 1
                _step_out(slots, urn, slots[slot], waiting)
                slots[slot]["started"] = now
                _note(events, noted, now, slots[slot], START)
                noted += 1
                if member:
                    slots[previous]["behind"] = slot
                else:
                    server["first_slot"] = slot
                previous = slot
            if steps is None:
                length = slots[previous]["service"]
            else:
                step = step_cursors[size - min_group]
                step_cursors[size - min_group] += 1
                length, server["group"] = steps[0, step], steps[1, step]
            set_end(ends, idle_server, now + length, state["starts"] << SERVER_BITS | idle_server)
            state["starts"] += 1
            busy, idle_server = busy + 1, server["next_idle"]

        more = admitted < len(gaps)
        horizon = last_arrival + gaps[admitted] if more else IDLE if draining else now
        horizon = -1 if inside_batch else horizon
        deadline = NEVER if deadlines is None else deadlines[0]["time"]
        if ends[1]["time"] <= min(horizon, deadline):
            # A service ends.
            now, freed = ends[1]["time"], np.uint32(ends[1]["rank"] & (2**SERVER_BITS - 1))
            server = servers[freed]
            server["next_idle"], idle_server, busy, slot = idle_server, freed, busy - 1, server["first_slot"]
            size = 1 if steps is None else server["group"] if has_starts else min(server["group"], waiting)
            for _ in range(size):
                if steps is not None:
                    if has_starts:
                        slots[slot]["service"] = now - slots[slot]["started"]
                    else:
                        slot, waiting = slots[0]["behind"], waiting - 1
                        _step_out(slots, urn, slots[slot], waiting)
                following = slots[slot]["behind"]
                _note(events, noted, now, slots[slot], DEPART)
                _vacate(leavers, left, now, slots[slot], DEPART, free_slot)
                noted, left, present, free_slot, slot = noted + 1, left + 1, present - 1, slot, following
            if waiting < min_group:  # otherwise the server starts again at once, and that sets its end
                set_end(ends, freed, IDLE + 1 + freed, 0)
            continue
        if deadlines is not None:  # noqa: SIM102 (numba drops the branch only if this test stands alone)
            if deadline <= horizon:
                # Patience runs out, unless the customer has started or gone.
                slot, number = np.uint32(deadlines[0]["slot"]), deadlines[0]["rank"]
                state["deadlines"] -= 1
                drop_first_deadline(deadlines, state["deadlines"])
                if slots[slot]["number"] == number and slots[slot]["started"] == NEVER:
                    now, waiting = deadline, waiting - 1
                    _step_out(slots, urn, slots[slot], waiting)
                    _note(events, noted, now, slots[slot], ABANDON)
                    _vacate(leavers, left, now, slots[slot], ABANDON, free_slot)
                    noted, left, present, free_slot = noted + 1, left + 1, present - 1, slot
                continue
        if not more:
            break

        # A customer arrives.
        now = last_arrival = last_arrival + gaps[admitted]
        slot, customer, label = free_slot, slots[free_slot], labels[admitted]
        customer["code"], customer["number"] = label * EVENT_TYPES, state["arrivals"] + admitted
        customer["arrived"], customer["started"], customer["service"] = now, NEVER, services[admitted]
        if present < capacity:
            _note(events, noted, now, customer, ARRIVE)
            free_slot = customer["behind"]
            if urn is None:
                head = line_of_label[np.uint64(label)]
                if used_blocks is not None:
                    used_blocks[head // LINES_IN_BLOCK] = True
                customer["ahead"], customer["behind"] = slots[head]["ahead"], head
                slots[customer["ahead"]]["behind"] = slots[head]["ahead"] = slot
            else:
                urn[waiting], customer["ahead"] = slot, waiting
            present, waiting = present + 1, waiting + 1
            if deadlines is not None:  # noqa: SIM102
                if patiences[admitted] != NEVER:
                    add_deadline(deadlines, state["deadlines"], now + patiences[admitted], customer["number"], slot)
                    state["deadlines"] += 1
        else:
            _note(events, noted, now, customer, LOSE)
            _vacate(leavers, left, now, customer, LOSE, customer["behind"])
            left += 1
        noted, admitted, inside_batch = noted + 1, admitted + 1, label & 1 == 0

    state["now"], state["present"], state["waiting"], state["busy"] = now, present, waiting, busy
    state["free_slot"], state["idle_server"], state["inside_batch"] = free_slot, idle_server, inside_batch
    state["arrivals"] += admitted
    return noted, left, drawn
