"""The features of a model: all that sets it apart from the plainest queue.

The plainest queue has one FCFS server, unlimited room and exponential service. Its customers come one at a time from
a marked MAP, and never give up. A key that is not accounted for is a feature too, under its own name.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from simq.model.arrivals.markov import MAP
from simq.model.arrivals.routed import Routed, from_outside
from simq.model.known_keys import unknown_keys
from simq.model.laws.base import TimeLaw
from simq.model.parts import Queue, patience_laws, rule_laws, service_laws
from simq.model.rules.population import Population


class Feature(StrEnum):
    """A feature that one key sets has that key's name. All other names hold a space, so no new key can take one."""

    TRACE = "arrivals.kind=trace"
    SERVERS = "servers"
    CAPACITY = "capacity"
    PATIENCE = "patience"
    LCFS = "discipline=lcfs"
    RANDOM = "discipline=random"
    PRIORITY = "discipline=priority"
    PRIORITY_RESUME = "discipline=priority-resume"
    LCFS_RESUME = "discipline=lcfs-resume"
    SHARING = "discipline=sharing"
    GROUP_SERVICE = "group_service"
    SERVICE_PROCESS = "service_process"
    QBD = "qbd"
    SERVICE_BATCHES = "service batches"
    BATCHES = "batch arrivals"
    MATRIX_BATCHES = "matrix-geometric batches"
    SEMI_MARKOV = "semi-Markov arrivals"
    MERGED_STREAMS = "merged general streams"
    SERVICE_BY_CLASS = "service by class"
    NON_EXPONENTIAL_SERVICE = "non-exponential service"
    GENERAL_SERVICE = "general service"
    NON_EXPONENTIAL_PATIENCE = "non-exponential patience"
    GENERAL_PATIENCE = "general patience"
    SHORTEST_FIRST = "discipline=shortest-first"
    SRPT = "discipline=srpt"
    INFINITE_SERVERS = "servers=inf"
    SPEEDS = "speeds"
    POPULATION = "arrivals.kind=population"
    BALKING = "join_probability"
    FEEDBACK = "feedback"
    RETRIAL = "retrial"
    VACATION = "vacation"
    WORKING_VACATION = "vacation.speed"
    SETUP = "setup"
    BREAKDOWN = "breakdown"
    RESTART = "breakdown.interrupted=restart"
    WANTED_SIZE = "group_service.wanted_size"
    GROUP_TIMEOUT = "group_service.timeout"
    OWN_TIME_GROUPS = "group_service.max_size"
    GENERAL_RULE_TIMES = "general rule times"
    HORIZON = "horizon"
    INITIAL = "initial"
    SCHEDULED_ARRIVALS = "scheduled arrivals"
    SCHEDULED_SERVERS = "scheduled servers"
    PREEMPTING_SHIFTS = "shift_end=preempt"


class NetworkFeature(StrEnum):
    """Those that only a network has. Of these, the queue of one of its stations can have `ROUTED`."""

    NETWORK = "stations"
    ROUTED = "arrivals from a network"
    OPEN = "open classes"
    CLOSED = "closed chains"
    HEAD_START = "a population that leaves"
    CLASS_CHANGE = "change of class"
    COPIES = "copies"
    ROUND_ROBIN = "dispatch=round-robin"
    SHORTEST_QUEUE = "dispatch=shortest-queue"
    POWER_OF_TWO = "dispatch=power-of-two"
    BLOCKING = "when_full=block"


F = Feature
N = NetworkFeature
# Groups, to keep declarations short. A new feature joins none by itself, so at first nothing supports it.
WITHOUT_PREEMPTION = frozenset({F.LCFS, F.RANDOM, F.PRIORITY})
WITH_PREEMPTION = frozenset({F.PRIORITY_RESUME, F.LCFS_RESUME, F.SHARING})
ANY_DISCIPLINE = WITHOUT_PREEMPTION | WITH_PREEMPTION  # that does not look at service times
BY_SIZE = frozenset({F.SHORTEST_FIRST, F.SRPT})
EVERY_DISCIPLINE = ANY_DISCIPLINE | BY_SIZE
ANY_ARRIVALS = frozenset({F.TRACE, F.BATCHES, F.MATRIX_BATCHES, F.SEMI_MARKOV, F.MERGED_STREAMS})
PHASE_TYPE_BY_CLASS = frozenset({F.SERVICE_BY_CLASS, F.NON_EXPONENTIAL_SERVICE})
ANY_SERVICE_LAWS = PHASE_TYPE_BY_CLASS | {F.GENERAL_SERVICE}
ANY_PATIENCE = frozenset({F.PATIENCE, F.NON_EXPONENTIAL_PATIENCE, F.GENERAL_PATIENCE})
WITHOUT_OWN_SERVICE_TIMES = frozenset({F.GROUP_SERVICE, F.SERVICE_PROCESS, F.QBD, F.SERVICE_BATCHES})
WITHOUT_SERVICE_STARTS = frozenset({F.QBD, F.SERVICE_BATCHES})
SERVER_STATES = frozenset({F.VACATION, F.WORKING_VACATION, F.SETUP, F.BREAKDOWN, F.RESTART})
GROUP_RULES = frozenset({F.WANTED_SIZE, F.GROUP_TIMEOUT, F.OWN_TIME_GROUPS})
ANY_RULES = frozenset({
    F.INFINITE_SERVERS, F.SPEEDS, F.POPULATION, F.BALKING, F.FEEDBACK, F.RETRIAL, F.GENERAL_RULE_TIMES,
    *SERVER_STATES, *GROUP_RULES, *BY_SIZE,
})  # fmt: skip
ANY_DAY = frozenset({F.HORIZON, F.INITIAL, F.SCHEDULED_ARRIVALS, F.SCHEDULED_SERVERS, F.PREEMPTING_SHIFTS})
ANY_NETWORK = frozenset({
    N.NETWORK, N.ROUTED, N.OPEN, N.CLOSED, N.HEAD_START, N.CLASS_CHANGE, N.COPIES, N.ROUND_ROBIN, N.SHORTEST_QUEUE,
    N.POWER_OF_TWO, N.BLOCKING,
})  # fmt: skip


