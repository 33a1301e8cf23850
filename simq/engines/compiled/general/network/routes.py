"""Where a served customer goes, and how it is held by a full station and released."""

from typing import Any

from simq.compiled import handler, inlined, subroutine
from simq.engines.compiled.general.draws import ROUTES, draw
from simq.engines.compiled.general.line import leave
from simq.engines.compiled.general.log import note
from simq.engines.compiled.general.network.agenda import first_copy, turn_to
from simq.engines.compiled.general.network.dispatch import dispatch
from simq.engines.compiled.general.network.journeys import end_journey
from simq.engines.compiled.general.network.layout import DRAWN, Network
from simq.engines.compiled.general.network.visits import come_from_a_station
from simq.engines.compiled.general.servers import finish
from simq.engines.compiled.general.station import NOBODY, Station
from simq.engines.compiled.general.views import network_at
from simq.records import DEPART, HOLD, NEVER, RELEASE
from simq.sampling.network import LEAVES


@subroutine
def go_onward(station: Station, slot: int, server: int) -> None:
    network, customer = network_at(station.network), station.slots[slot]
    index, to = customer.journey, _route(network, station, customer.label)
    network.journeys[index].to = to
    number = NOBODY if to == LEAVES else network.pairs[to].station
    stays = number == station.site.number and station.rules.copies == 1
    if number != NOBODY and not stays and not _has_room(network, number):
        _hold(network, station, slot, server)
        return
    _depart(station, slot)
    if number == NOBODY:
        end_journey(station, index, DEPART)
    elif stays:
        come_from_a_station(network, station, index)
    else:
        _set_off(network, index, network.sites[number])


@inlined
def _route(network: Network, station: Station, label: int) -> int:
    pair = network.pairs[station.site.first_pair + station.labels[label].class_index]
    if pair.is_closed and network.state.now > network.state.horizon:
        return LEAVES
    return draw(station, ROUTES, pair.class_index) if pair.route == DRAWN else pair.route


@handler
def _has_room(network: Network, number: int) -> bool:
    site = network.sites[number]
    return site.room == NEVER or first_copy(network, number).state.in_system + site.on_their_way < site.room


@handler
def _depart(station: Station, slot: int) -> None:
    station.state.in_system -= 1
    leave(station, slot, DEPART)


@handler
def _set_off(network: Network, index: int, site: Any) -> None:
    state = network.state
    site.on_their_way += 1
    if state.first_moving == NOBODY:
        state.first_moving = index
    else:
        network.journeys[state.last_moving].behind = index
    state.last_moving, network.journeys[index].behind = index, NOBODY


@inlined
def move(network: Network) -> None:
    """The first who is on the way comes to its station."""
    index = network.state.first_moving
    journey = network.journeys[index]
    network.state.first_moving = journey.behind
    station = dispatch(network, network.pairs[journey.to].station)
    station.site.on_their_way -= 1
    come_from_a_station(network, station, index)


@inlined
def _hold(network: Network, station: Station, slot: int, server: int) -> None:
    index = station.slots[slot].journey
    journey = network.journeys[index]
    site = network.sites[network.pairs[journey.to].station]
    note(station, slot, HOLD)
    station.servers[server].held += 1
    station.state.held += 1
    journey.copy, journey.slot, journey.server, journey.behind = network.state.current, slot, server, NOBODY
    if site.first_held == NOBODY:
        site.first_held = index
    else:
        network.journeys[site.last_held].behind = index
    site.last_held = index


@inlined
def offer_room(network: Network, site: Any) -> None:
    """After the four steps at a station for which somebody is held."""
    state = network.state
    if not site.is_releasing and _has_room(network, site.number):
        if state.first_releasing == NOBODY:
            state.first_releasing = site.number
        else:
            network.sites[state.last_releasing].next_releasing = site.number
        state.last_releasing, site.next_releasing, site.is_releasing = site.number, NOBODY, True


@subroutine
def release_next(network: Network) -> None:
    """The station that got room first lets one more customer come. The copy where that one stood has its turn."""
    site = network.sites[network.state.first_releasing]
    index = site.first_held
    journey = network.journeys[index]
    site.first_held, station = journey.behind, turn_to(network, journey.copy)
    note(station, journey.slot, RELEASE)
    _depart(station, journey.slot)
    _set_off(network, index, site)
    station.state.held -= 1
    station.servers[journey.server].held -= 1
    if not station.servers[journey.server].held:
        finish(station, journey.server)
    if site.first_held == NOBODY or not _has_room(network, site.number):
        network.state.first_releasing, site.is_releasing = site.next_releasing, False
