"""The choice of a copy.

Under `shortest-queue` the copies are the leaves of a tree, in which node n sums up the nodes 2n and 2n + 1.
"""

from simq.compiled import handler, inlined, subroutine
from simq.engines.compiled.general.draws import DISPATCH_LOTS, draw
from simq.engines.compiled.general.network.agenda import first_copy, turn_to
from simq.engines.compiled.general.network.layout import AT_RANDOM, IN_TURN, POWER_OF_TWO, Network
from simq.engines.compiled.general.station import Station
from simq.engines.compiled.general.views import station_at
from simq.sampling.source import LOT_BITS


@handler
def dispatch(network: Network, number: int) -> Station:
    """Turn to the copy of a station that its next customer goes to."""
    station = first_copy(network, number)
    return turn_to(network, station.site.first_copy + (_choose(network, station) if station.rules.copies > 1 else 0))


@handler
def _pick(station: Station, choices: int) -> int:
    return draw(station, DISPATCH_LOTS, 0) * choices >> LOT_BITS


@subroutine
def _choose(network: Network, station: Station) -> int:
    site, copies = station.site, station.rules.copies
    if site.dispatch == AT_RANDOM:
        return _pick(station, copies)
    if site.dispatch == IN_TURN:
        copy: int = site.turn
        site.turn = (copy + 1) % copies
        return copy
    if site.dispatch == POWER_OF_TWO:
        one = _pick(station, copies)
        other: int = (one + 1 + _pick(station, copies - 1)) % copies
        at_one = station_at(network.copies[site.first_copy + one]).state.in_system
        return other if station_at(network.copies[site.first_copy + other]).state.in_system < at_one else one
    return _among_the_shortest(network, station)


@inlined
def _among_the_shortest(network: Network, station: Station) -> int:
    site, node = station.site, 1
    root = network.crowds[site.first_crowd + node]
    place = _pick(station, root.copies)
    while node < site.leaves:
        left = network.crowds[site.first_crowd + 2 * node]
        on_the_left = left.copies * (left.fewest == root.fewest)
        goes_right = place >= on_the_left
        node, place = 2 * node + goes_right, place - goes_right * on_the_left
    return int(node - site.leaves)


@subroutine
def count_crowd(network: Network, station: Station) -> None:
    """Whenever the number in a copy may have changed."""
    first, node = station.site.first_crowd, station.site.leaves + station.state.copy
    fewest, copies = station.state.in_system, 1
    while node:
        own, rival = network.crowds[first + node], network.crowds[first + (node ^ 1)]
        own.fewest, own.copies = fewest, copies
        copies = copies * (fewest <= rival.fewest) + rival.copies * (rival.fewest <= fewest)
        fewest, node = min(fewest, rival.fewest), node >> 1
