"""The compiled event loop. `CompiledEngine` sizes every array before the call, since no index is checked here.

The arrays of a rule that the model lacks are None, and numba then compiles the loop without the branches that read
them. It does that only for a whole argument, which is why each rule has its own. The branches stand in the order of
`reference.events.ORDER_AT_AN_INSTANT`: services end, patience runs out, customers arrive.
"""

from typing import Any, NamedTuple

import numpy as np

from simq.arrays import Array
from simq.compiled import lean_kernel
from simq.engines.compiled.rules.groups import Groups, next_step
from simq.engines.compiled.rules.lines import Lines, join_line, leave_line, next_in_line
from simq.engines.compiled.rules.patience import (
    SPARE_DEADLINES,
    Patience,
    add_deadline,
    drop_first_deadline,
    drop_stale,
    is_waiting,
)
from simq.engines.compiled.rules.random_order import Lottery, draw_slot, join_urn, leave_urn
from simq.engines.compiled.service_ends import IDLE, SERVER_BITS, set_end
from simq.engines.compiled.slots import Log, note, vacate
from simq.records import ABANDON, ARRIVE, DEPART, EVENT_TYPES, LOSE, NEVER, START, Integers

SERVER = np.dtype([("first_slot", np.uint32), ("next_idle", np.uint32), ("group", np.int64)])
STATE = np.dtype(
    [(name, np.int64) for name in ("now", "arrivals", "present", "waiting", "busy", "starts", "deadlines")]
    + [("free_slot", np.uint32), ("idle_server", np.uint32), ("inside_batch", np.bool_)],
    align=True,
)


class Block(NamedTuple):
    """The customers to come, as in `Customers`."""

    gaps: Integers
    labels: Integers
    services: Integers
    draining: bool  # whether to go on after the last of them, until nobody else can leave


class Node(NamedTuple):
    """What every queue has."""

    capacity: int
    state: Array  # one STATE
    slots: Array
    servers: Array
    ends: Array


@lean_kernel
def _step_out(slots: Array, lottery: Lottery | None, customer: Any, still_waiting: int) -> None:
    if lottery is None:
        leave_line(slots, customer)
    else:
        leave_urn(lottery, slots, customer, still_waiting)


@lean_kernel
def run(
    block: Block,
    node: Node,
    log: Log,
    lines: Lines,
    used_blocks: Array | None,
    lottery: Lottery | None,
    groups: Groups | None,
    patience: Patience | None,
) -> tuple[int, int, int]:
    """Admit a block of customers. Returns the numbers of events, of leavers and of lots used."""
    gaps, labels, services, draining = block
    capacity, saved, slots, servers, ends = node
    events, leavers = log
    min_group, max_group, has_starts = 1, 1, True
    if groups is not None:
        min_group, max_group, has_starts = groups.min_size, groups.max_size, groups.has_starts
    state = saved[0]
    now, present, waiting, busy = state["now"], state["present"], state["waiting"], state["busy"]
    free_slot, idle_server = state["free_slot"], state["idle_server"]
    inside_batch, last_arrival = state["inside_batch"] and not draining, now
    admitted = noted = left = drawn = 0
    while True:
        # Free servers choose.
        while (busy < len(servers)) & (waiting >= min_group) & (not inside_batch):
            server, previous = servers[idle_server], np.uint32(0)
            size = 1 if groups is None else min(waiting, max_group)
            for member in range(size if has_starts else 0):
                if lottery is None:
                    slot = next_in_line(slots, used_blocks, lines.newest_first)
                else:
                    slot = draw_slot(lottery, drawn, waiting)
                    drawn += 1
                waiting -= 1
                _step_out(slots, lottery, slots[slot], waiting)
                slots[slot]["started"] = now
                note(events, noted, now, slots[slot], START)
                noted += 1
                if member:
                    slots[previous]["behind"] = slot
                else:
                    server["first_slot"] = slot
                previous = slot
            if groups is None:
                length = slots[previous]["service"]
            else:
                length, server["group"] = next_step(groups, size)
            set_end(ends, idle_server, now + length, state["starts"] << SERVER_BITS | idle_server)
            state["starts"] += 1
            busy, idle_server = busy + 1, server["next_idle"]

        more = admitted < len(gaps)
        horizon = last_arrival + gaps[admitted] if more else IDLE if draining else now
        horizon = -1 if inside_batch else horizon
        deadline = NEVER if patience is None else patience.deadlines[0]["time"]
        if ends[1]["time"] <= min(horizon, deadline):
            # A service ends.
            now, freed = ends[1]["time"], np.uint32(ends[1]["rank"] & (2**SERVER_BITS - 1))
            server = servers[freed]
            server["next_idle"], idle_server, busy, slot = idle_server, freed, busy - 1, server["first_slot"]
            size = 1 if groups is None else server["group"] if has_starts else min(server["group"], waiting)
            for _ in range(size):
                if groups is not None:
                    if has_starts:
                        slots[slot]["service"] = now - slots[slot]["started"]
                    else:
                        slot, waiting = slots[0]["behind"], waiting - 1
                        _step_out(slots, lottery, slots[slot], waiting)
                following = slots[slot]["behind"]
                note(events, noted, now, slots[slot], DEPART)
                vacate(leavers, left, now, slots[slot], DEPART, free_slot)
                noted, left, present, free_slot, slot = noted + 1, left + 1, present - 1, slot, following
            if waiting < min_group:  # otherwise the server starts again at once, and that sets its end
                set_end(ends, freed, IDLE + 1 + freed, 0)
            continue
        if patience is not None:  # noqa: SIM102 (numba drops the branch only if this test stands alone)
            if deadline <= horizon:
                # Patience runs out, unless the customer has started or gone.
                slot, gives_up = np.uint32(patience.deadlines[0]["slot"]), is_waiting(slots, patience.deadlines[0])
                state["deadlines"] -= 1
                drop_first_deadline(patience.deadlines, state["deadlines"])
                if gives_up:
                    now, waiting = deadline, waiting - 1
                    _step_out(slots, lottery, slots[slot], waiting)
                    note(events, noted, now, slots[slot], ABANDON)
                    vacate(leavers, left, now, slots[slot], ABANDON, free_slot)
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
            note(events, noted, now, customer, ARRIVE)
            free_slot = customer["behind"]
            if lottery is None:
                join_line(slots, used_blocks, lines.line_of_label[np.uint64(label)], slot)
            else:
                join_urn(lottery, customer, slot, waiting)
            present, waiting = present + 1, waiting + 1
            if patience is not None:
                starts_at_once = (busy < len(servers)) & (waiting == min_group) & (label & 1 == 1) & has_starts
                if patience.patiences[admitted] != NEVER and not starts_at_once:
                    if state["deadlines"] > 2 * waiting + SPARE_DEADLINES:
                        state["deadlines"] = drop_stale(patience.deadlines, state["deadlines"], slots)
                    due = now + patience.patiences[admitted]
                    add_deadline(patience.deadlines, state["deadlines"], due, customer["number"], np.int64(slot))
                    state["deadlines"] += 1
        else:
            note(events, noted, now, customer, LOSE)
            vacate(leavers, left, now, customer, LOSE, customer["behind"])
            left += 1
        noted, admitted, inside_batch = noted + 1, admitted + 1, label & 1 == 0

    state["now"], state["present"], state["waiting"], state["busy"] = now, present, waiting, busy
    state["free_slot"], state["idle_server"], state["inside_batch"] = free_slot, idle_server, inside_batch
    state["arrivals"] += admitted
    return noted, left, drawn
