"""What the schedules of a network alone decide: the measures that have no value, and those that cannot vary."""

from simq.estimation.diagnostics import day_certainty
from simq.estimation.diagnostics.day_certainty import NEED_A_SERVER, is_of_customers
from simq.measures import Kind, Measure, Variable
from simq.model.network import Network
from simq.spans import span_of


def why_no_value(station: str | None, variable: Variable, network: Network) -> str | None:
    """`variable` is of the station's own queue, or of the whole if there is no station."""
    if is_of_customers(variable) and not _may_come(station, variable, network):
        return "no such customer arrives in this span"
    return day_certainty.why_no_value(variable, network.queues[station]) if station else None


def is_certain_in_a_day(station: str | None, measure: Measure, network: Network) -> bool:
    """Beside what is certain whenever the customers come."""
    variable, end = measure.variable, span_of(measure.variable, network)[1]
    if not is_of_customers(variable):
        if not end and not network.trace:
            return all(day_certainty.starts_alike(variable, queue) for queue in network.queues.values())
        if variable.kind is not Kind.SERVER_COUNT and not (network.present or _may_enter(network, (), 0.0, end)):
            return True
    if station is None or (queue := network.queues[station]).trace:
        return False
    if is_of_customers(variable):
        is_prolonged = variable.quantity == "sojourn_time" and station in network.may_be_blocked
        return not is_prolonged and day_certainty.is_certain_of_customers(measure, queue)
    needs_a_server = variable.quantity in NEED_A_SERVER and station not in network.may_be_blocked
    return needs_a_server and day_certainty.is_certain_in_time(measure, queue)


def _may_come(station: str | None, variable: Variable, network: Network) -> bool:
    begin, end = span_of(variable, network)
    if station is None:
        return _may_enter(network, variable.subject, begin, end)
    if network.routing.inflows(station):
        return bool(network.present) or _may_enter(network, (), 0.0, end)
    return station in network.outside and _may_enter(network, variable.subject, begin, end, station)


def _may_enter(network: Network, names: tuple[str, ...], begin: float, end: float, station: str | None = None) -> bool:
    day = network.outside_days[station] if station else network.day
    assert day
    volumes = day.class_volumes(begin, end)
    return bool(network.trace or network.populations) or any(volumes.get(name) for name in names or volumes)
