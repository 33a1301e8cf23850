"""The stations of a network that behave exactly as single queues, and the measures that they share with those."""

from analytic.methods.product_form.conditions import fault_at, is_fed_by_poisson
from simq.measures import Kind, Measure
from simq.model.arrivals.poisson import Poisson
from simq.model.arrivals.routed import Routed
from simq.model.network import Network
from simq.model.network.graphs import closure
from simq.model.queue import Model

OF_ANY_COPY = (
    "load", "utilization", "service_level", "loss_probability", "abandon_probability", "balk_probability",
)  # fmt: skip


def single_queue(network: Network, station: str) -> Model | None:
    """One copy of the station as a queue with arrivals of its own, if the law of those is known."""
    queue = network.queues[station]
    if not isinstance(queue.arrivals, Routed):
        return queue
    if station in network.may_be_blocked or station in network.with_fixed_population:
        return None
    routing, copies, outside = network.routing, network.stations[station].copies, network.outside.get(station)
    numbers = routing.at[station]
    if outside and copies == 1 and not routing.inflows(station):
        return queue.replace(arrivals=outside)
    if _gets_poisson(network, station) and set(queue.batch_names) == set(numbers):
        return queue.replace(arrivals=Poisson(rates={name: network.rates[at] / copies for name, at in numbers.items()}))
    return None


def _gets_poisson(network: Network, station: str) -> bool:
    """The streams that leave an open product-form network are independent and Poisson (Kelly 1979, section 3.2).

    They stay so when they are merged, or split at random.
    """
    node, routing = network.stations[station], network.routing
    is_split_at_random = node.copies == 1 or node.dispatch == "random"
    if network.horizon or node.qbd or not (is_split_at_random and is_fed_by_poisson(network, station)):
        return False

    def senders(to: str) -> set[str]:
        return {pair.station for pair in routing.inflows(to)}

    before = closure(senders(station), senders)
    is_held_up = before & (network.may_be_blocked | network.with_fixed_population)
    return not (station in before or is_held_up or any(fault_at(network, other) for other in before))


def only_station(network: Network) -> str | None:
    """The station of a network in which nobody moves on from the only one."""
    is_alone = len(network.stations) == 1 and not any(network.routing.routes)
    return next(iter(network.stations)) if is_alone else None


def of_one_copy(measure: Measure, copies: int) -> tuple[Measure, int] | None:
    """The measure of one copy and the factor that makes this one of it, if there are such."""
    variable, local = measure.variable, measure.local
    if copies == 1 or variable.kind is Kind.CUSTOMER_TIME or variable.quantity in OF_ANY_COPY:
        return local, 1
    is_mean_count = variable.is_count and variable.epoch is None and measure.order == 1
    return (local, copies) if is_mean_count or variable.quantity == "throughput" else None
