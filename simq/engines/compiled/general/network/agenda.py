"""What comes next in a network: the first event of each copy, and the next entry at each station."""

from simq.compiled import handler, inlined, subroutine
from simq.engines.compiled.general.heap import TOP, count, drop, put
from simq.engines.compiled.general.network.layout import Network
from simq.engines.compiled.general.rules.population import NEXT_TO_COME
from simq.engines.compiled.general.station import Station
from simq.engines.compiled.general.views import station_at
from simq.engines.contract import Rank
from simq.records import NEVER

# The ranks here are twice those of a calendar, so that two more fit between them.
PREEMPTION, MOVE, ENTRY = 2 * Rank.SERVICE_END.value + 1, 2 * Rank.DEADLINE.value + 1, 2 * Rank.ARRIVAL.value


@handler
def turn_to(network: Network, copy: int) -> Station:
    """The copy at which the next step is taken."""
    station: Station = station_at(network.copies[copy])
    network.state.current, station.state.now = copy, network.state.now
    return station


@handler
def first_copy(network: Network, number: int) -> Station:
    """It keeps the count of the station's population, and like any copy it can read the station's streams."""
    station: Station = station_at(network.copies[network.sites[number].first_copy])
    return station


@inlined
def post(network: Network, station: Station) -> None:
    """After the four steps at the current copy."""
    state, copy, first = station.state, network.state.current, station.calendar[TOP]
    if state.would_preempt or count(station.calendar):
        tick, rank = (state.now, PREEMPTION) if state.would_preempt else (first.key, 2 * first.tie)
        put(network.agenda, copy, tick, rank, copy)
        state.would_preempt = False
    else:
        drop(network.agenda, copy)


@subroutine
def plan_entry(network: Network, number: int) -> None:
    """At time 0, after an entry, and whenever a member of the station's population begins to think."""
    station, site, member = first_copy(network, number), network.sites[number], len(network.copies) + number
    if site.has_population:
        tick = station.thinking[NEXT_TO_COME].comes
    else:
        gap = station.comers[site.next_comer].gap
        tick = NEVER if gap == NEVER else network.state.now + gap
    if tick != NEVER and tick <= network.state.horizon:
        put(network.agenda, member, tick, ENTRY, member)
    else:
        drop(network.agenda, member)
