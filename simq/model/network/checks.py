"""Refuses the networks whose routes or rules have no meaning, or more than one, and doubts some others."""

import math
from collections.abc import Iterator

from simq.errors import ModelError
from simq.model.arrivals.trace import Trace
from simq.model.fates import unserved_shares
from simq.model.network.entries import present_key
from simq.model.network.node import MAX_COPIES, Node
from simq.model.network.parts import Net
from simq.model.queue import MAX_SERVERS, Model
from simq.model.rules.population import Population
from simq.model.spec import is_converted, time_unit_of

GIVE_A_HORIZON = "To watch it from time 0, give the network a horizon."


def check_stations(network: Net) -> None:
    """What can be told before any route is followed."""
    if (copies := sum(node.copies for node in network.stations.values())) > MAX_COPIES:
        raise ModelError(f"have {copies:,} copies in all, but the limit is {MAX_COPIES:,}.", ("stations",))
    units = {unit for node in network.stations.values() if is_converted(node) and (unit := time_unit_of(node))}
    if len(units) > 1:
        raise ModelError(f"come from models in different units of time: {', '.join(sorted(units))}.", ("stations",))
    for station, node in network.stations.items():
        if node.initial is not None and not network.horizon:
            cause = "needs a horizon or a schedule. The customers of a closed network are its population."
            raise ModelError(cause, ("stations", station, "initial"))
        if node.population is not None and isinstance(node.arrivals, Population):
            cause = "cannot go with arrivals of the kind 'population'. Members who are here at time 0 are `initial`."
            raise ModelError(cause, ("stations", station, "population"))
    _check_traces(network)


def _check_traces(network: Net) -> None:
    traced = [station for station, arrivals in network.outside.items() if isinstance(arrivals, Trace)]
    if not traced:
        return
    if len(traced) > 1:
        raise ModelError(
            f"is a second trace beside that of {traced[0]!r}, but each would start its clock at its own first row. "
            "Put all rows in one trace with a class_column, and route them by class.",
            ("stations", traced[1], "arrivals"),
        )
    if network.outside[traced[0]].customer_rate() == math.inf:
        raise ModelError("spans no time, so it gives the stations no rates.", ("stations", traced[0], "arrivals"))
    for station, node in network.stations.items() if not network.horizon else ():
        for key in ("population", "qbd", *["arrivals"] * (station != traced[0])):
            if getattr(node, key):
                cause = f"goes on for ever, but the trace of {traced[0]!r} ends. Give the network a horizon."
                raise ModelError(cause, ("stations", station, key))


def check_routes(network: Net) -> None:
    routing = network.routing
    for station in network.stations:
        if station not in routing.at:
            cause = "nobody reaches this station. Give it arrivals, or a share above 0 in the `next` of another."
            raise ModelError(cause, ("stations", station))
    _check_ways_out(network)
    if not network.horizon:
        _check_all_keep_coming(network)
    for station in network.stations:
        try:
            _check_self_contained_service(network, station)
        except ModelError as error:
            raise error.within("stations", station) from None


def _place_of_next(network: Net, number: int) -> tuple[str, ...]:
    station, name = network.routing.pairs[number]
    entry = (network.stations[station].classes or {}).get(name)
    return ("stations", station, *(("classes", name) if entry and entry.next is not None else ()), "next")


def _check_ways_out(network: Net) -> None:
    """Nobody may enter a closed chain, since its population would grow or be left to chance."""
    routing, entrances = network.routing, set(network.routing.entrances)
    for trap in routing.traps:
        inside = set(trap)
        for number in trap:
            if number in entrances or not inside.issuperset(routing.origins[number]):
                names = list(dict.fromkeys(routing.pairs[each].station for each in trap))
                listed = ", ".join(map(repr, names[:8])) + ", ..." * (len(names) > 8)
                raise ModelError(
                    f"class {routing.pairs[number].class_name!r} comes here from elsewhere, but can never leave: its "
                    f"routes keep it at {listed}. Let the shares sum to less than 1 somewhere. For a closed network, "
                    "give these stations a population in place of the newcomers.",
                    _place_of_next(network, number),
                )


def _check_all_keep_coming(network: Net) -> None:
    """In a steady state, a population whose routes leave is only a start, among customers who keep coming."""
    routing = network.routing
    lasting = routing.reached_from(routing.entrances).union(*routing.traps)
    for number, (station, name) in enumerate(routing.pairs):
        if routing.present[number] and number not in lasting:
            way_out = min(each for each in routing.reached_from([number]) if routing.exits[each])
            raise ModelError(
                f"class {name!r} dies out here, so it has no steady state: nobody takes its place, and a share of "
                f"{routing.exits[way_out]:.6g} leaves after {routing.pairs[way_out].station!r}. In a closed network "
                f"the shares of every `next` sum to 1. {GIVE_A_HORIZON}",
                ("stations", station, "population"),
            )


