"""The stations of a network that behave exactly as single queues, and the measures that they share with those."""

from simq.measures import Kind, Measure
from simq.model.network import Network
from simq.model.queue import Model
from simq.model.routed import Routed

OF_ANY_COPY = (
    "load", "utilization", "service_level", "loss_probability", "abandon_probability", "balk_probability",
)  # fmt: skip


def single_queue(network: Network, station: str) -> Model | None:
    """One copy of the station as a queue with arrivals of its own, if the law of those is known."""
    queue = network.queues[station]
    return None if isinstance(queue.arrivals, Routed) else queue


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
