"""Whether a network has a steady state.

Each station is judged by the rules of a single queue, once at the lowest rates that may come to it and once at the
highest. Loads below 1 are not enough if several classes go round between stations: Lu and Kumar (1991), Rybko and
Stolyar (1992), and for FCFS Bramson (1994). They are enough with one class at each station (Dai 1995), and under FCFS
with one mean service time at each (Bramson 1996).
"""

import math
from collections.abc import Iterator

import numpy as np

from simq.arrays import Array
from simq.model.arrivals.routed import Routed
from simq.model.backlog.line import has_finite_room
from simq.model.features import ANY_NETWORK, Feature
from simq.model.network.parts import Net
from simq.model.network.traffic import Rates, highest_rates, lowest_rates
from simq.model.queue import Model
from simq.model.stability import JUDGED, UNSTABLE, Stability, State, stability_at_its_rates
from simq.model.support import described

NEGLIGIBLE = 1e-90  # as a rate


def stability_of(network: Net) -> Stability:
    if new := (JUDGED | ANY_NETWORK).lacking(network.features):
        return Stability(State.UNKNOWN, f"no rule says whether a network with {described(new)} is stable.")
    if network.horizon:
        return Stability(State.STABLE, "arrivals end at the horizon.")
    if network.trace:
        return Stability(State.STABLE, "a trace ends.")
    for verdict in refused_stations(network).values():
        return verdict
    for doubt in _any_doubts(network):
        return Stability(State.UNKNOWN, f"{doubt}, so only a run can tell.")
    is_finite = math.inf not in network.most_present.values()
    return Stability(State.STABLE, "the population is finite." if is_finite else "every station keeps up.")


def refused_stations(network: Net) -> dict[str, Stability]:
    """The stations that keep the network from a steady state, with the unstable ones first."""
    low, refused = lowest_rates(network), dict[str, Stability]()
    refusals = [(station, verdict) for station in network.stations for verdict in _refusals(network, station, low)]
    for station, verdict in sorted(refusals, key=lambda found: found[1].state is not State.UNSTABLE):
        if verdict.state is State.UNSTABLE:
            reason = f"station {station!r} is unstable: {verdict.reason.removeprefix(UNSTABLE)}"
        else:
            reason = f"at station {station!r}, {verdict.reason}"
        refused.setdefault(station, verdict._replace(reason=reason))
    return refused


def _at_rates(network: Net, station: str, rates: Array, **changes: None) -> Stability | None:
    """The verdict on one copy if customers came at these rates. It is None if nobody does."""
    queue, copies = network.queues[station], network.stations[station].copies
    assert isinstance(queue.arrivals, Routed)
    own = {name: float(rates[number]) / copies for name, number in network.routing.at[station].items()}
    if sum(own.values()) < NEGLIGIBLE:
        return None
    return stability_at_its_rates(
        queue.replace(arrivals=queue.arrivals.replace(rates=own, outside_share=0.0), **changes)
    )


def _refusals(network: Net, station: str, low: Rates) -> list[Stability]:
    queue, node = network.queues[station], network.stations[station]
    if not isinstance(queue.arrivals, Routed):
        return [queue.stability] * queue.stability.is_refused
    verdicts = [stability_at_its_rates(queue, are_finite=True), _at_rates(network, station, low.total)]
    if node.blocks and not queue.group_service:  # its room turns away nobody who comes from a station
        joining = (low.total - low.outside) * min(queue.join_probability or (1.0,))
        verdicts.append(_at_rates(network, station, joining, capacity=None, retrial=None, join_probability=None))
    at_least = "" if network.has_exact_rates(station) and not node.blocks else ", counting only those sure to come,"
    return [
        verdict._replace(reason=verdict.reason.replace("its load is", f"its load{at_least} is"))
        for verdict in verdicts
        if verdict and verdict.is_refused
    ]