def _check_self_contained_service(network: Net, station: str) -> None:
    node, routing = network.stations[station], network.routing
    comers = [pair.station for pair in routing.inflows(station)]
    if isinstance(node.arrivals, Trace) and node.arrivals.rows.services is not None:
        if comers:
            raise ModelError(f"has no service times for those who come from {comers[0]!r}.", ("arrivals",))
        if station in network.present:
            raise ModelError(
                "cannot go with service times from a trace, which has none for them.", (present_key(node),)
            )
    if node.qbd and (comers or node.copies > 1 or station in network.present):
        what = f"customers from {comers[0]!r}" if comers else "copies" if node.copies > 1 else "customers at time 0"
        raise ModelError(f"is a whole queue with its arrivals, so it cannot take {what}.", ("qbd",))
    if station in network.may_be_blocked and (key := _has_no_server_to_hold(node)):
        full = next(each for each in routing.successors[station] if network.stations[each].blocks)
        raise ModelError(f"gives a customer no server of its own to hold while {full!r} blocks it.", (key,))


def _has_no_server_to_hold(node: Node) -> str | None:
    keys = {
        "discipline": node.discipline == "sharing",
        "qbd": node.qbd,
        "service_process": node.service_process and node.service_process.has_batches,
    }
    return next((key for key, applies in keys.items() if applies), None)


def fewest_to_start(queue: Model) -> int:
    """With fewer customers than this, a station may never serve."""
    return max(
        queue.setup.threshold if queue.setup else 1, queue.group_service.fewest_to_start if queue.group_service else 1
    )


def check_queues(network: Net) -> None:
    for station, queue in network.queues.items():
        if MAX_SERVERS < (servers := queue.servers * network.stations[station].copies) < math.inf:
            cause = f"makes {servers:,} servers in all, but the limit is {MAX_SERVERS:,}."
            raise ModelError(cause, ("stations", station, "copies"))
        if (most := network.most_present[station]) < (needed := fewest_to_start(queue)):
            cause = f"waits for {needed:,} customers, but only {most:,.0f} can ever come, so nobody would be served."
            raise ModelError(cause, ("stations", station, "setup" if queue.setup else "group_service"))
    for chain in network.routing.closed_chains if not network.horizon else ():
        for station, name in (network.routing.pairs[number] for number in chain.pairs):
            if leak := _leak(network, station, name):
                raise ModelError(
                    f"would take customers of the closed class {name!r} out of the network for good, so its population "
                    f"does not last. {leak[1]} {GIVE_A_HORIZON}",
                    ("stations", station, leak[0]),
                )


def _leak(network: Net, station: str, name: str) -> tuple[str, str] | None:
    """The key by which a class from other stations can leave unserved, and how to stop that."""
    node, queue, shares = network.stations[station], network.queues[station], network.unserved_shares(station)
    may_give_up = queue.patience_of(name) and not queue.starts_on_arrival
    if "loss_probability" in shares and (not node.blocks or (may_give_up and queue.retrial)):
        return "capacity", 'Set when_full = "block", or let all try again with [retrial].'
    if "abandon_probability" in shares and may_give_up:
        return "patience" if queue.patience else "classes", "Let all who give up try again with [retrial]."
    return ("join_probability", "Leave it out.") if "balk_probability" in shares else None


def shares_at(network: Net, station: str) -> list[str]:
    """Those of its queue, less what blocking or a small population rules out."""
    node, queue, most = network.stations[station], network.queues[station], network.most_present[station]
    room = (node.capacity or 0) * (node.copies if node.dispatch == "shortest-queue" and not queue.retrial else 1)
    all_wait_elsewhere = node.blocks and not (node.arrivals or node.qbd or (queue.retrial and queue.has_patience))
    chances = queue.join_probability or (1.0,)
    ruled_out = {
        "loss_probability": most <= room or all_wait_elsewhere,
        "balk_probability": min(chances[: int(min(most, len(chances)))]) == 1,
    }
    return [share for share in unserved_shares(queue) if not ruled_out.get(share)]


def idle_blocking(network: Net) -> Iterator[str]:
    """A warning for `block` on a station that sends customers to one that loses them, but gets none itself."""
    successors, stations = network.routing.successors, network.stations
    for station in (station for station, node in stations.items() if node.blocks):
        losing = [each for each in successors[station] if stations[each].capacity and not stations[each].blocks]
        if losing and not any(station in others for others in successors.values()):
            yield (
                f"when_full has no effect at {station!r}, to which no station sends customers. It belongs on the "
                f"station that fills, such as {losing[0]!r}."
            )
