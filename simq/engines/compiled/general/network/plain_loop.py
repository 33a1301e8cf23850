"""A short loop for networks of plain stations: first come, first served, with no rule but a limit on the room.

It uses the arrays of the general kernel, and writes its rows by the same handlers. But a line is a list through the
slots, and one tournament holds all that is planned. It has a leaf for each server, and then for each station's next
entry. That takes a third of the time.
"""

from typing import Any

from simq.arrays import Array
from simq.compiled import handler, lean_kernel
from simq.engines.compiled.general.calendar import LATEST
from simq.engines.compiled.general.draws import VISIT_SERVICES, draw
from simq.engines.compiled.general.log import note, note_leaver
from simq.engines.compiled.general.network.agenda import turn_to
from simq.engines.compiled.general.network.journeys import begin_journey, let_out
from simq.engines.compiled.general.network.layout import Network
from simq.engines.compiled.general.network.routes import draw_route, set_off
from simq.engines.compiled.general.network.visits import count_customer, next_comer, take_in
from simq.engines.compiled.general.station import NOBODY, NOTHING, REFUSE_OVERFLOW, REFUSE_STANDSTILL, Station, record
from simq.engines.compiled.general.views import network_at
from simq.engines.compiled.service_ends import IDLE, SERVER_BITS, set_end
from simq.records import ARRIVE, DEPART, LOSE, NEVER, START
from simq.sampling.network import LEAVES

# From the highest bits, a rank says whether it is an entry, the station, the turn of a service's start, and the leaf.
TURN_BITS, STATION_BITS = 35, 10
STATION_SHIFT = SERVER_BITS + TURN_BITS
ENTRY = 1 << STATION_SHIFT + STATION_BITS
LEAF = record(station=int, slot=int, next_idle=int)
DESK = record(first_in_line=int, last_in_line=int, idle_server=int, entry_leaf=int)


@lean_kernel
def run(addresses: Any, ends: Array, leaves: Array, desks: Array) -> None:
    """Go on until the block is done, or until `call.request` asks for something."""
    network = network_at(addresses)
    state = network.state
    while network.call.request == NOTHING:
        time, rank = ends[1].time, ends[1].rank
        leaf, freed = rank & (2**SERVER_BITS - 1), NOBODY
        journey, label, service = NOBODY, 0, 0  # of the one who comes to `station` in this step
        a_service_ends_now = time == state.now and rank < ENTRY
        if state.to_fill < len(desks):
            # Those at time 0 come like one batch, and the first entry is planned.
            station = turn_to(network, state.to_fill)
            station.state.inside_batch = state.to_place < station.site.initial
            if station.state.inside_batch:
                label, service = station.initial[state.to_place].label, station.initial[state.to_place].service
                journey, state.to_place = begin_journey(station, label), state.to_place + 1
            else:
                _plan_entry(station, ends, desks[state.current].entry_leaf)
                state.to_fill, state.to_place = state.to_fill + 1, 0
        elif state.first_moving != NOBODY and not a_service_ends_now:
            # A customer comes to its next station.
            journey = state.first_moving
            state.first_moving = network.journeys[journey].behind
            station = turn_to(network, network.pairs[network.journeys[journey].to].station)
            station.site.on_their_way -= 1
            label, service = _next_visit(network, station, journey)
        elif state.to_settle < len(desks):
            # The run begins to drain, which ends an open batch.
            station = turn_to(network, state.to_settle)
            state.to_settle += 1
            if state.horizon < 0 and desks[state.current].entry_leaf != NOBODY:
                _set_idle(ends, desks[state.current].entry_leaf)
        elif state.counted >= state.awaited and state.horizon == NEVER and not a_service_ends_now:
            return
        elif time > LATEST:
            if time < IDLE or state.horizon == NEVER:
                network.call.request = REFUSE_OVERFLOW if time < IDLE else REFUSE_STANDSTILL
            return
        elif rank < ENTRY:
            # A service ends.
            state.now, freed = time, leaf
            station, desk = turn_to(network, leaves[leaf].station), desks[leaves[leaf].station]
            leaves[leaf].next_idle, desk.idle_server = desk.idle_server, leaf
            journey = _depart(network, station, leaves[leaf].slot)
            if journey != NOBODY:
                label, service = _next_visit(network, station, journey)
        else:
            # A customer enters. Within a batch no service starts, so the next of it is the first to be due.
            state.now = time
            station = turn_to(network, leaves[leaf].station)
            comer = next_comer(station)
            label, service, station.state.inside_batch = comer.label, comer.service, comer.label & 1 == 0
            journey = begin_journey(station, label)
            count_customer(network)
            _plan_entry(station, ends, leaf)

        desk = desks[state.current]
        if journey != NOBODY:
            _try_to_join(network, station, desk, take_in(station, journey, label, service))
        if freed != NOBODY and not station.state.waiting:  # otherwise it starts again, and that sets its end
            _set_idle(ends, freed)
        while (desk.idle_server != NOBODY) & (station.state.waiting > 0) & (not station.state.inside_batch):
            _start(network, station, desk, ends, leaves)


