"""What it means for a model to have another number of servers, and which numbers are worth trying."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

from simq.errors import ModelError, Unsupported
from simq.measures import Measure
from simq.model.fates import unserved_shares
from simq.model.features import BY_SIZE
from simq.model.queue import MAX_SERVERS, Model
from simq.running.options import RunOptions


def servers_in_words(count: int) -> str:
    return f"{count:,} server{'s' * (count != 1)}"


def check_can_be_sized(model: Model) -> None:
    if model.qbd or model.service_process:
        raise Unsupported("[qbd] and [service_process] describe all the service there is, so no servers can be added.")
    if len(set(model.speeds or ())) > 1:
        raise Unsupported(
            "the servers differ in their speeds, so it is not clear which to add.",
            advice="Give them all one speed, or sweep over lists of speeds.",
        )


def with_servers(model: Model, count: int) -> Model:
    if model.server_schedule:  # which may be what sets the horizon
        return model.replace(servers=count, horizon=model.horizon)
    return model.replace(speeds=model.speeds[:1] * count) if model.speeds else model.replace(servers=count)


def most_useful(model: Model) -> int:
    """Beyond this many, a further server never serves. But it can stand in for one that is away or under repair."""
    has_absences = model.vacation or (model.breakdown and model.breakdown.when == "always")
    present = [model.capacity, model.population and model.population.size, model.trace and len(model.trace.rows.gaps)]
    return MAX_SERVERS if has_absences else min([MAX_SERVERS, *(count for count in present if isinstance(count, int))])


def more_may_hurt(model: Model, measure: Measure) -> bool:
    """Whether the measure can turn round as servers are added, so that bisection could miss a number.

    A further server may be a slow or a cold one, split a group, or thin out the crowd that draws customers in. And
    where some leave unserved, the number of servers decides who is among those whose times count.
    """
    if measure.variable.quantity == "load":
        return False
    chances = model.join_probability or ()
    draws_crowds = any(later > chance for chance, later in pairwise(chances))
    are_unlike = len(model.class_names) > 1 or not BY_SIZE.isdisjoint(model.features)
    picks = are_unlike and unserved_shares(model) and (measure.variable.is_time or measure.variable.is_count)
    return bool(model.vacation or model.setup or model.breakdown or model.group_service or draws_crowds or picks)


def advice_on_capacity(model: Model) -> str:
    """To follow a refusal, if it is the capacity that keeps further servers from helping."""
    if model.capacity != most_useful(model):
        return ""
    return f" The capacity stays at {model.capacity:,}, so further servers would be idle. Raise it, or sweep over it."


def advice_on_groups(model: Model, measures: Sequence[Measure]) -> str:
    """To follow a refusal, if customers wait for each other however many servers there are."""
    groups = model.group_service
    is_about_time = any(each.variable.is_time or each.variable.quantity == "service_level" for each in measures)
    if not (groups and groups.wanted_size > 1 and is_about_time):
        return ""
    keys = "wanted_size" if groups.timeout is None else "timeout or wanted_size"
    return f" Further servers shorten neither a service nor the wait for a group to fill: try a smaller {keys}."


def stable_range(model: Model, options: RunOptions) -> tuple[int, int]:
    most = most_useful(model)
    least = 1 + bisect_left(range(1, most + 1), True, key=lambda n: not options.instability(with_servers(model, n)))
    if least > most:
        cause = f"with as many as {servers_in_words(most)}, {with_servers(model, most).instability}"
        raise ModelError(cause + advice_on_capacity(model))
    return least, most


def work_per_customer(model: Model) -> float:
    """Roughly how long a customer keeps a server from others."""
    groups, speed = model.group_service, model.speeds[0] if model.speeds else 1.0
    time = model.mean_service_time
    if groups and groups.has_own_times:
        time = groups.overhead / groups.max_size + (time if groups.combine == "sum" else time / groups.max_size)
    return time / (speed * (1 - model.feedback) * (model.breakdown.availability if model.breakdown else 1.0))


def offered_servers(model: Model) -> float:
    """Roughly how many servers would be busy if there were plenty. The search starts from there."""
    assert model.arrivals
    time = work_per_customer(model)
    if model.population:
        return model.population.size * time / (time + model.population.think.mean())
    if model.day and not model.trace:
        customers = sum(model.day.class_volumes(0, model.day.horizon).values()) + sum(model.day.initial.values())
        return customers / model.day.horizon * time
    return model.arrivals.customer_rate() * time
