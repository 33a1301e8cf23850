"""Each station as a `Model`, so that its rules are checked and run by the code of a single queue."""

from simq.arrays import Array
from simq.errors import ModelError, unknown
from simq.model.arrivals.base import DEFAULT_CLASS, Arrivals
from simq.model.arrivals.routed import Routed
from simq.model.network.entries import dealt, has_class_services
from simq.model.network.node import OWN_KEYS
from simq.model.network.parts import Net
from simq.model.network.traffic import Rates
from simq.model.queue import Model
from simq.model.rules.population import Population
from simq.model.spec import given_keys


def queues_of(network: Net, rates: Rates) -> dict[str, Model]:
    queues, inflow = {}, (rates.total - rates.outside).clip(0)
    for station in network.stations:
        try:
            _check_service_times(network, station)
            queues[station] = _queue(network, station, _arrivals(network, station, rates.outside, inflow))
        except ModelError as error:
            raise error.within("stations", station) from None
    return queues


def _check_service_times(network: Net, station: str) -> None:
    node, routing = network.stations[station], network.routing
    if not (node.classes and has_class_services(node)) or node.service:
        return
    for name, number in routing.at[station].items():
        if name not in node.classes:
            origins = routing.origins[number]
            how = f"comes here from {routing.pairs[origins[0]].station!r}" if origins else "starts here"
            hint = " Customers whose class is not named are of that class." if name == DEFAULT_CLASS else ""
            raise ModelError(
                f"class {name!r} {how}, but has no service time: {unknown('class', name, node.classes)}{hint}",
                ("classes",),
            )


def _stands_alone(network: Net, station: str) -> bool:
    """Whether the station is a single queue, which nothing in the network acts on."""
    node, routing = network.stations[station], network.routing
    numbers = routing.at[station].values()
    if routing.inflows(station) or station in network.may_be_blocked or node.copies > 1:
        return False
    if isinstance(node.arrivals, Population) and any(routing.routes[number] for number in numbers):
        return False
    is_all_there_is = len(network.stations) == 1 and node.population is None and station in network.outside
    return station not in network.present or is_all_there_is


def _arrivals(network: Net, station: str, entries: Array, inflow: Array) -> Arrivals | None:
    node, routing, outside = network.stations[station], network.routing, network.outside.get(station)
    if _stands_alone(network, station):
        return outside
    numbers = routing.at[station]
    pace = float(entries[list(numbers.values())].sum()) / outside.customer_rate() if outside else 1.0
    return Routed(
        classes=tuple(numbers),
        rates={
            name: float(inflow[number]) / node.copies
            for name, number in numbers.items()
            if routing.origins[number] or routing.present[number]
        },
        outside=outside,
        outside_share=pace / node.copies,
        may_be_blocked=station in network.may_be_blocked,
    )


def _queue(network: Net, station: str, arrivals: Arrivals | None) -> Model:
    node, coming = network.stations[station], network.routing.at[station]
    keys = {key: value for key, value in given_keys(node).items() if key not in OWN_KEYS}
    classes = {
        name: entry if entry.next is None else entry.replace(next=None)
        for name, entry in (node.classes or {}).items()
        if name in coming
    }
    if network.horizon:
        keys["initial"] = dealt(network.present.get(station, {}), 0, node.copies) or None
    keys |= {"arrivals": arrivals, "classes": classes or None}
    return Model(**keys, name=station, time_unit=network.time_unit, horizon=network.horizon)