@handler
def _set_idle(ends: Array, leaf: int) -> None:
    set_end(ends, leaf, IDLE + 1 + leaf, 0)


@handler
def _plan_entry(station: Station, ends: Array, leaf: int) -> None:
    gap = station.comers[station.site.next_comer].gap
    if gap != NEVER:
        set_end(ends, leaf, station.state.now + gap, ENTRY | station.site.number << STATION_SHIFT | leaf)
    elif leaf != NOBODY:
        _set_idle(ends, leaf)


@handler
def _next_visit(network: Network, station: Station, journey: int) -> tuple[int, int]:
    """Its label and its service time."""
    pair = network.pairs[network.journeys[journey].to]
    if network.state.is_closed:
        count_customer(network)
    return pair.label, draw(station, VISIT_SERVICES, pair.class_index)


@handler
def _try_to_join(network: Network, station: Station, desk: Any, slot: int) -> None:
    state, customer = station.state, station.slots[slot]
    customer.arrived, customer.started, customer.is_here = state.now, NEVER, True
    if state.in_system >= station.rules.capacity:
        _leave(station, slot, LOSE)
        let_out(network, customer.journey, LOSE)
        return
    note(station, slot, ARRIVE)
    # With no branch, which would be mispredicted: into an empty line, the customer steps behind itself.
    station.slots[desk.last_in_line if state.waiting else slot].behind = desk.last_in_line = slot
    desk.first_in_line = desk.first_in_line if state.waiting else slot
    state.in_system, state.waiting = state.in_system + 1, state.waiting + 1


@handler
def _start(network: Network, station: Station, desk: Any, ends: Array, leaves: Array) -> None:
    state, leaf, slot = network.state, desk.idle_server, desk.first_in_line
    customer = station.slots[slot]
    desk.idle_server, desk.first_in_line, leaves[leaf].slot = leaves[leaf].next_idle, customer.behind, slot
    station.state.waiting -= 1
    customer.started, state.turns = state.now, state.turns + 1
    note(station, slot, START)
    rank = state.current << STATION_SHIFT | state.turns << SERVER_BITS | leaf
    set_end(ends, leaf, state.now + customer.service, rank)


@handler
def _depart(network: Network, station: Station, slot: int) -> int:
    """Returns the journey of one whose route leads to the same station."""
    customer = station.slots[slot]
    journey, to = customer.journey, draw_route(network, station, customer.label)
    network.journeys[journey].to = to
    station.state.in_system -= 1
    _leave(station, slot, DEPART)
    if to == LEAVES:
        let_out(network, journey, DEPART)
    elif network.pairs[to].station == network.state.current:
        return int(journey)
    else:
        set_off(network, journey, network.sites[network.pairs[to].station])
    return NOBODY


@handler
def _leave(station: Station, slot: int, how: int) -> None:
    note(station, slot, how)
    note_leaver(station, slot, how)
    station.slots[slot].behind, station.state.vacant_slot = station.state.vacant_slot, slot