class Words(NamedTuple):
    """How a message speaks of a feature: the model has `present`, but a method needs `absent`."""

    present: str
    absent: str


_OWN_TIMES = "a service time for each customer"
# A refusal names the earliest features that explain it.
WORDS: dict[str, Words] = {
    N.NETWORK: Words("a network of stations", "a single queue"),
    N.ROUTED: Words("arrivals that depend on a network", "arrivals of its own"),
    N.OPEN: Words("open classes", "a closed network"),
    N.CLOSED: Words("closed chains", "an open network"),
    N.HEAD_START: Words("a population that leaves", "no population but a closed one"),
    N.CLASS_CHANGE: Words("changes of class", "customers who keep their class"),
    N.COPIES: Words("copies", "stations without copies"),
    N.ROUND_ROBIN: Words("the dispatch 'round-robin'", "dispatch at random"),
    N.SHORTEST_QUEUE: Words("the dispatch 'shortest-queue'", "dispatch at random"),
    N.POWER_OF_TWO: Words("the dispatch 'power-of-two'", "dispatch at random"),
    N.BLOCKING: Words("blocking", "no blocking"),
    F.TRACE: Words("a trace", "an arrival process"),
    F.HORIZON: Words("a horizon", "a steady state"),
    F.INITIAL: Words("customers at time 0", "nobody at time 0"),
    F.SCHEDULED_ARRIVALS: Words("a schedule of arrivals", "arrivals without a schedule"),
    F.SCHEDULED_SERVERS: Words("a schedule of servers", "a fixed number of servers"),
    F.PREEMPTING_SHIFTS: Words("shifts whose end interrupts a service", "shifts that finish their services"),
    F.SERVERS: Words("several servers", "one server"),
    F.CAPACITY: Words("a capacity", "unlimited room"),
    F.PATIENCE: Words("customers with limited patience", "customers who never give up"),
    **{
        feature: Words(f"{feature.removeprefix('discipline=')!r} as the discipline", "the discipline fcfs")
        for feature in Feature
        if feature in EVERY_DISCIPLINE
    },
    F.INFINITE_SERVERS: Words("infinitely many servers", "a finite number of servers"),
    F.SPEEDS: Words("speeds", "servers of speed 1"),
    F.POPULATION: Words("a finite population", "arrivals that do not depend on the queue"),
    F.BALKING: Words("balking", "customers who never balk"),
    F.FEEDBACK: Words("feedback", "no feedback"),
    F.RETRIAL: Words("[retrial]", "no [retrial]"),
    F.VACATION: Words("[vacation]", "no [vacation]"),
    F.WORKING_VACATION: Words("service during vacations", "no service during vacations"),
    F.SETUP: Words("[setup]", "no [setup]"),
    F.BREAKDOWN: Words("[breakdown]", "no [breakdown]"),
    F.RESTART: Words("services that restart after a repair", "no services that restart"),
    F.GROUP_SERVICE: Words("[group_service]", "no [group_service]"),
    F.GROUP_TIMEOUT: Words("a timeout for groups", "groups without a timeout"),
    F.WANTED_SIZE: Words("groups that wait for a wanted_size", "groups that start at min_size"),
    F.OWN_TIME_GROUPS: Words("groups of customers' own service times", "a law for each size of group"),
    F.SERVICE_PROCESS: Words("[service_process]", _OWN_TIMES),
    F.QBD: Words("[qbd]", _OWN_TIMES),
    F.SERVICE_BATCHES: Words("service batches", _OWN_TIMES),
    F.BATCHES: Words("batch arrivals", "customers who arrive one at a time"),
    F.MATRIX_BATCHES: Words("matrix-geometric batches", "arrivals without matrix-geometric batches"),
    F.SEMI_MARKOV: Words("gaps between arrivals that are not phase-type", "Markovian arrivals"),
    F.MERGED_STREAMS: Words("a superposition of streams that are not all marked MAPs", "Markovian arrivals"),
    F.SERVICE_BY_CLASS: Words("service laws that differ by class", "one service law for all classes"),
    F.NON_EXPONENTIAL_SERVICE: Words("service times that are not exponential", "exponential service"),
    F.GENERAL_SERVICE: Words("service times that are not phase-type", "phase-type service"),
    F.NON_EXPONENTIAL_PATIENCE: Words("patience that is not exponential", "exponential patience"),
    F.GENERAL_PATIENCE: Words("patience that is not phase-type", "phase-type patience"),
    F.GENERAL_RULE_TIMES: Words(
        "times of vacations, set-ups, breakdowns, retrials or thinking that are not phase-type",
        "phase-type times in its rules",
    ),
}


