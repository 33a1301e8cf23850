"""A customer's first try."""

from typing import Any, NamedTuple

import numpy as np

from simq.compiled import handler, inlined
from simq.engines.compiled.general.line import join_line, leave
from simq.engines.compiled.general.log import note
from simq.engines.compiled.general.rules.balking import would_balk
from simq.engines.compiled.general.rules.population import stop_thinking
from simq.engines.compiled.general.rules.retrial import enter_orbit, will_retry
from simq.engines.compiled.general.station import NOBODY, SUPPLIES, Station
from simq.records import ARRIVE, BALK, BLOCK_TO_ORBIT, LOSE, NEVER, Integers


class Block(NamedTuple):
    """The customers to come, as in `Customers`. For a population, the kernel fills in the gaps."""

    gaps: Integers
    labels: Integers
    services: Integers
    patiences: Integers
    draining: bool  # whether to go on after the last of them, until nobody can move


@inlined
def arrive(station: Station, block: Block) -> None:
    slot, is_initial = take_slot(station), station.state.initial_left > 0
    customer = station.slots[slot]
    patience = _be_there(station, customer) if is_initial else _come(station, customer, block)
    try_to_join(station, slot, patience, not is_initial)


@handler
def take_slot(station: Station) -> int:
    state, slot = station.state, station.state.vacant_slot
    state.vacant_slot = station.slots[slot].behind
    if state.vacant_slot == NOBODY:
        station.call.request = SUPPLIES
    return slot


@handler
def try_to_join(station: Station, slot: int, patience: int, may_balk: bool) -> None:
    """The slot has the customer's number, label and service time."""
    state, rules, customer = station.state, station.rules, station.slots[slot]
    customer.arrived, customer.started, customer.work = state.now, NEVER, customer.service
    customer.retries, customer.was_in_group, customer.is_here = 0, False, True
    state.must_share = rules.shares

    balks = rules.has_balking and may_balk and would_balk(station)
    is_blocked = state.in_system >= rules.capacity
    if not (balks or is_blocked):
        note(station, slot, ARRIVE)
        state.in_system += 1
        join_line(station, slot, patience)
    elif is_blocked and rules.retry_if_blocked and will_retry(station, slot):
        enter_orbit(station, slot, BLOCK_TO_ORBIT)
    else:
        leave(station, slot, LOSE if is_blocked else BALK)


@inlined
def _come(station: Station, customer: Any, block: Block) -> int:
    """The block's next customer. Returns its patience."""
    state, place = station.state, np.uint64(station.state.admitted)
    customer.number, customer.label = state.first_number + state.admitted, block.labels[place]
    customer.service = block.services[place]
    if station.rules.has_population:
        stop_thinking(station)
        block.gaps[place] = state.now - state.last_arrival
    state.admitted += 1
    state.last_arrival, state.inside_batch = state.now, customer.label & 1 == 0
    return block.patiences[place] if station.rules.has_patience else NEVER


@inlined
def _be_there(station: Station, customer: Any) -> int:
    """The next of those at time 0, who come like one batch. Returns its patience."""
    state, count = station.state, station.rules.initial
    customer.number = count - state.initial_left
    row = station.initial[state.day * count + customer.number]
    customer.label, customer.service = row.label, row.service
    state.initial_left -= 1
    state.inside_batch = state.initial_left > 0
    return row.patience
