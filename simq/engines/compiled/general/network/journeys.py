"""Entries into the network and exits from it, with their rows in the records of the whole."""

from typing import Any

from simq.compiled import handler, subroutine
from simq.engines.compiled.general.network.agenda import first_copy, plan_entry
from simq.engines.compiled.general.network.layout import Network
from simq.engines.compiled.general.rules.population import think_again
from simq.engines.compiled.general.station import NOBODY, SUPPLIES, Station
from simq.engines.compiled.general.views import network_at
from simq.records import ABANDON, ARRIVE, DEPART, EVENT_TYPES


@handler
def note_visit(log: Any, now: int, label: int) -> int:
    """At a station or the whole. Returns the visit's number. The leavers have room for all who have a row here."""
    filled = log.filled
    log.visit_gaps[filled.visits].value, log.visit_labels[filled.visits].value = now - filled.last_visit, label
    filled.visits, filled.last_visit = filled.visits + 1, now
    if filled.visits + filled.most_at_once > len(log.visit_gaps):
        log.call.request = SUPPLIES
    number: int = filled.first_visit + filled.visits - 1
    return number


@handler
def _note(network: Network, journey: Any, what: int) -> None:
    row = network.events[network.filled.events]
    row.time, row.code, row.number = network.state.now, journey.label * EVENT_TYPES + what, journey.number
    network.filled.events += 1


@handler
def note_exit(network: Network, index: int, time: int, outcome: int) -> None:
    row, journey = network.leavers[network.filled.leavers], network.journeys[index]
    row.time, row.code, row.number = time, journey.label * EVENT_TYPES + outcome, journey.number
    row.arrived, row.started, row.service = journey.entered, journey.entered, 0
    network.filled.leavers += 1
    journey.is_here, journey.behind, network.state.vacant_journey = False, network.state.vacant_journey, index


@subroutine
def begin_journey(station: Station, label: int) -> int:
    """Of one who enters at this station, and has this label there."""
    network, site = network_at(station.network), station.site
    state, index = network.state, network.state.vacant_journey
    journey = network.journeys[index]
    state.vacant_journey = journey.behind
    if state.vacant_journey == NOBODY:
        network.call.request = SUPPLIES
    journey.label = network.pairs[site.first_pair + station.labels[label].class_index].entry_label
    journey.number, journey.entered, journey.is_here = note_visit(network, state.now, journey.label), state.now, True
    journey.home = site.number if site.has_population else NOBODY
    _note(network, journey, ARRIVE)
    return index


@handler
def let_out(network: Network, index: int, outcome: int) -> None:
    _note(network, network.journeys[index], DEPART if outcome == DEPART else ABANDON)
    note_exit(network, index, network.state.now, outcome)


@subroutine
def end_journey(station: Station, index: int, outcome: int) -> None:
    """The member of a population thinks again."""
    network = network_at(station.network)
    state, journey = network.state, network.journeys[index]
    let_out(network, index, outcome)
    if journey.home != NOBODY:
        home = first_copy(network, journey.home)
        home.state.now = state.now
        think_again(home)
        plan_entry(network, journey.home)
