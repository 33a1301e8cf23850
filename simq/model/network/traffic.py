"""How many customers come to each pair of a station and a class: by the traffic equations, and within bounds."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.model.fates import unserved_shares
from simq.model.features import BY_SIZE, Feature
from simq.model.network.parts import Net
from simq.model.queue import Model
from simq.model.rules.population import Population

LONGEST_TIME = 1e50  # stands in for an infinite mean, so that every rate is positive
MOST_ROUNDS = 2_000


class Circuit(NamedTuple):
    """A fixed number of customers who keep going round: a closed chain, or arrivals of the kind `population`."""

    size: int
    think: float
    visits: Array  # to each pair, in one round
    entrance: int | None = None


class FixedPopulation(NamedTuple):
    size: int
    stations: tuple[str, ...]  # that it visits, as written


class Rates(NamedTuple):
    """For each pair, over all copies."""

    outside: Array
    total: Array


def endless_entries(network: Net) -> Array:
    """The rates from outside that do not depend on the network. With a horizon they are means over the day."""
    routing = network.routing
    entries = np.zeros(len(routing.pairs))
    for station, arrivals in network.outside.items():
        if not isinstance(arrivals, Population):
            rates = arrivals.class_rates()
            if day := network.outside_days.get(station):  # a class of which nobody comes in time counts as one customer
                volumes = day.class_volumes(0, day.horizon)
                rates = {name: (volumes.get(name) or 1.0) / day.horizon for name in rates}
            entries[[routing.at[station][name] for name in rates]] = list(rates.values())
    return entries


def circuits(network: Net) -> list[Circuit]:
    routing, found = network.routing, []
    for chain in routing.closed_chains:
        visits = np.zeros(len(routing.pairs))
        visits[list(chain.pairs)] = chain.visit_ratios
        found.append(Circuit(chain.population, 0.0, visits))
    for station, arrivals in network.outside.items():
        if isinstance(arrivals, Population):
            entrance = routing.at[station][arrivals.named_classes()[0]]
            visits = routing.visits(np.eye(1, len(routing.pairs), entrance)[0])
            found.append(Circuit(arrivals.size, arrivals.think.mean(), visits, entrance))
    return found


def fixed_populations(network: Net) -> tuple[FixedPopulation, ...]:
    pairs = network.routing.pairs
    return tuple(
        FixedPopulation(each.size, tuple(dict.fromkeys(pairs[at].station for at in np.flatnonzero(each.visits))))
        for each in circuits(network)
    )


def mean_rates(network: Net, drafts: Mapping[str, Model] | None) -> Rates:
    """As if everybody were served. Given `drafts` of the queues, a circuit goes as fast as it could without waiting."""
    routing, outside = network.routing, endless_entries(network)
    for station, node in network.stations.items():
        if node.qbd:
            outside[list(routing.at[station].values())] = node.qbd.drifts[0]
    total = routing.visits(outside + np.array(routing.present) / (network.horizon or math.inf))
    rounds = circuits(network)
    for circuit, pace in zip(rounds, _paces(network, rounds, drafts) if drafts else [1.0] * len(rounds), strict=True):
        total += pace * circuit.visits
        if circuit.entrance is not None:
            outside[circuit.entrance] = pace
    return Rates(outside, total)


def _paces(network: Net, rounds: list[Circuit], drafts: Mapping[str, Model]) -> list[float]:
    """Rounds per unit time with no waiting, slowed down until the circuits together overload no station."""
    pairs, numbers = network.routing.pairs, {station: number for number, station in enumerate(network.stations)}
    times = np.array([drafts[at].class_service_times[name] / (1 - drafts[at].feedback) for at, name in pairs])
    servers = np.array([(drafts[at].total_speed or 1) * node.copies for at, node in network.stations.items()])
    demands = [
        np.bincount([numbers[at] for at, _ in pairs], circuit.visits * np.minimum(times, LONGEST_TIME))
        for circuit in rounds
    ]
    paces = [
        circuit.size / (min(circuit.think + demand.sum(), LONGEST_TIME) or 1.0)
        for circuit, demand in zip(rounds, demands, strict=True)
    ]
    loads = np.array(paces) @ np.array(demands) / servers
    return [float(pace / loads[demand > 0].max(initial=1.0)) for pace, demand in zip(paces, demands, strict=True)]


def most_present(network: Net) -> dict[str, float]:
    """How many customers can come to each station at all, whatever its room."""
    routing = network.routing
    sources: list[tuple[float, list[int]]] = [(chain.population, [chain.pairs[0]]) for chain in routing.closed_chains]
    endless, is_open = [], set(routing.open_pairs)
    for number in routing.entrances:
        if isinstance(arrivals := network.outside.get(routing.pairs[number].station), Population):
            sources.append((arrivals.size, [number]))
        else:
            endless.append(number)
    sources.append((math.inf, endless))
    for station in network.present:
        if not isinstance(network.outside.get(station), Population):  # or else they are among its members
            numbers = [
                number for number in routing.at[station].values() if routing.present[number] and number in is_open
            ]
            sources.append((sum(routing.present[number] for number in numbers), numbers))
    most = dict.fromkeys(network.stations, 0.0)
    for count, starts in sources:
        for station in {routing.pairs[number].station for number in routing.reached_from(starts)}:
            most[station] += count
    return most


def lowest_rates(network: Net) -> Rates:
    """Of the endless streams in a steady state, if all who might leave unserved do so."""
    routing, entries = network.routing, endless_entries(network)
    shares = np.array([_surely_served(network, *pair) for pair in routing.pairs])
    served = routing.visits(entries * shares[:, 0], kept=shares[:, 1])
    return Rates(entries, entries + served @ routing.matrix)


def _surely_served(network: Net, station: str, name: str) -> tuple[float, float]:
    """The least share of those from outside, and of those from stations."""
    queue = network.queues[station]
    unserved = unserved_shares(queue)
    if unserved and queue.patience_of(name) and not queue.starts_on_arrival:
        return 0.0, 0.0
    joining, has_room = min(queue.join_probability or (1.0,)), "loss_probability" not in unserved
    return joining * has_room, joining * (has_room or network.stations[station].blocks)


def highest_rates(network: Net) -> Array:
    """Of the endless streams in a steady state. No station passes on more than its servers can serve.

    Every round gives an upper bound, so it does no harm to stop early.
    """
    routing, entries = network.routing, endless_entries(network)
    most = np.array(
        [_most_served(network.queues[at], name) * network.stations[at].copies for at, name in routing.pairs]
    )
    rates = routing.visits(entries)
    for _ in range(MOST_ROUNDS):
        rates, before = entries + np.minimum(rates, most) @ routing.matrix, rates
        if (rates >= before * (1 - 1e-9)).all():
            break
    return rates


def _most_served(queue: Model, name: str) -> float:
    """With groups, restarts or a choice by size, those who are served need not take their mean time."""
    time = queue.class_service_times[name]
    if not 0 < time < math.inf or queue.features & {Feature.GROUP_SERVICE, Feature.RESTART, *BY_SIZE}:
        return math.inf
    return queue.total_speed * (1 - queue.feedback) / time
