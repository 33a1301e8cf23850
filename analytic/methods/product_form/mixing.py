"""Whether closed chains forget how they started. If they don't, the product form is only one of many steady states.

Customers of different classes may keep their order for ever, as in a ring of single servers. The tests here are
sufficient: each shows that one state can be reached from all others. They rest on the product form itself, under which
no state is transient, so that any change of order that is possible can also be undone.
"""

from collections import Counter
from itertools import combinations

from analytic.methods.product_form.conditions import discipline_of, nobody_waits
from analytic.transforms.law_integrals import split
from simq.model.network import Network
from simq.model.network.graphs import closure
from simq.model.network.routing import ClosedChain
from simq.model.network.traffic import circuits

Chain = tuple[int, ...]  # the numbers of its pairs


def fault_of_mixing(network: Network) -> str | None:
    """Why the steady state might depend on the start, or None."""
    pairs = network.routing.pairs
    for circuit in circuits(network):
        visited = [pairs[number] for number in circuit.visits.nonzero()[0]]
        laws = [network.queues[station].service_of(name) for station, name in visited]
        laws += [] if circuit.entrance is None else [network.populations[pairs[circuit.entrance].station].think]
        if not any(split(law)[1] for law in laws):
            return f"those who go round through {visited[0].station!r} have only fixed times, and might keep in step"
    for group in _unparked_groups(network):
        if not (_is_ring(network, group) or _can_all_swap(network, group)):
            station = pairs[group[0][0]].station
            return f"the classes at {station!r} may never change their order, so the start could matter for ever"
    return None


def keeps_order(network: Network) -> bool:
    """Whether some chains share a ring. Means and total counts do not depend on their order, but laws by class do."""
    return any(_is_ring(network, group) for group in _unparked_groups(network))


def _stations(network: Network, chain: Chain) -> Counter[str]:
    return Counter(network.routing.pairs[number].station for number in chain)


def _has_no_line(network: Network, station: str) -> bool:
    return nobody_waits(network, station) or network.queues[station].discipline == "sharing"


def _can_come_back(network: Network, start: int, avoided: str) -> bool:
    """Whether a customer can return to a pair with no visit to a station on the way."""
    routing = network.routing

    def onward(number: int) -> list[int]:
        is_barred = number != start and routing.pairs[number].station == avoided
        return [] if is_barred else [route.to for route in routing.routes[number]]

    return start in closure(onward(start), onward)


def _can_gather(network: Network, chain: ClosedChain, station: str) -> bool:
    """Whether all of a chain can stand at a station in one class. A line that turns gives each the laps for that."""
    own = [number for number in chain.pairs if network.routing.pairs[number].station == station]
    if len(own) == 1 or chain.population == 1:
        return True
    return _turns(network, station) and any(_can_come_back(network, number, station) for number in own)


def _turns(network: Network, station: str) -> bool:
    return discipline_of(network.queues[station]) in ("fcfs", "random")


def _unparked_groups(network: Network) -> list[list[Chain]]:
    """The chains that cannot gather where order means nothing, grouped by the stations that they share."""
    left = {chain.pairs: _stations(network, chain.pairs) for chain in network.routing.closed_chains}
    while True:
        visitors = Counter(station for stations in left.values() for station in stations)
        parked = {
            chain.pairs
            for chain in network.routing.closed_chains
            for station in left.get(chain.pairs, ())
            if _has_no_line(network, station) or (visitors[station] == 1 and _can_gather(network, chain, station))
        }
        if not parked:
            break
        left = {chain: stations for chain, stations in left.items() if chain not in parked}
    groups: list[list[Chain]] = []
    for chain, stations in left.items():
        met = [group for group in groups if any(stations.keys() & left[other].keys() for other in group)]
        groups = [*(group for group in groups if group not in met), [*(each for group in met for each in group), chain]]
    return groups


def _is_plain(network: Network, station: str) -> bool:
    """Whether all who come to a station leave it in the same order."""
    queue = network.queues[station]
    is_single = queue.servers == network.stations[station].copies == 1
    return is_single and discipline_of(queue) == "fcfs" and not queue.feedback


def _is_ring(network: Network, group: list[Chain]) -> bool:
    routing, onward = network.routing, dict[str, str]()
    for chain in group:
        if max(_stations(network, chain).values()) > 1:
            return False
        for number in chain:
            station, routes = routing.pairs[number].station, routing.routes[number]
            following = routing.pairs[routes[0].to].station
            if len(routes) > 1 or onward.setdefault(station, following) != following:
                return False
    return all(_is_plain(network, station) for station in onward)


def _can_all_swap(network: Network, group: list[Chain]) -> bool:
    """All gather in the line of one hub. Sending its head round turns that line, so swaps at the head sort it."""
    visited = {chain: _stations(network, chain) for chain in group}
    hubs = (
        station
        for station in visited[group[0]]
        if all(stations[station] == 1 for stations in visited.values()) and _turns(network, station)
    )
    return any(
        not _is_plain(network, hub)
        or all(_can_pass(network, hub, *two) or _can_pass(network, hub, *two[::-1]) for two in combinations(group, 2))
        for hub in hubs
    )


def _can_pass(network: Network, hub: str, slow: Chain, quick: Chain) -> bool:
    """Whether a `quick` customer can go once round while a `slow` one stays at another station."""
    routing = network.routing
    (start,) = (number for number in quick if routing.pairs[number].station == hub)
    for station in _stations(network, slow).keys() - {hub}:
        queue = network.queues[station]
        has_room_to_pass = queue.servers * network.stations[station].copies > 1 or queue.discipline == "lcfs-resume"
        if has_room_to_pass or _can_come_back(network, start, station):
            return True
    return False
