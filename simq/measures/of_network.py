"""The measures of a network: STATION/MEASURE for the visits to one station, and a few for the whole."""

import math
import re
from dataclasses import dataclass, replace

from simq.errors import ModelError, unknown
from simq.measures.grammar import split, unknown_quantity
from simq.measures.measure import QUANTITIES, Measure, Variable
from simq.measures.of_queue import parse_for_queue, why_undefined
from simq.model.day import Day
from simq.model.network import Network

OF_THE_WHOLE = (
    "sojourn_time", "in_system", "throughput", "loss_probability", "abandon_probability", "balk_probability",
)  # fmt: skip
OF_ONE_LINE = ("workload", "age", "queue_string", "system_string")


@dataclass(frozen=True)
class _Whole:
    """What the name of a measure can refer to in the whole network."""

    class_names: tuple[str, ...]
    day: Day | None
    time_unit: str | None
    batch_names: tuple[str, ...] = ()
    classes: None = None
    arrivals: None = None


def split_station(text: str) -> tuple[str | None, str]:
    """The station in front of a measure's name, if any, and the rest. A later slash is part of a class or a number."""
    found = re.match(r"([^/\[(@]*)/", text)
    return (found[1].strip(), text[found.end() :].strip()) if found else (None, text)


def parse_for_network(text: str, network: Network) -> Measure:
    station, rest = split_station(text)
    if station is None:
        return _of_the_whole(text, network)
    if station not in network.stations:
        raise ModelError(unknown("station", station, network.stations))
    queue = network.queues[station]
    for name in map(str.strip, (split(rest)["subject"] or "").split(",")):
        if name in network.class_names and name not in queue.class_names and not rest.startswith("own"):
            raise ModelError(f"class {name!r} never comes to {station!r}.")
    measure = parse_for_queue(rest, queue, network.day)
    if reason := why_undefined(measure.variable, queue) or _why_not_at(station, measure.variable, network):
        raise ModelError(reason)
    return replace(measure, text=text, variable=replace(measure.variable, station=station))


def _why_not_at(station: str, variable: Variable, network: Network) -> str | None:
    quantity = variable.quantity
    if network.stations[station].copies > 1 and (quantity in OF_ONE_LINE or variable.of_batches):
        return f"{variable} is not defined with copies, which have no common line and split up a batch."
    if station in network.may_be_blocked and quantity in ("workload", "age"):
        return f"{quantity} is not defined at a station whose servers may be blocked."
    if quantity == "load" and station in network.with_fixed_population:
        return "load is not defined where a fixed population comes, whose rate depends on the network."
    if quantity == "decay_rate" and network.most_present[station] < math.inf:
        return "decay_rate is not defined for a fixed population, since the number in the system has no tail."
    return None


def _of_the_whole(text: str, network: Network) -> Measure:
    head, *rest = re.split(r"[.:]", text.strip(), maxsplit=1)
    if head in network.stations and head not in OF_THE_WHOLE:
        example = rest[0] if rest and rest[0].startswith(tuple(QUANTITIES)) else "waiting_time.mean"
        raise ModelError(f"a slash follows the name of a station, as in {head}/{example}.")
    quantity, first = split(text)["quantity"].strip(), next(iter(network.stations))
    if quantity not in OF_THE_WHOLE:
        if quantity in (*QUANTITIES, "own"):
            raise ModelError(
                f"{quantity} is measured at one station, as in {first}/{text.strip()}. "
                f"The whole network has: {', '.join(OF_THE_WHOLE)}."
            )
        raise unknown_quantity(quantity, OF_THE_WHOLE)
    if (split(text)["subject"] or "").partition(":")[0].strip() == "batch":
        raise ModelError("the members of a batch go their own ways, so batches are measured at one station.")
    measure = parse_for_queue(text, _Whole(network.class_names, network.day, network.time_unit))
    if measure.variable.epoch in ("arrival", "departure"):
        raise ModelError(f"@{measure.variable.epoch} is an epoch of one station, as in {first}/{text.strip()}.")
    if quantity != "in_system":
        _check_they_pass_through(measure.variable, network)
    return measure


def _check_they_pass_through(variable: Variable, network: Network) -> None:
    routing, passing = network.routing, set(network.entering_classes)
    if variable.quantity == "throughput" and network.horizon:
        passing |= {routing.pairs[number].class_name for number in routing.open_pairs if routing.present[number]}
    if not passing.intersection(variable.subject or passing):
        whom = f"nobody of class {variable.subject[0]!r}" if variable.subject else "nobody"
        station = next(at for at, name in routing.pairs if name in (variable.subject or [name]))
        raise ModelError(
            f"{variable.quantity} of the whole network is of those who enter it, by their class at entry, but {whom} "
            f"enters. Take it at one station, as in {station}/{variable}."
        )
