"""The beginning of a visit: of one who comes from outside, or from a station."""

from typing import Any

from simq.compiled import handler, subroutine
from simq.engines.compiled.general.admission import take_slot, try_to_join
from simq.engines.compiled.general.draws import VISIT_PATIENCES, VISIT_SERVICES, draw
from simq.engines.compiled.general.network.agenda import first_copy, plan_entry
from simq.engines.compiled.general.network.dispatch import dispatch
from simq.engines.compiled.general.network.journeys import begin_journey, note_visit
from simq.engines.compiled.general.network.layout import Network
from simq.engines.compiled.general.rules.population import stop_thinking
from simq.engines.compiled.general.station import NOBODY, SUPPLIES, Station
from simq.engines.compiled.general.views import network_at
from simq.records import NEVER


@subroutine
def begin_visit(station: Station, journey: int, label: int, service: int, patience: int, may_balk: bool) -> None:
    slot, row = take_slot(station), station.filled.visits
    customer = station.slots[slot]
    customer.journey, customer.label, customer.service = journey, label, service
    customer.number, station.visit_services[row].value = note_visit(station, station.state.now, label), service
    if len(station.visitors):
        visitor = station.visitors[row]
        visitor.customer, visitor.copy = network_at(station.network).journeys[journey].number, station.state.copy
    try_to_join(station, slot, patience, may_balk)


@handler
def next_comer(station: Station) -> Any:
    """The row after it is always there, for its gap."""
    site = station.site
    site.next_comer += 1
    if site.next_comer + 1 == len(station.comers):
        station.call.request = SUPPLIES
    return station.comers[site.next_comer - 1]


@handler
def count_customer(network: Network) -> None:
    """Those beyond the block's last come at the same tick."""
    state = network.state
    if state.counted < len(network.counted):
        network.counted[state.counted].value = state.now
    state.counted += 1


@subroutine
def come_from_a_station(network: Network, station: Station, journey: int) -> None:
    pair = network.pairs[network.journeys[journey].to]
    service = draw(station, VISIT_SERVICES, pair.class_index)
    patience = draw(station, VISIT_PATIENCES, pair.class_index) if station.rules.has_patience else NEVER
    begin_visit(station, journey, pair.label, service, patience, True)
    if network.state.is_closed:
        count_customer(network)


@subroutine
def enter(network: Network, number: int) -> None:
    """The next customer from outside comes to a station."""
    station = dispatch(network, number)
    comer = next_comer(station)
    if station.site.has_population:
        stop_thinking(first_copy(network, number))
    station.state.inside_batch = comer.label & 1 == 0
    network.state.entering = number if station.state.inside_batch else NOBODY
    begin_visit(station, begin_journey(station, comer.label), comer.label, comer.service, comer.patience, True)
    count_customer(network)
    plan_entry(network, number)
