"""The beginning and the end of a day. Between two days the station is put back as it was at first."""

from simq.compiled import handler, inlined, subroutine
from simq.engines.compiled.general.draws import UPTIMES, draw
from simq.engines.compiled.general.heap import clear
from simq.engines.compiled.general.log import note_leaver
from simq.engines.compiled.general.ring import clear_ring
from simq.engines.compiled.general.rules.population import NEXT_TO_COME, think_again
from simq.engines.compiled.general.rules.shifts import change_shift
from simq.engines.compiled.general.servers import refresh
from simq.engines.compiled.general.station import NOBODY, NOTHING, ON, Station
from simq.engines.contract import DETOUR_RESERVE
from simq.records import NEVER, STRANDED


@subroutine
def reset(station: Station) -> bool:
    """Says whether it is done. It is left when the random numbers run low, and then goes on where it was."""
    state, rules = station.state, station.rules
    while state.servers_to_reset and station.call.request == NOTHING:
        state.servers_to_reset -= 1
        server = station.servers[len(station.servers) - 1 - state.servers_to_reset]
        server.mode, server.in_repair, server.is_free, server.is_busy, server.held = ON, False, False, False, 0
        if rules.has_breakdowns:
            server.uptime = draw(station, UPTIMES, 0)
    while state.copy == 0 and state.thinking < rules.first_thinkers and station.call.request == NOTHING:
        think_again(station)
    if station.call.request != NOTHING:
        return False
    for number in range(len(station.servers) if rules.tells_servers_apart else 0):
        refresh(station, len(station.servers) - 1 - number)
    if len(station.shifts):
        state.shift = 0
        change_shift(station)
    return True


@inlined
def open_day(station: Station) -> None:
    state, rules = station.state, station.rules
    if not reset(station):
        return
    state.is_between_days, state.initial_left, state.inside_batch = False, rules.initial, rules.initial > 0
    state.first_number = rules.initial - state.admitted
    if not rules.has_population:
        state.awaited = station.days[state.day].arrivals


@subroutine
def close_day(station: Station) -> None:
    state, rules = station.state, station.rules
    if state.in_system + state.in_orbit:
        _strand_all(station)
    ends, filled = station.days[state.day], station.filled
    ends.events, ends.leavers, ends.server_events = filled.events, filled.leavers, filled.server_events
    clear(station.calendar)
    for row in range(NEXT_TO_COME, NEXT_TO_COME + state.thinking):
        station.thinking[row].comes = NEVER
    if rules.tells_servers_apart:
        clear_ring(station.free_ring)
        clear_ring(station.setups)
        clear(station.free)
        clear(station.off)
        state.servers_to_reset = len(station.servers)
        state.free = state.switched_off = state.setting_up = 0
    state.now = state.last_arrival = state.thinking = state.tickets = 0
    state.day, state.is_between_days, state.detours_left = state.day + 1, True, DETOUR_RESERVE


@handler
def anybody_can_move(station: Station) -> bool:
    state, rules, waiting = station.state, station.rules, station.state.waiting
    fewest_to_start = rules.wanted_size if rules.timeout == NEVER else rules.min_size
    if rules.never_tires and state.in_system == waiting:
        fewest_to_serve = rules.threshold if state.switched_off == rules.servers else fewest_to_start
        if waiting + state.in_orbit < fewest_to_serve:
            return False
    return state.in_system > waiting or state.in_orbit > 0 or state.impatient > 0 or waiting >= fewest_to_start


@handler
def _strand_all(station: Station) -> None:
    """They are in line, in the orbit or held. Their rows come in the order of their slots."""
    state = station.state
    state.now, state.has_stranded = NEVER, True
    for slot in range(len(station.slots)):
        if station.slots[slot].is_here:
            note_leaver(station, slot, STRANDED)
            station.slots[slot].behind, state.vacant_slot = state.vacant_slot, slot
    clear_ring(station.line_ring)
    clear(station.line)
    state.in_system = state.waiting = state.in_orbit = state.impatient = state.overdue = state.held = 0
    state.sent_back = NOBODY
