"""Which stations of a network bear on which."""

from collections.abc import Iterable

from analytic.methods.chain.network.lumps import members
from simq.model.network import Network
from simq.model.network.graphs import closure


class Reach:
    def __init__(self, network: Network) -> None:
        routing = network.routing
        self.successors = routing.successors
        self.origins = {
            station: {
                routing.pairs[origin].station for number in numbers.values() for origin in routing.origins[number]
            }
            for station, numbers in routing.at.items()
        }  # with the station itself, if a route leads back to it
        self._blockers = {
            station: {each for each in others if network.stations[each].blocks}
            for station, others in self.successors.items()
        }
        self._visited = {
            station: {routing.pairs[number].station for number in pairs} for station, pairs in members(network).items()
        }

    def after(self, station: str) -> frozenset[str]:
        """The station, and all to which its routes lead in the end."""
        return closure([station], self.successors.__getitem__)

    def bearing_on(self, stations: Iterable[str], shut: str | None = None) -> frozenset[str]:
        """These stations, and all that can change what happens at them. Arrivals at one that is `shut` cannot."""

        def neighbours(station: str) -> set[str]:
            senders = set() if station == shut else self.origins[station] | self._visited.get(station, set())
            return senders | self._blockers[station]

        return closure(stations, neighbours)
