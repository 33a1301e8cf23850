"""What rules out a network's chain by the keys alone."""

from collections.abc import Iterator

from analytic.methods.chain.network.lumps import are_on_their_own, entrances_at
from analytic.methods.chain.piles import largest_group
from analytic.methods.chain.size import obstacle_in_laws
from simq.model.features import Feature
from simq.model.network import Network

MAX_COPIES, MAX_PAIRS = 50, 200
MAX_GROUP, MAX_WAYS = 50, 256  # the members of a group all move in one instant, and each way of it is listed
BY_LOT = {Feature.BALKING, Feature.RETRIAL, Feature.NON_EXPONENTIAL_PATIENCE}  # for one who comes


def obstacles(network: Network) -> Iterator[str]:
    if sum(node.copies for node in network.stations.values()) > MAX_COPIES or len(network.routing.pairs) > MAX_PAIRS:
        yield f"its limits are {MAX_COPIES} stations or copies, and {MAX_PAIRS} pairs of a station and a class"
    for station, queue in network.queues.items():
        if reason := obstacle_in_laws(queue):
            yield f"at {station!r}, {reason}"
        works_away = queue.vacation and queue.vacation.speed
        if station in network.may_be_blocked and (queue.group_service or works_away):
            yield f"it needs no {'working vacations' if works_away else 'groups'} at {station!r}, which may be blocked"
        if station in network.populations and not are_on_their_own(network, entrances_at(network, station)):
            yield f"it needs the members of the population at {station!r} to have classes of their own"
        if (size := largest_group(queue)) > MAX_GROUP:
            yield f"the groups at {station!r} have up to {size:,} members, and its limit is {MAX_GROUP}"
        elif size > 1 and (ways := _ways_on(network, station) ** size) > MAX_WAYS:
            yield f"a group at {station!r} can move on in {ways:.3g} ways, and its limit is {MAX_WAYS}"


def _ways_on(network: Network, station: str) -> float:
    """For one customer who has been served."""
    routing = network.routing

    def ways_in(to: int) -> int:
        target = routing.pairs[to].station
        return network.stations[target].copies * (1 + bool(network.queues[target].features & BY_LOT))

    pairs = routing.at[station].values()
    ways = max(bool(routing.exits[pair]) + sum(ways_in(to) for to, _ in routing.routes[pair]) for pair in pairs)
    return float(ways + bool(network.queues[station].feedback))