def words(feature: str) -> Words:
    return WORDS.get(feature) or Words(f"the key {feature!r}", f"a model without the key {feature!r}")


def in_order(features: Iterable[str]) -> list[str]:
    """New keys first, and then as in `WORDS`."""
    given = set(features)
    return [*sorted(given - WORDS.keys()), *(str(feature) for feature in WORDS if feature in given)]


def features_of(model: Queue) -> frozenset[str]:
    arrivals, laws = from_outside(model.arrivals), service_laws(model)
    is_general = (
        arrivals is not None and not (model.trace or isinstance(arrivals, Population)) and arrivals.phases is None
    )
    has_matrix_batches = isinstance(arrivals, MAP) and arrivals.has_matrix_batches
    has_kernel = arrivals is not None and is_general and arrivals.kernel() is not None
    found = {
        N.ROUTED: isinstance(model.arrivals, Routed),
        F.TRACE: model.trace,
        F.SERVERS: model.servers > 1,
        F.CAPACITY: model.capacity,
        F.PATIENCE: model.has_patience,
        f"discipline={model.discipline}": model.discipline != "fcfs",
        F.GROUP_SERVICE: model.group_service,
        F.SERVICE_PROCESS: model.service_process,
        F.QBD: model.qbd,
        F.SERVICE_BATCHES: model.service_process and model.service_process.has_batches,
        F.BATCHES: model.has_batches,
        F.MATRIX_BATCHES: has_matrix_batches,
        F.SEMI_MARKOV: has_kernel,
        F.MERGED_STREAMS: is_general and not (has_kernel or has_matrix_batches),
        F.SERVICE_BY_CLASS: model.has_own_service_times and _differ(laws),
        F.NON_EXPONENTIAL_SERVICE: any(law.phases != 1 for law in laws),
        F.GENERAL_SERVICE: any(law.phases is None for law in laws),
        F.NON_EXPONENTIAL_PATIENCE: any(law.phases != 1 for law in patience_laws(model)),
        F.GENERAL_PATIENCE: any(law.phases is None for law in patience_laws(model)),
    }
    return present(found).union(rule_features(model), _day_features(model), unknown_keys(model))


def rule_features(model: Queue) -> frozenset[str]:
    """A table is a feature whatever its keys, since it brings a count of its own, such as `in_orbit`."""
    groups = model.group_service
    waits_to_fill = groups and groups.wanted_size > groups.min_size
    found: dict[str, object] = {
        F.INFINITE_SERVERS: model.servers == math.inf,
        F.SPEEDS: any(speed != 1 for speed in model.speeds or ()),
        F.POPULATION: model.population,
        F.BALKING: any(chance < 1 for chance in model.join_probability or ()),
        F.FEEDBACK: model.feedback,
        F.RETRIAL: model.retrial,
        F.VACATION: model.vacation,
        F.WORKING_VACATION: model.vacation and model.vacation.speed,
        F.SETUP: model.setup,
        F.BREAKDOWN: model.breakdown,
        F.RESTART: model.breakdown and model.breakdown.interrupted == "restart",
        F.WANTED_SIZE: waits_to_fill,
        F.GROUP_TIMEOUT: groups and waits_to_fill and groups.timeout is not None,
        F.OWN_TIME_GROUPS: groups and groups.has_own_times,
        F.GENERAL_RULE_TIMES: any(law.phases is None for law in rule_laws(model)),
    }
    return present(found)


def _day_features(model: Queue) -> frozenset[str]:
    if not (model.day and model.arrivals):
        return frozenset()
    found: dict[str, object] = {
        F.HORIZON: True,
        F.INITIAL: model.day.initial,
        F.SCHEDULED_ARRIVALS: any(pace for _, pace in (from_outside(model.arrivals) or model.arrivals).paced_streams()),
        F.SCHEDULED_SERVERS: model.server_schedule,
        F.PREEMPTING_SHIFTS: model.server_schedule and model.shift_end == "preempt",
    }
    return present(found)


def present(found: Mapping[str, object]) -> frozenset[str]:
    return frozenset(str(feature) for feature, is_there in found.items() if is_there)


def _differ(laws: Sequence[TimeLaw]) -> bool:
    # The means come first because it is slow to compare large samples.
    return any(law is not laws[0] and (law.mean() != laws[0].mean() or law != laws[0]) for law in laws)
