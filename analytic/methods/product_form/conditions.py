"""Which stations keep the product form: those of BCMP (1975), and the wider kinds of Kelly (1979), chapter 3."""

import math

from simq.model.features import ANY_PATIENCE, ANY_SERVICE_LAWS, EVERY_DISCIPLINE, Feature, NetworkFeature
from simq.model.network import Network
from simq.model.queue import Model
from simq.model.rules.population import Population
from simq.model.support import Support, described

F, N = Feature, NetworkFeature
# Room, patience and most disciplines are among these only for the stations at which they never act.
SUPPORT = Support({
    N.NETWORK, N.ROUTED, N.OPEN, N.CLOSED, N.HEAD_START, N.CLASS_CHANGE, N.COPIES, N.BLOCKING,
    F.SERVERS, F.INFINITE_SERVERS, F.FEEDBACK, F.POPULATION, F.GENERAL_RULE_TIMES, F.CAPACITY,
    *ANY_SERVICE_LAWS, *ANY_PATIENCE, *EVERY_DISCIPLINE,
})  # fmt: skip
SAME = 1e-13  # means that differ by this share differ by rounding alone


def nobody_waits(network: Network, station: str) -> bool:
    return network.most_present[station] <= network.queues[station].servers


def discipline_of(queue: Model) -> str:
    """Priorities among equals are no priorities."""
    is_idle_rule = queue.discipline.startswith("priority") and not any(queue.priority_levels.values())
    return "fcfs" if is_idle_rule else queue.discipline


def sends_to_itself(network: Network, station: str) -> bool:
    return any(pair.station == station for pair in network.routing.inflows(station))


def is_fed_by_poisson(network: Network, station: str) -> bool:
    """Whether its arrivals from outside, if it has any, are Poisson and come one at a time."""
    arrivals = network.outside.get(station)
    return arrivals is None or (
        not isinstance(arrivals, Population) and arrivals.phases == 1 and not arrivals.has_batches
    )


def fault_at(network: Network, station: str) -> str | None:
    """What breaks the product form at a station, as a phrase that names it; or None."""
    fault = _fault_of_rules(network, station) or _fault_of_service(network, station)
    return fault and f"{station!r} has {fault}"


def _fault_of_rules(network: Network, station: str) -> str | None:
    node, queue = network.stations[station], network.queues[station]
    if lacking := SUPPORT.lacking(queue.features):
        return described(lacking[:1])
    if node.copies > 1 and node.dispatch != "random":
        return described([f"dispatch={node.dispatch}"])
    if station not in network.populations and not is_fed_by_poisson(network, station):
        return "arrivals that are not Poisson"
    if queue.capacity and queue.capacity < network.most_present[station]:
        return "a capacity that customers can find full"
    if queue.has_patience and not (nobody_waits(network, station) or queue.starts_on_arrival):
        return described([F.PATIENCE])
    return None


def _fault_of_service(network: Network, station: str) -> str | None:
    queue = network.queues[station]
    discipline, laws = discipline_of(queue), [queue.service_of(name) for name in queue.class_names]
    if not all(law.mean() < math.inf for law in laws):
        return "service times without a finite mean"
    is_one_stack = discipline == "lcfs-resume" and queue.servers == 1
    if nobody_waits(network, station) or discipline == "sharing" or is_one_stack:
        return None
    if discipline not in ("fcfs", "lcfs", "random", "lcfs-resume"):
        return described([f"discipline={discipline}"])
    under = f"under {discipline}" + " with several servers" * (discipline == "lcfs-resume")
    if any(law.phases != 1 or not math.isclose(law.moment(2), 2 * law.mean() ** 2) for law in laws):
        return f"service times that are not exponential, {under}"
    if not all(math.isclose(law.mean(), laws[0].mean(), rel_tol=SAME) for law in laws):
        return f"service times that differ by class, {under}"
    if discipline != "fcfs" and len(laws) > 1 and sends_to_itself(network, station):
        # One who comes back at once gets ahead of those who come from elsewhere, so its class makes a difference.
        return f"several classes and a route to itself, {under}"
    return None
