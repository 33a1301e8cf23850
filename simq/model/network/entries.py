"""Who enters a network or is there at time 0, and what the classes are called."""

from collections import Counter
from collections.abc import Iterator, Mapping
from difflib import get_close_matches

from simq.errors import ModelError, unknown
from simq.model.arrivals.base import DEFAULT_CLASS, Arrivals
from simq.model.network.node import Node, written_routes
from simq.model.rules.population import MAX_POPULATION
from simq.model.rules.routes import split_target

MAX_CLASSES = 1_000
ALIKE = 0.82  # as difflib measures it: one slip in a name of six letters
WAYS_OUT = ("exit", "leave", "out", "sink", "end", "done", "home")  # what users call the outside
Stations = Mapping[str, Node]


def _keys(counts: int | Mapping[str, int] | None) -> list[str]:
    return list(counts) if isinstance(counts, Mapping) else []


def _changed_to(node: Node) -> Iterator[str]:
    for _, shares in written_routes(node):
        yield from (name for _, name in map(split_target, shares) if name)


def has_class_services(node: Node) -> bool:
    return any(entry.service for entry in (node.classes or {}).values())


def outside_arrivals(stations: Stations) -> dict[str, Arrivals]:
    """As in a single queue, arrivals that name no class take the station's only one, unless that comes another way."""
    brought = {name for node in stations.values() for name in (*_changed_to(node), *_keys(node.population))}
    bringers: dict[str, set[str]] = {}
    for station, node in stations.items():
        for name in (*(node.arrivals.named_classes() if node.arrivals else ()), *_keys(node.initial)):
            bringers.setdefault(name, set()).add(station)
    outside = {station: node.arrivals for station, node in stations.items() if node.arrivals}
    for station, arrivals in outside.items():
        node = stations[station]
        if len(names := list(node.classes or ())) == 1 and (only := names[0]) != DEFAULT_CLASS:
            comes_another_way = only in brought or bringers.get(only, set()) - {station}
            if has_class_services(node) or not comes_another_way:
                outside[station] = arrivals.with_default_class(only)
    return outside


def written_classes(stations: Stations, outside: Mapping[str, Arrivals]) -> list[str]:
    """Every class that is named anywhere but in `initial`, in the order written."""
    names: dict[str, None] = {}
    for station, node in stations.items():
        arriving = outside[station].named_classes() if station in outside else [DEFAULT_CLASS] if node.qbd else []
        names |= dict.fromkeys([*(node.classes or ()), *arriving, *_keys(node.population), *_changed_to(node)])
    if len(names) > MAX_CLASSES:
        raise ModelError(f"name {len(names):,} classes, but the limit is {MAX_CLASSES:,}.", ("stations",))
    return list(names) or [DEFAULT_CLASS]


def present_customers(stations: Stations, outside: Mapping[str, Arrivals]) -> dict[str, dict[str, int]]:
    """From `population` or `initial`. A station or a class with nobody is left out."""
    known, present = written_classes(stations, outside), {}
    for station, node in stations.items():
        place = ("stations", station, present_key(node))
        counts = node.population or node.initial or {}
        if not isinstance(counts, dict):
            own = outside[station].class_rates() if station in outside else has_class_services(node) and node.classes
            if len(names := list(own or known)) > 1:
                raise ModelError(
                    f"must say of which classes the customers are, as in {{ {names[0]} = {counts} }}.", place
                )
            counts = {names[0]: counts}
        for name in counts.keys() - known:
            raise ModelError(unknown("class", name, known), place)
        if (total := sum(counts.values())) > (room := (node.capacity or total) * node.copies):
            whose = "the capacity" if node.copies == 1 else "the copies' total capacity"
            raise ModelError(f"has {total:,} customers, more than {whose} of {room:,}.", place)
        if total:
            present[station] = {name: count for name, count in counts.items() if count}
    if (total := sum(sum(counts.values()) for counts in present.values())) > MAX_POPULATION:
        raise ModelError(f"hold {total:,} customers at time 0, but the limit is {MAX_POPULATION:,}.", ("stations",))
    return present


def present_key(node: Node) -> str:
    return "population" if node.initial is None else "initial"


def dealt(counts: Mapping[str, int], copy: int, copies: int) -> dict[str, int]:
    """What one copy gets if the customers are dealt out in turn, class after class, from copy 0."""
    hand, before = {}, 0
    for name, count in counts.items():
        if share := len(range(before + (copy - before) % copies, before + count, copies)):
            hand[name] = share
        before += count
    return hand


def check_names(stations: Stations, outside: Mapping[str, Arrivals], present: Mapping[str, Mapping[str, int]]) -> None:
    """Routes must lead to stations, and an entry of `classes` that is more than a service time must be of a class."""
    known = dict.fromkeys(name for arrivals in outside.values() for name in arrivals.named_classes())
    for station, node in stations.items():
        there = [*present.get(station, ()), *_keys(node.population), *_keys(node.initial)]
        known |= dict.fromkeys([*there, *_changed_to(node), *([DEFAULT_CLASS] if node.qbd else [])])
    if not outside and not present and not any(node.qbd for node in stations.values()):
        raise ModelError("the network has no customers. Give a station arrivals or a population.")
    for station, node in stations.items():
        for place, shares in written_routes(node):
            for target, _ in map(split_target, shares):
                if target not in stations:
                    hint = " Those who leave need no route: they are the rest." * (target.lower() in WAYS_OUT)
                    raise ModelError(unknown("station", target, stations) + hint, ("stations", station, *place))
        for name, entry in (node.classes or {}).items():
            if name not in known and (entry.service is None or entry.next is not None):
                raise ModelError(unknown("class", name, known), ("stations", station, "classes"))


def mistyped_classes(stations: Stations, outside: Mapping[str, Arrivals]) -> Iterator[str]:
    """A route may bring in a new class, so a slip in its name is no error. Names that are numbered are no slips."""
    uses = Counter(name for arrivals in outside.values() for name in arrivals.named_classes())
    for node in stations.values():
        uses.update([*(node.classes or ()), *_keys(node.population), *_changed_to(node)])
    stems = {name: "".join(each for each in name.lower() if not each.isdigit()) for name in uses}
    for station, node in stations.items():
        for name in (name for name in _changed_to(node) if uses[name] == 1):
            others = {each.lower(): each for each in uses if each != name and stems[each] != stems[name]}
            others |= {each.lower(): each for each in uses if each != name and each.lower() == name.lower()}
            for near in get_close_matches(name.lower(), others, n=1, cutoff=ALIKE):
                yield (
                    f"a route from {station!r} changes the class to {name!r}, which is named nowhere else. "
                    f"Did you mean {others[near]!r}?"
                )
