"""A network's stations and routes in sentences."""

from collections.abc import Iterator

from experiments.report.model_words import listed, model_in_words, time_in_figures
from simq.model.network import Network
from simq.model.rules.routes import split_target

MOST_DESCRIBED = 40
DISPATCHES = {
    "random": "Each customer goes to one of them at random.",
    "round-robin": "Customers go to them in turn.",
    "shortest-queue": "Each customer goes to the one with the fewest customers.",
    "power-of-two": "Each customer goes to the emptier of two that are drawn at random.",
}


def network_in_words(network: Network) -> dict[str, str]:
    """What holds for all stations together."""
    count, chains = len(network.stations), network.routing.closed_chains
    topics = {"Stations": f"{count:,}: {listed(list(network.stations))}."}
    who = [f"They enter at {listed(list(entrances(network)))}."] if network.entering_classes else []
    if chains:
        population = sum(chain.population for chain in chains)
        who.append(f"A fixed population of {population:,} goes round, and nobody joins it.")
    topics["Customers"] = " ".join(who) or "Nobody enters. Those who are there at the start leave in the end."
    if network.horizon:
        topics["Span"] = f"From time 0 to {time_in_figures(network.horizon, network)}. Nobody enters later."
    return topics


def entrances(network: Network) -> dict[str, None]:
    return dict.fromkeys(network.routing.pairs[number].station for number in network.routing.entrances)


def stations_in_words(network: Network) -> dict[str, dict[str, str]]:
    """The topics of each station, or of the first ones if there are very many."""
    return {station: _station(network, station) for station in list(network.stations)[:MOST_DESCRIBED]}


def _station(network: Network, station: str) -> dict[str, str]:
    node, queue = network.stations[station], network.queues[station]
    topics = model_in_words(queue, (network.outside.get(station), network.outside_days.get(station)))
    topics.pop("Span", None)
    if not network.has_exact_rates(station):
        topics.pop("Load", None)
    if node.copies > 1:
        topics = {
            "Copies": f"{node.copies:,}, each with its own line and servers. {DISPATCHES[node.dispatch]}"
        } | topics
    if node.blocks:
        held = "One who comes from another station and finds it full waits there, and holds its server."
        outside = " One from outside is turned away." * (station in network.outside)
        topics["Room"] = f"For {node.capacity:,}, those in service included. {held}{outside}"
    if present := network.present.get(station):
        counts = [f"{count:,}" + f" {name}" * (len(network.class_names) > 1) for name, count in present.items()]
        topics["At the start"] = f"{listed(counts)}."
    return topics | {"Then": " ".join(_routes(network, station))}


def _routes(network: Network, station: str) -> Iterator[str]:
    node, numbers = network.stations[station], network.routing.at[station]
    ways = {}
    for name, number in numbers.items():
        shares = {_destination(target): share for target, share in node.next_of(name).items() if share}
        shares |= {"leave": leaving} if (leaving := network.routing.exits[number]) else {}
        parts = [f"{100 * share:.4g}% {way}" if len(shares) > 1 else f"all {way}" for way, share in shares.items()]
        ways[name] = listed(parts)
    if len(set(ways.values())) == 1:
        text = next(iter(ways.values()))
        yield f"{text[:1].upper()}{text[1:]}."
    else:
        yield listed([f"Of the class {name}, {text}" for name, text in ways.items()], ". ") + "."


def _destination(target: str) -> str:
    station, name = split_target(target)
    return f"go to {station} as {name}" if name else f"go to {station}"
