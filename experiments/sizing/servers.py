"""What it means for a model to have another number of servers, and which numbers are worth trying."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

from experiments.sizing.site import Site
from experiments.wording import counted
from simq.errors import ModelError, Unsupported
from simq.measures import Measure
from simq.model.features import BY_SIZE
from simq.model.network import Network
from simq.model.network.stability import refused_stations
from simq.model.queue import MAX_SERVERS, Model
from simq.model.stability import State
from simq.running.options import RunOptions


def servers_in_words(count: int) -> str:
    return counted(count, "server")


def check_can_be_sized(model: Model) -> None:
    if model.qbd or model.service_process:
        raise Unsupported("[qbd] and [service_process] describe all the service there is, so no servers can be added.")
    if len(set(model.speeds or ())) > 1:
        raise Unsupported(
            "the servers differ in their speeds, so it is not clear which to add.",
            advice="Give them all one speed, or sweep over lists of speeds.",
        )


def most_useful(site: Site) -> int:
    """Beyond this many, a further server never serves. But it can stand in for one that is away or under repair."""
    queue, limit = site.queue, MAX_SERVERS // site.copies
    if queue.vacation or (queue.breakdown and queue.breakdown.when == "always"):
        return limit
    present = [queue.capacity, queue.population and queue.population.size]
    if (trace := site.model.trace) and not (site.network and site.network.day):  # or else others may come too
        present.append(len(trace.rows.gaps) + (sum(queue.day.initial.values()) if queue.day else 0))
    if site.network and (most := site.network.most_present[str(site.station)]) < math.inf:
        present.append(max(round(most), 1))
    return min([limit, *(count for count in present if isinstance(count, int))])


def more_may_hurt(site: Site, measure: Measure) -> bool:
    """Whether the measure can turn round as servers are added, so that bisection could miss a number.

    A further server may be a slow or a cold one, split a group, or thin out the crowd that draws customers in. And
    where some leave unserved, the number of servers decides who is among those whose times count. In a network it
    sends customers on sooner, or more of them, which other stations may not bear.
    """
    if network := site.network:
        if not site.owns(measure) or site.station in network.may_be_blocked:
            return True
        lets_more_through = site.unserved_shares() and network.routing.successors[str(site.station)]
        if lets_more_through and site.with_servers(most_useful(site)).model.stability.state is not State.STABLE:
            return True
    if measure.variable.quantity == "load":
        return False
    queue = site.queue
    chances = queue.join_probability or ()
    draws_crowds = any(later > chance for chance, later in pairwise(chances))
    are_unlike = len(queue.class_names) > 1 or not BY_SIZE.isdisjoint(queue.features)
    picks = are_unlike and site.unserved_shares() and (measure.variable.is_time or measure.variable.is_count)
    return bool(queue.vacation or queue.setup or queue.breakdown or queue.group_service or draws_crowds or picks)


def never_turns_in_product_form(site: Site, measure: Measure) -> bool:
    """In an open network the stations are independent. In one closed chain, throughput grows with any service rate."""
    network = site.network
    if not network or network.unserved_shares():
        return False
    is_one_chain = len(network.routing.closed_chains) == 1 and not network.routing.open_pairs
    return not network.with_fixed_population or (is_one_chain and measure.variable.quantity == "throughput")


def advice_on_capacity(site: Site) -> str:
    """To follow a refusal, if it is the capacity that keeps further servers from helping."""
    if (capacity := site.queue.capacity) != most_useful(site):
        return ""
    return f" The capacity stays at {capacity:,}, so further servers would be idle. Raise it, or sweep over it."


def advice_on_groups(model: Model, measures: Sequence[Measure]) -> str:
    """To follow a refusal, if customers wait for each other however many servers there are."""
    groups = model.group_service
    is_about_time = any(each.variable.is_time or each.variable.quantity == "service_level" for each in measures)
    if not (groups and groups.wanted_size > 1 and is_about_time):
        return ""
    keys = "wanted_size" if groups.timeout is None else "timeout or wanted_size"
    return f" Further servers shorten neither a service nor the wait for a group to fill: try a smaller {keys}."


def stable_range(site: Site, options: RunOptions) -> tuple[int, int]:
    """Too few cannot keep up. In a network, too many may let more through than another station can serve."""

    def instability(count: int) -> str | None:
        return options.instability(site.with_servers(count).model)

    def own_instability(count: int) -> str | None:
        model = site.with_servers(count).model
        if not (reason := options.instability(model)) or not isinstance(model, Network):
            return reason
        verdict = refused_stations(model).get(str(site.station))
        return verdict and verdict.reason

    most = most_useful(site)
    least = 1 + bisect_left(range(1, most + 1), True, key=lambda count: not own_instability(count))
    if least > most:
        cause = f"with as many as {servers_in_words(most)}, {own_instability(most)}"
        raise ModelError(cause + advice_on_capacity(site))
    if not site.network:
        return least, most
    if reason := instability(least):
        raise ModelError(f"no number of servers{site.where} is enough, since {reason} Size that station first.")
    return least, least + bisect_left(range(least + 1, most + 1), True, key=lambda count: bool(instability(count)))


def advice_on_overload(site: Site, most: int, options: RunOptions) -> str:
    """To follow a refusal, if it is another station that makes `most` the last number worth trying."""
    if not site.network or most >= most_useful(site):
        return ""
    return f" With more than {servers_in_words(most)}, {options.instability(site.with_servers(most + 1).model)}"


def work_per_customer(model: Model) -> float:
    """Roughly how long a customer keeps a server from others."""
    groups, speed = model.group_service, model.speeds[0] if model.speeds else 1.0
    time = model.mean_service_time
    if groups and groups.has_own_times:
        time = groups.overhead / groups.max_size + (time if groups.combine == "sum" else time / groups.max_size)
    return time / (speed * (1 - model.feedback) * (model.breakdown.availability if model.breakdown else 1.0))


def offered_servers(site: Site) -> float:
    """Roughly how many servers would be busy if there were plenty. The search starts from there."""
    model = site.queue
    assert model.arrivals
    time = work_per_customer(model)
    if site.is_routed:
        return model.arrivals.customer_rate() * time
    if model.population:
        return model.population.size * time / (time + model.population.think.mean())
    if model.day and not model.trace:
        customers = sum(model.day.class_volumes(0, model.day.horizon).values()) + sum(model.day.initial.values())
        return customers / model.day.horizon * time
    return model.arrivals.customer_rate() * time
