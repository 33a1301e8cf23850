"""Which stations feel what happens at another, and how much."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from simq.arrays import Array
from simq.model.network import Network

FORGETTING = 1e-10  # at each step of a route, so that the routes of a closed chain end too


class Links:
    """The matrices have a row for the station at which something happens, and a column for the one that feels it."""

    def __init__(self, network: Network) -> None:
        self.network, self.names = network, list(network.stations)
        self.places = {name: place for place, name in enumerate(self.names)}
        self.place_of_pair = np.array([self.places[station] for station, _ in network.routing.pairs])
        self.rates = np.bincount(self.place_of_pair, network.rates)  # a guide

    def felt_at(self, station: str, others: Iterable[str]) -> list[str]:
        """Those of the `others` that act on the station."""
        return [other for other in others if other != station and self.share(other, station)]

    def share(self, source: str, station: str) -> float:
        """Of those who come to the station, the share whose coming depends on the source."""
        return float(self._shares[self.places[source], self.places[station]])

    def holds_up(self, source: str, station: str) -> bool:
        """Whether a full source can block the station's servers, be it through others."""
        return station in self.network.may_be_blocked and bool(self._holds[self.places[source], self.places[station]])

    def pairs_of(self, quantity: str, subject: tuple[str, ...]) -> list[int]:
        """Those that a measure of the whole network takes in."""
        routing = self.network.routing
        if quantity == "in_system":
            return [number for number, (_, name) in enumerate(routing.pairs) if not subject or name in subject]
        starts = [*routing.entrances, *(number for number in routing.open_pairs if routing.present[number])]
        return sorted(routing.reached_from(n for n in starts if not subject or routing.pairs[n].class_name in subject))

    def stations_of(self, quantity: str, subject: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
        """Likewise, each with those classes there."""
        found: dict[str, tuple[str, ...]] = {}
        for station, name in (self.network.routing.pairs[number] for number in self.pairs_of(quantity, subject)):
            found[station] = (*found.get(station, ()), name)
        return found

    @cached_property
    def _flows(self) -> Array:
        routes, flows = self.network.routing.matrix.tocoo(), np.zeros((len(self.names), len(self.names)))
        ends = self.place_of_pair[routes.row], self.place_of_pair[routes.col]
        np.add.at(flows, ends, self.network.rates[routes.row] * routes.data)
        return flows

    @cached_property
    def _blocking(self) -> Array:
        return (self._flows.T > 0) & np.array([[node.blocks] for node in self.network.stations.values()])

    @cached_property
    def _holds(self) -> Array:
        return _closure(self._blocking)

    @cached_property
    def _shares(self) -> Array:
        """The chance that a route, followed backwards, meets the source. It is 1 if blocking has a part."""
        backwards = self._flows / np.maximum(np.maximum(self.rates, self._flows.sum(axis=0)), 1e-300)
        passages = np.linalg.inv(np.eye(len(self.names)) - (1 - FORGETTING) * backwards)
        shares = np.clip(passages / np.diag(passages)[:, None], 1e-300, 1.0) * _closure(self._flows > 0)
        against = self._blocking.copy()
        for entrance in self.network.populations:  # a member who is held up anywhere does not come again
            against[shares[self.places[entrance]] > 0, self.places[entrance]] = True
        if not against.any():
            return shares
        reach = _closure((self._flows > 0) | against).astype(float)
        return np.where(reach @ against @ reach > 0, 1.0, shares)


def _closure(steps: Array) -> Array:
    """Whether any number of steps, or none, leads from each row to each column."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import shortest_path

    return np.isfinite(shortest_path(csr_array(steps), method="D", unweighted=True))
