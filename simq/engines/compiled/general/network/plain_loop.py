"""A short loop for networks of plain stations: first come, first served, with no rule but a limit on the room.

It has the logs, the journeys and the random numbers of the general kernel, but no slots and no calendars. A line is a
list of journeys, and one tournament holds all that is planned. It has a leaf for each server, and then for each
station's next entry. The logs have room for all the rows of those who have begun a visit.
"""

from typing import Any, NamedTuple

from simq.arrays import Array
from simq.compiled import handler, lean_kernel
from simq.engines.compiled.general import views
from simq.engines.compiled.general.calendar import LATEST
from simq.engines.compiled.general.draws import KINDS, ROUTES, VISIT_SERVICES, draw
from simq.engines.compiled.general.network.journeys import begin_journey, let_out, note_visit
from simq.engines.compiled.general.network.layout import DRAWN, Network
from simq.engines.compiled.general.network.prefetch import prefetch
from simq.engines.compiled.general.network.visits import count_customer, next_comer
from simq.engines.compiled.general.station import NOBODY, NOTHING, REFUSE_OVERFLOW, REFUSE_STANDSTILL, Station, record
from simq.engines.compiled.general.tables import addresses_of, view_of, viewer
from simq.engines.compiled.service_ends import IDLE, SERVER_BITS, set_end
from simq.records import ARRIVE, DEPART, EVENT_TYPES, LOSE, NEVER, START
from simq.sampling.network import LEAVES

# From the highest bits, a rank says whether it is an entry, the station, the turn of a service's start, and the leaf.
TURN_BITS, STATION_BITS = 35, 10
STATION_SHIFT = SERVER_BITS + TURN_BITS
ENTRY = 1 << STATION_SHIFT + STATION_BITS

VISIT = record(code=int, number=int, arrived=int, started=int, service=int, pair=int, behind=int)
LEAF = record(journey=int, next_idle=int)
DESK = record(
    capacity=int, in_system=int, waiting=int, first_in_line=int, last_in_line=int, idle_server=int, entry_leaf=int
)


class Floor(NamedTuple):
    visits: Array  # the present one of each journey
    leaves: Array
    desks: Array  # one for each station


FLOOR_ADDRESSES = addresses_of(Floor._fields)
floor_at = viewer(
    view_of("Floor", FLOOR_ADDRESSES, {}, {"visits": VISIT, "leaves": LEAF, "desks": DESK}), FLOOR_ADDRESSES
)


@lean_kernel
def run(network_addresses: Any, floor_addresses: Any, ends: Array) -> None:
    """Go on until the block is done, or until `call.request` asks for something."""
    network, floor = views.network_at(network_addresses), floor_at(floor_addresses)
    state, stations = network.state, len(floor.desks)
    while network.call.request == NOTHING:
        time, rank = ends[1].time, ends[1].rank
        at, leaf = rank >> STATION_SHIFT & (2**STATION_BITS - 1), rank & (2**SERVER_BITS - 1)
        a_service_ends_now = (time == state.now) & (rank < ENTRY)
        if state.to_settle < stations:
            # At time 0, and when the run begins to drain, which ends an open batch.
            at = state.to_settle
            if not _open(network, floor, at, ends):
                continue
        elif state.first_moving != NOBODY and not a_service_ends_now:
            # A customer comes to its next station.
            journey = state.first_moving
            state.first_moving = floor.visits[journey].behind
            at = _come_from_a_station(network, floor, journey)
        elif state.counted >= state.awaited and state.horizon == NEVER and not a_service_ends_now:
            return
        elif time > LATEST:
            if time < IDLE or state.horizon == NEVER:
                network.call.request = REFUSE_OVERFLOW if time < IDLE else REFUSE_STANDSTILL
            return
        elif rank < ENTRY:
            # A service ends.
            state.now, desk = time, floor.desks[at]
            floor.leaves[leaf].next_idle, desk.idle_server = desk.idle_server, leaf
            _depart(network, floor, at, floor.leaves[leaf].journey)
            if not desk.waiting:  # otherwise the server starts again, and that sets its end
                _set_idle(ends, leaf)
        else:
            # A customer enters. No service starts within a batch, so the next of it is the first to be due.
            state.now, station = time, _station(network, at)
            comer = next_comer(station)
            _enter(network, floor, at, comer)
            count_customer(network)
            _plan_entry(network, floor, at, ends)
            if comer.label & 1 == 0:
                continue
        while (floor.desks[at].idle_server != NOBODY) & (floor.desks[at].waiting > 0):
            _start(network, floor, at, ends)


@handler
def _station(network: Network, at: int) -> Station:
    """A request is for the station that was last looked at."""
    station: Station = views.station_at(network.copies[at])
    network.state.current = at
    return station


@handler
def _open(network: Network, floor: Floor, at: int, ends: Array) -> bool:
    """Let in the next of those at time 0. Says whether all are in, so that the servers can choose."""
    state, station = network.state, _station(network, at)
    if state.to_fill == at and state.to_place < station.site.initial:
        _enter(network, floor, at, station.initial[state.to_place])
        state.to_place += 1
        return False
    _plan_entry(network, floor, at, ends)
    state.to_fill, state.to_place, state.to_settle = max(state.to_fill, at + 1), 0, at + 1
    return True


