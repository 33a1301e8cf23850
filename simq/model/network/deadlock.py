"""Whether the customers of a network might come to wait for each other for ever."""

import math

import numpy as np

from simq.model.network.checks import fewest_to_start
from simq.model.network.parts import Net
from simq.model.network.traffic import fixed_populations


def possible_deadlock(network: Net) -> tuple[str, ...]:
    """The stations of one, or none if the keys rule it out. It errs on the side of naming some."""
    return _full_circle(network) or _waiting_for_company(network)


def _full_circle(network: Net) -> tuple[str, ...]:
    """A circle of blocking stations with so little room that its customers can fill it."""
    from scipy.sparse.csgraph import dijkstra

    names = [station for station, node in network.stations.items() if node.blocks and station in network.may_be_blocked]
    numbers = {station: number for number, station in enumerate(names)}
    room = np.zeros((len(names), len(names)))  # of the station that a route leads to
    for station in names:
        for to in numbers.keys() & network.routing.successors[station]:
            room[numbers[station], numbers[to]] = network.stations[to].capacity
    if not room.any():
        return ()
    there, previous = dijkstra(room, return_predecessors=True)
    # From the row's station to the column's, and one step back.
    circles = np.where(room.T > 0, there + room.T, math.inf)
    everybody = _everybody(network)
    for first, last in enumerate(circles.argmin(axis=1).tolist()):
        if circles[first, last] < math.inf and circles[first, last] <= everybody:
            path = [last]
            while path[-1] != first:
                path.append(int(previous[first, path[-1]]))
            return tuple(names[number] for number in reversed(path))
    return ()


def _everybody(network: Net) -> float:
    """No fewer than can be at blocking stations together."""
    most = [network.most_present[station] for station, node in network.stations.items() if node.blocks]
    sizes = [arrivals.size for arrivals in network.populations.values()]
    return math.inf if math.inf in most else sum(network.routing.present) + sum(sizes)


def _waiting_for_company(network: Net) -> tuple[str, ...]:
    """A fixed population may split up among stations that each wait for a group or a threshold."""
    for size, stations in fixed_populations(network):
        held = {
            station: (fewest_to_start(network.queues[station]) - 1) * network.stations[station].copies
            for station in stations
            if network.most_present[station] < math.inf
        }
        if sum(held.values()) >= size:
            return tuple(station for station, count in held.items() if count)
    return ()
