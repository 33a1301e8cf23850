"""A model's keys, as the numbers and switches that the kernel reads."""

import math
from typing import Any

import numpy as np

from simq.arrays import Array
from simq.encoding import notes_groups
from simq.engines.compiled.general.station import record
from simq.model.features import SERVER_STATES, Feature
from simq.records import NEVER
from simq.sampling.source import Source

OLDEST, NEWEST, PRIORITY, LEAST_WORK, BY_LOT = range(5)
ORDERS = {
    "fcfs": OLDEST, "sharing": OLDEST, "lcfs": NEWEST, "lcfs-resume": NEWEST, "priority": PRIORITY,
    "priority-resume": PRIORITY, "shortest-first": LEAST_WORK, "srpt": LEAST_WORK, "random": BY_LOT,
}  # fmt: skip

LABEL = record(class_index=int, priority=int)
RULES = record(
    # Customers
    capacity=int,
    has_patience=bool,
    has_balking=bool,
    has_feedback=bool,
    has_population=bool,
    retry_if_blocked=bool,
    retry_if_abandoned=bool,
    only_head_retries=bool,
    retry_is_certain=bool,  # so its coins need not be drawn
    most_retries=int,
    never_tires=bool,  # one who gives up always comes back
    # The discipline
    order=int,
    is_by_ticket=bool,
    preempts=bool,
    interrupts=bool,  # the discipline or the end of a shift may
    shares=bool,
    # Services
    has_own_times=bool,
    serves_alone=bool,  # each customer by itself, for its own time
    has_starts=bool,
    min_size=int,
    wanted_size=int,
    max_size=int,
    timeout=int,
    overhead=int,
    sums_times=bool,
    notes_groups=bool,
    # Servers
    servers=int,  # NEVER stands for infinitely many
    one_speed=bool,  # all service is at speed 1
    first_listed_goes_first=bool,
    freed_last_goes_first=bool,  # whatever its state
    has_vacations=bool,
    repeats_vacations=bool,
    vacation_speed=float,
    has_setups=bool,
    has_delay=bool,
    threshold=int,
    has_breakdowns=bool,
    wears_while_idle=bool,
    restarts=bool,
    # Days
    horizon=int,  # NEVER in a steady state
    initial=int,
    first_thinkers=int,
    shifts_preempt=bool,
    tells_servers_apart=bool,  # so each must be put back as it was at time 0
    # Networks
    is_in_network=bool,
    copies=int,
)


def labels_of(source: Source) -> Array:
    labels = np.zeros(len(source.class_of_label), LABEL)
    labels["class_index"] = source.class_of_label
    labels["priority"] = [source.model.priority_levels[name] for name in source.encoding.class_of_label]
    return labels


def rules_of(source: Source) -> Any:
    rules = np.zeros(1, RULES).view(np.recarray)[0]
    for fill in (_customers, _services, _servers, _days):
        fill(rules, source)
    rules.copies = 1
    return rules


def _customers(rules: Any, source: Source) -> None:
    model = source.model
    rules.capacity, rules.has_patience = model.capacity or NEVER, model.has_patience
    rules.has_balking, rules.has_feedback = model.join_probability is not None, model.feedback > 0
    rules.has_population = model.population is not None
    if retrial := model.retrial:
        rules.retry_if_blocked, rules.retry_if_abandoned = "blocked" in retrial.after, "abandoned" in retrial.after
        rules.only_head_retries = retrial.policy == "head"
        rules.most_retries = NEVER if retrial.limit is None else min(retrial.limit, NEVER)
        rules.retry_is_certain = retrial.probability == 1
        rules.never_tires = rules.retry_if_abandoned and rules.retry_is_certain and retrial.limit is None


def _services(rules: Any, source: Source) -> None:
    model = source.model
    rules.order, rules.shares = ORDERS[model.discipline], model.discipline == "sharing"
    rules.is_by_ticket = rules.order in (OLDEST, NEWEST)
    rules.preempts = model.discipline in ("lcfs-resume", "priority-resume", "srpt")
    rules.has_own_times, rules.has_starts = model.has_own_service_times, model.has_service_starts
    rules.serves_alone = rules.has_own_times and not model.group_service
    rules.min_size, rules.wanted_size, rules.max_size = source.min_group, source.min_group, source.max_group
    rules.timeout, rules.notes_groups = NEVER, notes_groups(model)
    if groups := model.group_service:
        rules.wanted_size, rules.sums_times = groups.wanted_size, groups.combine == "sum"
        rules.overhead = source.rules.overhead
        rules.timeout = NEVER if groups.timeout is None else source.rules.timeout


def _servers(rules: Any, source: Source) -> None:
    model = source.model
    rules.servers = NEVER if model.servers == math.inf else model.servers
    rules.first_listed_goes_first = model.speeds is not None and not model.setup
    if vacation := model.vacation:
        rules.has_vacations, rules.repeats_vacations = True, vacation.policy == "multiple"
        rules.vacation_speed = vacation.speed
    rules.one_speed = set(model.speeds or ()) <= {1} and rules.vacation_speed in (0, 1)
    rules.freed_last_goes_first = rules.one_speed and not rules.first_listed_goes_first
    if setup := model.setup:
        rules.has_setups, rules.has_delay = True, setup.delay is not None
        rules.threshold = min(setup.threshold, NEVER)
    if breakdown := model.breakdown:
        rules.has_breakdowns, rules.wears_while_idle = True, breakdown.when == "always"
        rules.restarts = breakdown.interrupted == "restart"


def _days(rules: Any, source: Source) -> None:
    model = source.model
    rules.horizon, rules.shifts_preempt = NEVER, Feature.PREEMPTING_SHIFTS in model.features
    rules.interrupts = rules.preempts or rules.shifts_preempt
    if day := model.day:
        rules.horizon, rules.initial = source.encoding.moment(day.horizon), sum(day.initial.values())
        rules.first_thinkers = model.population.size - rules.initial if model.population else 0
        rules.tells_servers_apart = bool(model.speeds or model.group_service or model.features & SERVER_STATES)
