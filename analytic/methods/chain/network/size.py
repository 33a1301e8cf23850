"""About how many states a network's chain has, counted without visiting any."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from analytic.methods.chain.network.lumps import members
from analytic.methods.chain.network.moves import Cut, Rules
from analytic.methods.chain.network.site import Site
from analytic.methods.chain.piles import all_start, most_present
from analytic.methods.chain.size import COUNTLESS, multisets, phases_of
from simq.arrays import Array

BINS = 200  # of the height that the cuts allow
LONGEST = 3000  # customers. A longer pile adds as many states for each further one as at this length


def room(site: Site) -> float:
    """The most customers that a station can hold, with its orbits."""
    return math.inf if site.model.retrial else site.node.copies * most_present(site.model)


def states_of(rules: Rules, stations: Collection[str], cuts: Mapping[int, Cut]) -> float:
    """Closed chains, populations and the other customers are taken to be spread independently."""
    network, sites = rules.network, [site for site in rules.sites if site.name in stations]
    circuits = [(set(chain.pairs), chain.population, 0) for chain in network.routing.closed_chains]
    for station, pairs in members(network).items():
        population = network.populations[station]
        circuits += [(set(pairs), population.size, phases_of(population.think))] * (station in stations)
    count = _piled(sites, cuts) * math.prod(_fixed(sites, *circuit) for circuit in circuits)
    for site in sites:
        arrivals = None if site.name in network.populations else network.outside.get(site.name)
        count = min(
            count * _rests(site) * ((arrivals.phases or 1) * (1 + site.model.has_batches) if arrivals else 1), COUNTLESS
        )
    return count


def _piled(sites: Sequence[Site], cuts: Mapping[int, Cut]) -> float:
    by_height, others = np.ones(1), 1.0
    for site in sites:
        if not (kinds := [kind for kind, piles_up in enumerate(site.piles_up) if piles_up]):
            continue
        cut = cuts.get(site.at)
        most = int(min(room(site), sum(cut) if cut else math.inf))
        ways = _ways(site, kinds, min(most, LONGEST))
        counts = np.linspace(0, most, len(ways))
        ways = ways * (most + 1) / len(ways)
        if cut:
            heights = np.rint(np.maximum(counts - cut.base, 0) / cut.span * BINS).astype(int)
            by_height = _product(by_height, np.bincount(heights, ways), BINS)
        else:
            others = min(others * ways.sum(), COUNTLESS)
    return float(by_height.sum() * others)


def _fixed(sites: Sequence[Site], pairs: Collection[int], size: int, thinking: int) -> float:
    """So many customers who go round these pairs, and may think in so many phases."""
    visited = [(site, [kind for kind, pair in enumerate(site.pair_of) if pair in pairs]) for site in sites]
    visited = [(site, kinds) for site, kinds in visited if kinds]
    if not visited:
        return 1.0
    most = min(size, LONGEST)
    ways = np.array([multisets(thinking, count) for count in range(most + 1)]) if thinking else np.ones(1)
    for site, kinds in visited:
        ways = _product(ways, _ways(site, kinds, int(min(room(site), most))), most)
    unlimited = sum(room(site) > most for site, _ in visited) + thinking
    return min(max(float(ways[-1]), 1.0) * (size / most) ** min(max(unlimited - 1, 0), 10), COUNTLESS)


def _ways(site: Site, kinds: Sequence[int], most: int) -> Array:
    """By their number up to `most`, the ways in which customers of these kinds can be at a station."""
    model, table, copies = site.model, site.kinds, site.node.copies
    groups = model.group_service
    served = [table[kind] for kind in kinds if kind in table.served.values()]
    phases = phases_of(groups.times[-1]) * len(served) if groups else sum(phases_of(kind.service) for kind in served)
    letters = dict.fromkeys(table.ranks, 0)
    for kind in set(kinds) & set(table.waiting.values()):
        letters[table[kind].rank] += phases_of(table[kind].patience) or 1
    if model.discipline == "lcfs-resume":
        letters = {0: max(phases, *letters.values())}
    at_once = math.inf if all_start(model) else model.servers * (groups.max_size if groups else 1)
    longest = int(min(most, most_present(model)))
    lines = np.ones(1)
    for count in filter(None, letters.values()):
        if model.discipline == "random":
            line = np.array([multisets(count, length) for length in range(longest + 1)])
        else:
            line = np.exp(np.minimum(np.arange(longest + 1) * math.log(count), math.log(COUNTLESS)))
        lines = _product(lines, line, longest)
    lines = np.pad(lines, (0, longest + 1 - len(lines)))
    ways = np.array([
        multisets(phases, min(count, at_once, model.servers if groups else count)) * lines[int(max(count - at_once, 0))]
        for count in range(longest + 1)
    ])  # fmt: skip
    if retrial := model.retrial:
        sorts = sum(letters.values()) * (
            phases_of(retrial.time) * (retrial.limit or 1) if retrial.policy == "each" else 1
        )
        ways = _product(ways, np.array([multisets(sorts, count) for count in range(most + 1)]), most)
    return ways if copies == 1 else _over_copies(ways, copies, most, site.node.dispatch == "round-robin")


def _over_copies(ways: Array, copies: int, most: int, is_in_order: bool) -> Array:
    """Without an order, Newton's identities count the multisets. Many copies are counted as if there were fewer."""
    found = [np.ones(1)]
    for count in range(1, min(copies, 12) + 1):
        total = np.zeros(most + 1)
        for equal in range(1, 2 if is_in_order else count + 1):
            spread = np.zeros((len(ways) - 1) * equal + 1)
            spread[::equal] = ways
            term = _product(found[count - equal], spread[: most + 1], most)
            total[: len(term)] += term if is_in_order else term / count
        found.append(np.minimum(total, COUNTLESS))
    return found[-1]


def _rests(site: Site) -> float:
    """The factor by which the states of the servers multiply those of the customers."""
    model = site.model
    each = phases_of(model.breakdown.uptime) + phases_of(model.breakdown.repair) if model.breakdown else 1
    each += phases_of(model.vacation.time if model.vacation else model.setup.time if model.setup else None)
    return 1.0 if each == 1 else multisets(multisets(each, model.servers), site.node.copies)


def _product(one: Array, other: Array, most: int) -> Array:
    return np.minimum(np.convolve(one, other)[: most + 1], COUNTLESS)