def _any_doubts(network: Net) -> Iterator[str]:
    """Why the network might be unstable, though no station is shown to be."""
    if network.possible_deadlock:
        yield f"the stations {', '.join(map(repr, network.possible_deadlock))} may end in a deadlock"
    yield from (doubt for _, doubt in doubts_by_station(network))


def doubts_by_station(network: Net) -> Iterator[tuple[str, str]]:
    """The stations that might not keep up, each with a reason. Without a deadlock, all others do if these do."""
    routing, high = network.routing, highest_rates(network)
    sources = [number for number in routing.entrances if network.stations[routing.pairs[number].station].qbd]
    after_qbd = {routing.pairs[number].station for number in routing.reached_from(sources)}
    growing = []
    for station, queue in network.queues.items():
        if not isinstance(queue.arrivals, Routed):
            verdicts = [queue.stability]
        else:
            verdicts = [
                stability_at_its_rates(queue, are_finite=True),
                *filter(None, [_at_rates(network, station, high)]),
            ]
        if any(verdict.state is not State.STABLE for verdict in verdicts):
            yield station, f"no formula says whether station {station!r} keeps up with all who get as far"
        if isinstance(queue.arrivals, Routed) and network.most_present[station] == math.inf and _may_grow(queue):
            growing.append(station)
            if station in after_qbd:
                yield station, f"the rate at which a [qbd] sends customers to {station!r} is not known"
            yield from ((station, doubt) for doubt in _doubts_at(network, station))
    yield from _doubts_on_circles(network, growing)


def _may_grow(queue: Model) -> bool:
    """Whether anything but the load stands between the station and an endless line or orbit."""
    laws = [queue.patience_of(name) for name in queue.class_names]
    all_give_up = all(law and law.mean() < math.inf for law in laws) and queue.discipline == "fcfs"
    return bool(queue.retrial) or not (has_finite_room(queue) or (all_give_up and queue.servers < math.inf))


def _doubts_at(network: Net, station: str) -> Iterator[str]:
    node, queue = network.stations[station], network.queues[station]
    if station in network.may_be_blocked:
        yield f"no formula says how much time the servers of {station!r} lose by blocking"
    takes_turns = queue.servers == math.inf or queue.discipline in ("fcfs", "random", "sharing")
    if station in network.with_fixed_population and (queue.retrial or not takes_turns):
        yield f"a fixed population may keep the other customers of {station!r} from being served"
    classes_differ = len(queue.class_names) > 1 and queue.features & {Feature.SERVICE_BY_CLASS, Feature.PATIENCE}
    if node.copies > 1 and node.dispatch == "round-robin" and classes_differ:
        yield f"round-robin may keep sending the heavier class to the same copy of {station!r}"
    if node.copies > 1 and node.dispatch in ("shortest-queue", "power-of-two") and queue.retrial:
        yield f"the dispatcher of {station!r} does not see the orbits of its copies"


def _doubts_on_circles(network: Net, growing: list[str]) -> Iterator[tuple[str, str]]:
    from scipy.sparse.csgraph import connected_components

    routing, numbers = network.routing, {station: number for number, station in enumerate(network.stations)}
    links = np.zeros((len(numbers), len(numbers)), dtype=bool)
    for number in routing.open_pairs:
        targets = [numbers[routing.pairs[route.to].station] for route in routing.routes[number]]
        links[numbers[routing.pairs[number].station], targets] = True
    parts = connected_components(links, connection="strong")[1]
    in_a_circle = {station for station, number in numbers.items() if np.count_nonzero(parts == parts[number]) > 1}
    for station in growing:
        if station in in_a_circle and _favours_a_class(network.queues[station]):
            yield station, f"several classes go round through {station!r}, where loads below 1 need not be enough"


def _favours_a_class(queue: Model) -> bool:
    if len(queue.class_names) == 1 or queue.servers == math.inf or queue.discipline == "sharing":
        return False
    return queue.discipline != "fcfs" or len(set(queue.class_service_times.values())) > 1
