"""Time 0 of a network, and the end of a day or of a run."""

from simq.compiled import handler, subroutine
from simq.engines.compiled.general.days import anybody_can_move, close_day, reset
from simq.engines.compiled.general.heap import clear
from simq.engines.compiled.general.network.agenda import first_copy, plan_entry, turn_to
from simq.engines.compiled.general.network.journeys import begin_journey, note_exit
from simq.engines.compiled.general.network.layout import Network
from simq.engines.compiled.general.network.visits import begin_visit
from simq.engines.compiled.general.servers import open_new_servers
from simq.engines.compiled.general.station import DEADLOCK_CHECK, NOBODY, NOTHING, Station
from simq.engines.compiled.general.views import station_at
from simq.records import NEVER, STRANDED


@subroutine
def open_network(network: Network) -> None:
    """It is left whenever there is a request, and then goes on where it was. The four steps are yet to follow."""
    state = network.state
    while state.to_reset < len(network.copies):
        station = turn_to(network, state.to_reset)
        open_new_servers(station)
        if not reset(station):
            return
        state.to_reset += 1
    while state.to_fill < len(network.sites):
        site = network.sites[state.to_fill]
        while state.to_place < site.initial:
            station = turn_to(network, site.first_copy + state.to_place % first_copy(network, site.number).rules.copies)
            row = station.initial[state.day * site.initial + state.to_place]
            begin_visit(station, begin_journey(station, row.label), row.label, row.service, row.patience, False)
            state.to_place += 1
            if network.call.request != NOTHING:
                return
        plan_entry(network, site.number)
        state.to_fill, state.to_place = state.to_fill + 1, 0
    for copy in range(len(network.copies)):
        station_at(network.copies[copy]).state.is_between_days = False
    state.current, state.to_settle = 0, 1


@subroutine
def close_network(network: Network) -> None:
    """If anybody is held, it first returns for Python to look for a deadlock."""
    state, filled = network.state, network.filled
    for number in range(len(network.sites)):
        if network.sites[number].first_held != NOBODY and not state.is_checked:
            network.call.request, state.is_checked = DEADLOCK_CHECK, True
            return
    for copy in range(len(network.copies)):
        close_day(station_at(network.copies[copy]))
    for number in range(len(network.sites)):
        site, log = network.sites[number], first_copy(network, number).filled
        site.first_held, site.turn, log.first_visit = NOBODY, 0, -log.visits
        site.next_comer += not site.has_population  # past the row that ends the day's arrivals
    if filled.leavers < filled.visits:
        state.has_stranded = True
        for index in range(len(network.journeys)):
            if network.journeys[index].is_here:
                note_exit(network, index, NEVER, STRANDED)
    ends = network.days[state.day]
    ends.events, ends.leavers, filled.first_visit = filled.events, filled.leavers, -filled.visits
    clear(network.agenda)
    state.now = state.to_reset = state.to_fill = 0
    state.day, state.is_checked = state.day + 1, False


@handler
def can_move_by_itself(station: Station) -> bool:
    """Too few may wait to switch a server on. A single queue then has no event, but other stations may have some."""
    state, rules = station.state, station.rules
    all_just_wait = state.in_system + state.in_orbit == state.waiting and not state.impatient
    if all_just_wait and state.switched_off == rules.servers and state.waiting < rules.threshold:
        return False
    return anybody_can_move(station)


@subroutine
def anybody_can_move_in(network: Network) -> bool:
    state = network.state
    for _ in range(len(network.copies)):
        if can_move_by_itself(station_at(network.copies[state.witness])):
            return True
        state.witness = (state.witness + 1) % len(network.copies)
    return False
