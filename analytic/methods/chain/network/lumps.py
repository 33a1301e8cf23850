"""Which classes of a network its chain need not tell apart."""

from collections.abc import Collection, Hashable, Sequence

from analytic.methods.chain.kinds import Kinds
from simq.model.network import Network

Pairs = frozenset[int]  # numbers of the routing's pairs of a station and a class


def members(network: Network) -> dict[str, Pairs]:
    """For each station with arrivals of the kind `population`, the pairs that its members can reach."""
    reached_from = network.routing.reached_from
    return {station: frozenset(reached_from(entrances_at(network, station))) for station in network.populations}


def entrances_at(network: Network, station: str) -> set[int]:
    return set(network.routing.at[station].values()).intersection(network.routing.entrances)


def are_on_their_own(network: Network, entrances: Collection[int]) -> bool:
    """Whether those who enter here never are of the same class at the same station as any who enter elsewhere."""
    routing = network.routing
    return not routing.reached_from(entrances) & routing.reached_from(set(routing.entrances) - set(entrances))


def stand_ins(network: Network, apart: Sequence[Pairs]) -> list[int]:
    """For each pair, the first one that its station treats alike, and whose routes lead to pairs that are alike.

    No pair inside one of the sets to be kept `apart` stands for one outside it.
    """
    routing, sets = network.routing, [*apart, *members(network).values()]
    kinds = {station: Kinds(queue) for station, queue in network.queues.items()}
    firsts = _firsts([
        (station, kinds[station].served[name], tuple(number in each for each in sets))
        for number, (station, name) in enumerate(routing.pairs)
    ])  # fmt: skip
    while True:
        finer = _firsts([(first, tuple(routes_of(network, number, firsts))) for number, first in enumerate(firsts)])
        if finer == firsts:
            return firsts
        firsts = finer


def routes_of(network: Network, pair: int, firsts: Sequence[int]) -> list[tuple[float, int | None]]:
    """The share that goes to each stand-in, and to None for those who leave."""
    shares: dict[int, float] = {}
    for to, share in network.routing.routes[pair]:
        shares[firsts[to]] = shares.get(firsts[to], 0.0) + share
    leaving = network.routing.exits[pair]
    return [*((shares[to], to) for to in sorted(shares)), *([(leaving, None)] if leaving else [])]


def _firsts(keys: Sequence[Hashable]) -> list[int]:
    known: dict[Hashable, int] = {}
    return [known.setdefault(key, number) for number, key in enumerate(keys)]
