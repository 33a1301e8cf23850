"""The features of a model: all that sets it apart from the plainest queue.

The plainest queue has one FCFS server, unlimited room and exponential service. Its customers come one at a time from
a marked MAP, and never give up. A key that is not accounted for is a feature too, under its own name.
"""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import NamedTuple

from simq.model.markov_arrivals import MAP
from simq.model.new_keys import new_keys
from simq.model.parts import Queue, patience_laws, service_laws
from simq.model.time_law import TimeLaw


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


F = Feature
# Groups, to keep declarations short. A new feature joins none by itself, so at first nothing supports it.
WITHOUT_PREEMPTION = frozenset({F.LCFS, F.RANDOM, F.PRIORITY})
WITH_PREEMPTION = frozenset({F.PRIORITY_RESUME, F.LCFS_RESUME, F.SHARING})
ANY_DISCIPLINE = WITHOUT_PREEMPTION | WITH_PREEMPTION
ANY_ARRIVALS = frozenset({F.TRACE, F.BATCHES, F.MATRIX_BATCHES, F.SEMI_MARKOV, F.MERGED_STREAMS})
PHASE_TYPE_BY_CLASS = frozenset({F.SERVICE_BY_CLASS, F.NON_EXPONENTIAL_SERVICE})
ANY_SERVICE_LAWS = PHASE_TYPE_BY_CLASS | {F.GENERAL_SERVICE}
ANY_PATIENCE = frozenset({F.PATIENCE, F.NON_EXPONENTIAL_PATIENCE})
WITHOUT_OWN_SERVICE_TIMES = frozenset({F.GROUP_SERVICE, F.SERVICE_PROCESS, F.QBD, F.SERVICE_BATCHES})
WITHOUT_SERVICE_STARTS = frozenset({F.QBD, F.SERVICE_BATCHES})


class Words(NamedTuple):
    """How a message speaks of a feature: the model has `present`, but a method needs `absent`."""

    present: str
    absent: str


_OWN_TIMES = "a service time for each customer"
# A refusal names the earliest features that explain it.
WORDS: dict[str, Words] = {
    F.TRACE: Words("a trace", "an arrival process"),
    F.SERVERS: Words("several servers", "one server"),
    F.CAPACITY: Words("a capacity", "unlimited room"),
    F.PATIENCE: Words("customers with limited patience", "customers who never give up"),
    **{
        feature: Words(f"{feature.removeprefix('discipline=')!r} as the discipline", "the discipline fcfs")
        for feature in Feature
        if feature in ANY_DISCIPLINE
    },
    F.GROUP_SERVICE: Words("[group_service]", "no [group_service]"),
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
}


def words(feature: str) -> Words:
    return WORDS.get(feature) or Words(f"the key {feature!r}", f"a model without the key {feature!r}")


def in_order(features: Iterable[str]) -> list[str]:
    """New keys first, and then as in `WORDS`."""
    given = set(features)
    return [*sorted(given - WORDS.keys()), *(str(feature) for feature in WORDS if feature in given)]


def features_of(model: Queue) -> frozenset[str]:
    arrivals, laws = model.arrivals, service_laws(model)
    is_general = arrivals is not None and not model.trace and arrivals.phases is None
    has_matrix_batches = isinstance(arrivals, MAP) and arrivals.has_matrix_batches
    has_kernel = arrivals is not None and is_general and arrivals.kernel() is not None
    found = {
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
    }
    return frozenset(str(feature) for feature, is_there in found.items() if is_there).union(new_keys(model))


def _differ(laws: Sequence[TimeLaw]) -> bool:
    # The means come first because it is slow to compare large samples.
    return any(law is not laws[0] and (law.mean() != laws[0].mean() or law != laws[0]) for law in laws)
