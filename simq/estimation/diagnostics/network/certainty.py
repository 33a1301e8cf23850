"""When what never varied in the run of a network cannot vary at all."""

import math
from dataclasses import replace

from simq.estimation.diagnostics.certainty import (
    has_no_randomness,
    is_beyond,
    is_constant,
    is_forced,
    range_of_time,
)
from simq.estimation.diagnostics.network.links import Links
from simq.measures import AT_A_POINT, UNSERVED_SHARES, Kind, Measure, Variable
from simq.model.network import Network
from simq.model.network.routing import Routing
from simq.model.queue import Model


def is_conserved(variable: Variable, network: Network) -> bool:
    """Whether a count takes in whole closed chains and nobody else, so that it never changes."""
    if variable.quantity != "in_system" or variable.epoch in ("arrival", "departure"):
        return False
    routing = network.routing
    if not routing.closed_chains:
        return False
    may_leave = {name for name, queue in network.queues.items() if queue.retrial or network.unserved_shares(name)}
    chains = [
        set(chain.pairs) for chain in routing.closed_chains
        if not any(routing.pairs[number].station in may_leave for number in chain.pairs)
    ]  # fmt: skip
    for names in zip(variable.subject) if variable.subject else [network.class_names]:
        pairs = {n for n, (at, name) in enumerate(routing.pairs) if name in names and variable.station in (None, at)}
        if pairs.difference(*(chain for chain in chains if chain <= pairs)):
            return False
    return True


def is_forced_at(station: str, measure: Measure, network: Network, stand_in: Model) -> bool:
    """Whenever the customers come. `measure` is of the station's own queue."""
    variable, statistic = measure.variable, measure.statistic
    if variable.quantity in UNSERVED_SHARES:
        return variable.quantity not in network.unserved_shares(station)
    if variable.quantity == "service_level":
        is_prompt = is_forced(replace(measure, variable=Variable("waiting_time"), statistic="mean"), stand_in)
        return is_prompt and not network.unserved_shares(station)
    if statistic in AT_A_POINT and variable.is_count:
        if variable.kind is Kind.COUNT and is_beyond(measure, network.most_present[station]):
            return True
        copies = network.stations[station].copies
        measure = replace(measure, arguments=tuple(point / copies for point in measure.arguments))
    if variable.quantity == "sojourn_time" and station in network.may_be_blocked:
        return statistic in AT_A_POINT and measure.arguments[0] < range_of_time("sojourn_time", stand_in)[0]
    return is_forced(measure, stand_in)


def is_forced_in_the_whole(measure: Measure, links: Links) -> bool:
    network, variable = links.network, measure.variable
    stations = links.stations_of(variable.quantity, variable.subject)
    if variable.quantity in UNSERVED_SHARES:
        return not any(variable.quantity in network.unserved_shares(station) for station in stations)
    if measure.statistic not in AT_A_POINT:
        return False
    if variable.is_count:
        return sum(measure.arguments) < 0 or is_beyond(measure, _most_in(stations, network))
    entrances = {network.routing.pairs[number].station for number in network.routing.entrances}
    shortest = min(range_of_time("sojourn_time", network.queues[at])[0] for at in entrances.intersection(stations))
    return measure.arguments[0] < shortest


def has_fixed_routes(routing: Routing) -> bool:
    return all(len(routes) + (exits > 0) == 1 for routes, exits in zip(routing.routes, routing.exits, strict=True))


def runs_like_clockwork(network: Network) -> bool:
    return (
        has_fixed_routes(network.routing)
        and all(node.copies == 1 or node.dispatch == "round-robin" for node in network.stations.values())
        and all(is_constant(population.think) for population in network.populations.values())
        and all(map(has_no_randomness, network.queues.values()))
    )


def _most_in(stations: dict[str, tuple[str, ...]], network: Network) -> float:
    room = sum((network.queues[at].capacity or math.inf) * network.stations[at].copies for at in stations)
    if math.inf in (network.most_present[at] for at in stations):
        return room
    members = sum(population.size for population in network.populations.values())
    others = (counts for at, counts in network.present.items() if at not in network.populations)
    return min(room, members + sum(sum(counts.values()) for counts in others))
