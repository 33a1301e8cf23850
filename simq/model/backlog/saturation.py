"""The load on servers that always have somebody to serve.

Such servers take no vacations and never switch off, and their groups are full. So only speeds, feedback, breakdowns and
the time of a full group count.
"""

import math
from collections import Counter

from simq.model.backlog.bounds import ANYTHING, Bounds
from simq.model.backlog.laws import chance_to_outlast, mean_of_largest, time_range
from simq.model.features import BY_SIZE, WITH_PREEMPTION, Feature
from simq.model.laws.base import TimeLaw
from simq.model.parts import Queue, service_laws


def saturated_loads(model: Queue, room: float = math.inf) -> dict[str, Bounds]:
    """Each class's load. Where `room` is below the number of servers, only that many of the fastest work."""
    if model.arrivals is None:
        return {name: Bounds.exact(load) for name, load in model.class_loads.items()}
    working = min(room, model.servers)
    speeds = Counter(sorted(model.speeds, reverse=True)[: int(working)]) if model.speeds else {1.0: int(working)}
    rates = model.arrivals.class_rates()
    times = _times_between_ends(model, speeds)
    return {name: times[name].times(rates[name] / (1 - model.feedback)) for name in model.class_names}


def _times_between_ends(model: Queue, speeds: dict[float, int]) -> dict[str, Bounds]:
    """The mean time from one customer's end of service to the next, over all servers, if all were of one class."""
    if _restarts_matter(model):
        return {name: _with_restarts(model, name, speeds) for name in model.class_names}
    pace = math.fsum(speed * count for speed, count in speeds.items())
    pace *= model.breakdown.availability if model.breakdown else 1.0
    return {name: work.times(1 / pace) for name, work in _work_per_customer(model).items()}


def _work_per_customer(model: Queue) -> dict[str, Bounds]:
    groups, means = model.group_service, model.class_service_times
    if not (groups and groups.has_own_times):
        return {name: Bounds.exact(mean) for name, mean in means.items()}
    size, overhead = groups.max_size, Bounds.exact(groups.overhead)
    if groups.combine == "sum":
        members = {name: Bounds.exact(size * mean) for name, mean in means.items()}
    elif mix := _mix_in_a_group(model):
        members = dict.fromkeys(means, mean_of_largest(mix, size))
    else:
        members = {name: Bounds(mean, size * mean) for name, mean in means.items()}
    return {name: Bounds.total([overhead, time]).times(1 / size) for name, time in members.items()}


def _mix_in_a_group(model: Queue) -> list[tuple[float, TimeLaw]] | None:
    """The law of a member's time, if the members of a full group are independent."""
    assert model.arrivals
    if Feature.SHORTEST_FIRST in model.features or not service_laws(model):
        return None
    if Feature.SERVICE_BY_CLASS not in model.features:
        return service_laws(model)[0].components()
    sorting = {Feature.BATCHES, Feature.PRIORITY, Feature.PATIENCE, Feature.FEEDBACK, Feature.RETRIAL}
    if model.arrivals.phases != 1 or sorting & model.features:
        return None
    rates, total = model.arrivals.class_rates(), model.arrivals.customer_rate()
    return [
        (rates[name] / total * weight, law) for name in rates for weight, law in model.service_of(name).components()
    ]


def _restarts_matter(model: Queue) -> bool:
    """What is left of an exponential time is like a new one, unless the discipline has looked at it."""
    forgetting = {Feature.NON_EXPONENTIAL_SERVICE, Feature.OWN_TIME_GROUPS, *BY_SIZE}
    return Feature.RESTART in model.features and bool(forgetting & model.features)


def _with_restarts(model: Queue, name: str, speeds: dict[float, int]) -> Bounds:
    """With an exponential uptime, the tries are independent, and one fails with a chance q.

    A service then meets q / (1 - q) breakdowns, and there is one in each mean uptime plus mean repair.
    """
    breakdown, groups = model.breakdown, model.group_service
    assert breakdown
    choosing = {Feature.SERVICE_BY_CLASS, *BY_SIZE, *WITH_PREEMPTION}  # which customer gets which server
    if breakdown.uptime.phases != 1 or (groups and groups.has_own_times):
        return ANYTHING
    if len(speeds) > 1 and choosing & model.features:
        return ANYTHING
    law, size = (groups.times[-1], groups.max_size) if groups else (model.service_of(name), 1)
    cycle = breakdown.uptime.mean() + breakdown.repair.mean()
    ends_per_cycle = Bounds.total(
        _odds_against(chance_to_outlast(law, 1 / breakdown.uptime.mean() / speed)).times(count)
        for speed, count in speeds.items()
    )
    return Bounds(*(cycle / size / ends if ends else math.inf for ends in reversed(ends_per_cycle)))


def _odds_against(chance: Bounds) -> Bounds:
    return Bounds(*(max(1 / each - 1, 0.0) if each > 0 else math.inf for each in reversed(chance)))


def services_end(model: Queue) -> bool | None:
    """Whether every service that restarts fits into some uptime; None if that depends on the server or the group."""
    if not (model.breakdown and Feature.RESTART in model.features):
        return True
    uptime, groups, speeds = time_range(model.breakdown.uptime).high, model.group_service, model.speeds or (1.0,)
    work = max(time_range(law).low for law in service_laws(model))
    if groups and groups.has_own_times:
        work = groups.overhead + work * (groups.max_size if groups.combine == "sum" else 1)
    if work / min(speeds) < uptime:
        return True
    may_move = model.servers > 1 and {*WITH_PREEMPTION, Feature.SRPT} & model.features
    return False if work / max(speeds) > uptime and not (groups or may_move) else None