@handler
def _set_idle(ends: Array, leaf: int) -> None:
    set_end(ends, leaf, IDLE + 1 + leaf, 0)


@handler
def _plan_entry(network: Network, floor: Floor, at: int, ends: Array) -> None:
    station, leaf = _station(network, at), floor.desks[at].entry_leaf
    gap = station.comers[station.site.next_comer].gap
    if gap != NEVER and network.state.horizon == NEVER:
        set_end(ends, leaf, network.state.now + gap, ENTRY | at << STATION_SHIFT | leaf)
    elif leaf != NOBODY:
        _set_idle(ends, leaf)


@handler
def _enter(network: Network, floor: Floor, at: int, comer: Any) -> None:
    station = _station(network, at)
    journey = begin_journey(station, comer.label)
    floor.visits[journey].pair = station.site.first_pair + station.labels[comer.label].class_index
    _try_to_join(network, floor, at, journey, comer.label, comer.service)


@handler
def _come_from_a_station(network: Network, floor: Floor, journey: int) -> int:
    """Returns the station that it comes to."""
    pair = network.pairs[floor.visits[journey].pair]
    at: int = pair.station
    station = _station(network, at)
    prefetch(station.draws[station.cursors[KINDS * pair.class_index + VISIT_SERVICES].next])
    _try_to_join(network, floor, at, journey, pair.label, draw(station, VISIT_SERVICES, pair.class_index))
    if network.state.is_closed:
        count_customer(network)
    return at


@handler
def _try_to_join(network: Network, floor: Floor, at: int, journey: int, label: int, service: int) -> None:
    station, desk, visit = views.station_at(network.copies[at]), floor.desks[at], floor.visits[journey]
    now, row = network.state.now, station.filled.visits
    station.visit_services[row].value = service
    if len(station.visitors):
        station.visitors[row].customer = network.journeys[journey].number
    visit.code, visit.number = label * EVENT_TYPES, note_visit(station, now, label)
    visit.arrived, visit.started, visit.service = now, NEVER, service
    prefetch(station.visit_gaps[row])
    prefetch(station.visit_labels[row])
    prefetch(station.visit_services[row])
    if desk.in_system >= desk.capacity:
        _leave(station, now, visit, LOSE)
        let_out(network, journey, LOSE)
        return
    _note(station, now, visit, ARRIVE)
    # There is no branch to mispredict: into an empty line, the customer steps behind itself.
    floor.visits[desk.last_in_line if desk.waiting else journey].behind = journey
    desk.first_in_line, desk.last_in_line = desk.first_in_line if desk.waiting else journey, journey
    desk.in_system, desk.waiting = desk.in_system + 1, desk.waiting + 1


@handler
def _start(network: Network, floor: Floor, at: int, ends: Array) -> None:
    state, desk = network.state, floor.desks[at]
    leaf, journey, now, turn = desk.idle_server, desk.first_in_line, state.now, state.turns + 1
    visit, server = floor.visits[journey], floor.leaves[leaf]
    set_end(ends, leaf, now + visit.service, at << STATION_SHIFT | turn << SERVER_BITS | leaf)
    desk.idle_server, desk.first_in_line, desk.waiting = server.next_idle, visit.behind, desk.waiting - 1
    server.journey, visit.started, state.turns = journey, now, turn
    _note(views.station_at(network.copies[at]), now, visit, START)


@handler
def _depart(network: Network, floor: Floor, at: int, journey: int) -> None:
    state, station, visit = network.state, _station(network, at), floor.visits[journey]
    floor.desks[at].in_system -= 1
    _leave(station, state.now, visit, DEPART)
    pair = network.pairs[visit.pair]
    if pair.is_closed and state.horizon != NEVER:
        visit.pair = LEAVES
    else:
        visit.pair = draw(station, ROUTES, pair.class_index) if pair.route == DRAWN else pair.route
    if visit.pair == LEAVES:
        let_out(network, journey, DEPART)
    elif network.pairs[visit.pair].station == at:
        _come_from_a_station(network, floor, journey)
    else:
        if state.first_moving == NOBODY:
            state.first_moving = journey
        else:
            floor.visits[state.last_moving].behind = journey
        state.last_moving, visit.behind = journey, NOBODY


@handler
def _note(station: Station, now: int, visit: Any, what: int) -> None:
    filled = station.filled
    row, filled.events = station.events[filled.events], filled.events + 1
    row.time, row.code, row.number = now, visit.code + what, visit.number
    prefetch(row)


@handler
def _leave(station: Station, now: int, visit: Any, how: int) -> None:
    _note(station, now, visit, how)
    filled = station.filled
    row, filled.leavers = station.leavers[filled.leavers], filled.leavers + 1
    row.time, row.code, row.number = now, visit.code + how, visit.number
    row.arrived, row.started, row.service = visit.arrived, visit.started, visit.service
    prefetch(row)
