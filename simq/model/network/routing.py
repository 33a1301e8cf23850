"""The routes of a network, as a Markov chain on the pairs of a station and a class that customers reach."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simq.arrays import Array, frozen
from simq.errors import ModelError
from simq.model import chains
from simq.model.arrivals.base import DEFAULT_CLASS, Arrivals
from simq.model.network.entries import Stations, written_classes
from simq.model.network.graphs import closure
from simq.model.rules.routes import split_target
from simq.model.values import ROUNDING

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_PAIRS = 20_000
MAX_CLOSED_PAIRS = 2_000  # of one chain, whose visit ratios come from a dense matrix
MAX_ROUTES = 1_000_000


class Pair(NamedTuple):
    """A station, and the class with which a customer comes to it."""

    station: str
    class_name: str


class Route(NamedTuple):
    to: int  # the number of a pair
    share: float


class ClosedChain(NamedTuple):
    """Pairs that all lead to each other and nowhere else. `visit_ratios` has an entry for each, and the first is 1."""

    pairs: tuple[int, ...]
    population: int
    visit_ratios: Array


@dataclass(frozen=True, eq=False)
class Routing:
    """Pairs are numbered by station, and there in the order of the `class_names` of the station's queue.

    Each pair is either in a closed chain, or open: its customers are sure to leave in the end.
    """

    pairs: tuple[Pair, ...]
    routes: tuple[tuple[Route, ...], ...]  # of each pair, as written. No share is 0, and no pair is named twice
    exits: tuple[float, ...]  # the share that leaves the network after a service at each pair
    entrances: tuple[int, ...]  # the pairs at which customers come from outside
    present: tuple[int, ...]  # the customers at each pair at time 0

    @classmethod
    def of(
        cls, stations: Stations, outside: Mapping[str, Arrivals], present: Mapping[str, Mapping[str, int]]
    ) -> Routing:
        entrances = [Pair(station, name) for station, arrivals in outside.items() for name in arrivals.class_rates()]
        entrances += [Pair(station, DEFAULT_CLASS) for station, node in stations.items() if node.qbd]
        shares = _explored(stations, [*entrances, *(Pair(at, name) for at in present for name in present[at])])
        pairs = _in_order(shares, stations, outside)
        numbers = {pair: number for number, pair in enumerate(pairs)}
        routes, exits = [], []
        for pair in pairs:
            total = math.fsum(shares[pair].values())
            scale, leaving = (total, 0.0) if total > 1 - ROUNDING else (1.0, 1 - total)
            routes.append(tuple(Route(numbers[to], share / scale) for to, share in shares[pair].items()))
            exits.append(leaving)
        counts = tuple(present.get(station, {}).get(name, 0) for station, name in pairs)
        return cls(pairs, tuple(routes), tuple(exits), tuple(sorted(numbers[pair] for pair in entrances)), counts)

    @cached_property
    def at(self) -> Mapping[str, Mapping[str, int]]:
        """The number of each pair, by station and class."""
        numbers: dict[str, dict[str, int]] = {}
        for number, (station, name) in enumerate(self.pairs):
            numbers.setdefault(station, {})[name] = number
        return numbers

    @cached_property
    def matrix(self) -> csr_array:
        """The share that goes from the pair of a row to that of a column."""
        from scipy.sparse import csr_array

        flat = [route for routes in self.routes for route in routes]
        shares, columns = np.array([route.share for route in flat]), np.array([route.to for route in flat], dtype=int)
        return csr_array((shares, columns, np.cumsum([0, *map(len, self.routes)])), shape=(len(self.pairs),) * 2)

    @cached_property
    def origins(self) -> tuple[tuple[int, ...], ...]:
        """For each pair, those with a route to it."""
        origins: list[list[int]] = [[] for _ in self.pairs]
        for number, routes in enumerate(self.routes):
            for route in routes:
                origins[route.to].append(number)
        return tuple(map(tuple, origins))

    @cached_property
    def successors(self) -> Mapping[str, tuple[str, ...]]:
        """For each station, the other stations that it sends customers to."""
        found: dict[str, dict[str, None]] = {station: {} for station in self.at}
        for (station, _), routes in zip(self.pairs, self.routes, strict=True):
            found[station] |= dict.fromkeys(self.pairs[route.to].station for route in routes)
        return {station: tuple(each for each in others if each != station) for station, others in found.items()}

    def inflows(self, station: str) -> dict[Pair, float]:
        """The pairs with a route to a station, which may be its own, each with the share that it sends there."""
        numbers = set(self.at[station].values())
        return {
            self.pairs[origin]: sum(route.share for route in self.routes[origin] if route.to in numbers)
            for origin in sorted({origin for number in numbers for origin in self.origins[number]})
        }

    def reached_from(self, starts: Iterable[int]) -> frozenset[int]:
        """These pairs, and all that their routes lead to."""
        return closure(starts, self._targets.__getitem__)

    @cached_property
    def _targets(self) -> list[list[int]]:
        return [[route.to for route in routes] for routes in self.routes]

    @cached_property
    def open_pairs(self) -> tuple[int, ...]:
        ways_out = (number for number, share in enumerate(self.exits) if share)
        return tuple(sorted(closure(ways_out, self.origins.__getitem__)))

    @cached_property
    def traps(self) -> tuple[tuple[int, ...], ...]:
        """The smallest sets of pairs that no route leads out of."""
        from scipy.sparse.csgraph import connected_components

        _, parts = connected_components(self.matrix, connection="strong")
        members: dict[int, list[int]] = {}
        for number, part in enumerate(labels := parts.tolist()):
            members.setdefault(part, []).append(number)
        for number, targets in enumerate(self._targets):
            if self.exits[number] or any(labels[to] != labels[number] for to in targets):
                members.pop(labels[number], None)
        return tuple(map(tuple, members.values()))

    @cached_property
    def closed_chains(self) -> tuple[ClosedChain, ...]:
        return tuple(
            ClosedChain(pairs, sum(self.present[number] for number in pairs), self._visit_ratios(pairs))
            for pairs in self.traps
        )

    def _visit_ratios(self, pairs: tuple[int, ...]) -> Array:
        if len(pairs) > MAX_CLOSED_PAIRS:
            found = f"a closed chain has {len(pairs):,} pairs of a station and a class"
            raise ModelError(f"{found}, but the limit is {MAX_CLOSED_PAIRS:,}.", ("stations",))
        law = chains.stationary(self.matrix[list(pairs)][:, list(pairs)].toarray())
        if not law.min() > 1e-100:
            station = self.pairs[pairs[int(np.argmin(law))]].station
            raise ModelError(
                "gets less than 1e-100 of the visits, which is too few to work with.", ("stations", station)
            )
        return frozen(law / law[0])

    def visits(self, entries: Array, kept: Array | None = None) -> Array:
        """The solution x of the traffic equations x = entries + x P on the open pairs. It is 0 on the closed ones.

        With `kept`, only that share of those who are sent to each pair counts.
        """
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import spsolve

        visits, pairs = np.zeros(len(self.pairs)), list(self.open_pairs)
        if not entries[pairs].any():
            return visits
        shares = self.matrix[pairs][:, pairs] @ diags_array(np.ones(len(pairs)) if kept is None else kept[pairs])
        visits[pairs] = np.maximum(spsolve((diags_array(np.ones(len(pairs))) - shares).T.tocsc(), entries[pairs]), 0)
        if kept is None and not math.isclose(visits @ np.array(self.exits), entries[pairs].sum(), rel_tol=1e-8):
            raise ModelError("customers leave so rarely that the traffic equations lose their accuracy.", ("stations",))
        return visits


def _explored(stations: Stations, starts: list[Pair]) -> dict[Pair, dict[Pair, float]]:
    found: dict[Pair, dict[Pair, float]] = {}
    pending, routes = list(starts), 0
    while pending:
        if (pair := pending.pop()) in found:
            continue
        shares = found[pair] = {}
        for target, share in stations[pair.station].next_of(pair.class_name).items():
            if share:
                station, name = split_target(target)
                to = Pair(station, name or pair.class_name)
                shares[to] = shares.get(to, 0.0) + share
        pending += shares
        routes += len(shares)
        if len(found) > MAX_PAIRS or routes > MAX_ROUTES:
            limits = f"{MAX_PAIRS:,} pairs of a station and a class, and {MAX_ROUTES:,} routes between them"
            raise ModelError(f"the network is too large. The limits are {limits}.", ("stations",))
    return found


def _in_order(pairs: Iterable[Pair], stations: Stations, outside: Mapping[str, Arrivals]) -> tuple[Pair, ...]:
    ranks = {name: rank for rank, name in enumerate(written_classes(stations, outside))}
    coming: dict[str, set[str]] = {station: set() for station in stations}
    for station, name in pairs:
        coming[station].add(name)
    ordered = []
    for station, node in stations.items():
        own = [*(node.classes or ()), *(outside[station].named_classes() if station in outside else ())]
        names = dict.fromkeys([*own, *sorted(coming[station], key=ranks.__getitem__)])
        ordered += [Pair(station, name) for name in names if name in coming[station]]
    return tuple(ordered)
