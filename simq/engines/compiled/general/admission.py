"""A customer's first try."""

from typing import NamedTuple

import numpy as np

from simq.compiled import handler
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


@handler
def arrive(station: Station, block: Block) -> None:
    state, rules = station.state, station.rules
    place, slot = np.uint64(state.admitted), state.vacant_slot
    customer = station.slots[slot]
    state.vacant_slot = customer.behind
    if state.vacant_slot == NOBODY:
        state.request = SUPPLIES
    customer.number, customer.label, customer.retries = state.first_number + state.admitted, block.labels[place], 0
    customer.arrived, customer.started, customer.was_in_group = state.now, NEVER, False
    customer.service = customer.work = block.services[place]
    if rules.has_population:
        stop_thinking(station)
        block.gaps[place] = state.now - state.last_arrival
    state.admitted += 1
    state.last_arrival, state.inside_batch = state.now, customer.label & 1 == 0
    state.must_share = rules.shares

    balks, is_blocked = rules.has_balking and would_balk(station), state.in_system >= rules.capacity
    if not (balks or is_blocked):
        note(station, slot, ARRIVE)
        state.in_system += 1
        join_line(station, slot, block.patiences[place] if rules.has_patience else NEVER)
    elif is_blocked and rules.retry_if_blocked and will_retry(station, slot):
        enter_orbit(station, slot, BLOCK_TO_ORBIT)
    else:
        leave(station, slot, LOSE if is_blocked else BALK)
