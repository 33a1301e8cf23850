"""The quantities that can be measured, and the features under which each has a meaning."""

from enum import Enum
from typing import NamedTuple

from simq.model.features import (
    ANY_ARRIVALS,
    ANY_DAY,
    ANY_PATIENCE,
    ANY_RULES,
    ANY_SERVICE_LAWS,
    EVERY_DISCIPLINE,
    SERVER_STATES,
    WITHOUT_OWN_SERVICE_TIMES,
    WITHOUT_SERVICE_STARTS,
    Feature,
    NetworkFeature,
)
from simq.model.support import Support


class Kind(Enum):
    """What sort of thing a quantity is."""

    CUSTOMER_TIME = "a time of each customer or batch"
    TIME = "a time"
    COUNT = "a number of customers"
    BATCH_COUNT = "a number of batches"
    SERVER_COUNT = "a number of servers"
    STRING = "a string of batches"
    NUMBER = "a plain number"
    OF_STATE = "a function of a chain's state"


class Need(NamedTuple):
    """Something that a quantity rests on, and the features that leave it in place."""

    complaint: str  # follows the name of the quantity; {} stands for the features that are in the way
    supports: Support


# A feature is added here once each quantity below has a meaning under it, or a need that rules it out.
ANY_QUEUE = Support({
    Feature.SERVERS, Feature.CAPACITY, *EVERY_DISCIPLINE, *ANY_ARRIVALS, *ANY_SERVICE_LAWS, *ANY_PATIENCE,
    *WITHOUT_OWN_SERVICE_TIMES, *ANY_RULES, *ANY_DAY, NetworkFeature.ROUTED,
})  # fmt: skip
A_START = Need("is not defined with {}, where a service has no start", ANY_QUEUE - WITHOUT_SERVICE_STARTS)
ONE_FCFS_SERVER = Need("needs one FCFS server, but the model has {}", ANY_QUEUE - {Feature.SERVERS, *EVERY_DISCIPLINE})
OWN_SERVICE_TIMES = Need(
    "needs a service time for each customer, served alone, but the model has {}", ANY_QUEUE - WITHOUT_OWN_SERVICE_TIMES
)
UNSHARED_SERVICE = Need(
    "is not defined under {}, where batches share their service", ANY_QUEUE - {Feature.GROUP_SERVICE}
)
A_TAIL = Need(
    "is not defined with {}, since the number in the system has no tail",
    ANY_QUEUE - {Feature.CAPACITY, Feature.POPULATION},
)
AN_ARRIVAL_RATE = Need(
    "is not defined with {}, whose arrival rate depends on the queue", ANY_QUEUE - {Feature.POPULATION}
)
FINITELY_MANY_SERVERS = Need("is not defined with {}", ANY_QUEUE - {Feature.INFINITE_SERVERS})
FIXED_WORK = Need(
    "is not defined with {}, where the time that a customer still needs is not fixed when it comes",
    ANY_QUEUE - {Feature.SPEEDS, Feature.WORKING_VACATION, Feature.FEEDBACK, Feature.RESTART},
)
ONE_VISIT = Need(
    "is not defined with {}, where the members of a batch join the line again by themselves",
    ANY_QUEUE - {Feature.FEEDBACK, Feature.RETRIAL},
)
A_READY_SERVER = Need("is not defined with {}, where customers wait while nobody is served", ANY_QUEUE - SERVER_STATES)
A_STEADY_STATE = Need("needs a steady state, but the model has a horizon", ANY_QUEUE - ANY_DAY)


def _table(key: Feature) -> Need:
    return Need(f"needs a model with [{key}]", Support(ANY_QUEUE.features, needs={key}))


class Quantity(NamedTuple):
    """It is defined where all its `needs` are met. For batches, `batch_needs` must be met too."""

    kind: Kind
    needs: tuple[Need, ...] = ()
    batch_needs: tuple[Need, ...] = ()
    takes_subject: bool = True


DECLARED = {
    "waiting_time": Quantity(Kind.CUSTOMER_TIME, (A_START,), batch_needs=(A_STEADY_STATE, ONE_VISIT)),
    "sojourn_time": Quantity(Kind.CUSTOMER_TIME, batch_needs=(A_STEADY_STATE, ONE_VISIT)),
    "service_time": Quantity(Kind.CUSTOMER_TIME, (A_START,), batch_needs=(A_STEADY_STATE, UNSHARED_SERVICE, ONE_VISIT)),
    "workload": Quantity(Kind.TIME, (A_STEADY_STATE, OWN_SERVICE_TIMES, FIXED_WORK)),
    "age": Quantity(
        Kind.TIME,
        (A_STEADY_STATE, A_START, ONE_FCFS_SERVER, UNSHARED_SERVICE, ONE_VISIT, A_READY_SERVER),
        takes_subject=False,
    ),
    "busy_period": Quantity(Kind.TIME, (A_STEADY_STATE,), takes_subject=False),
    "idle_period": Quantity(Kind.TIME, (A_STEADY_STATE,), takes_subject=False),
    "in_system": Quantity(Kind.COUNT),
    "in_queue": Quantity(Kind.COUNT, (A_START,)),
    "in_service": Quantity(Kind.COUNT, (A_START,)),
    "batches_in_queue": Quantity(Kind.BATCH_COUNT, (A_STEADY_STATE, A_START, ONE_VISIT)),
    "batches_in_system": Quantity(Kind.BATCH_COUNT, (A_STEADY_STATE, ONE_FCFS_SERVER, ONE_VISIT)),
    "queue_string": Quantity(Kind.STRING, (A_STEADY_STATE, A_START, ONE_VISIT), takes_subject=False),
    "system_string": Quantity(Kind.STRING, (A_STEADY_STATE, ONE_FCFS_SERVER, ONE_VISIT), takes_subject=False),
    "load": Quantity(Kind.NUMBER, (A_STEADY_STATE, AN_ARRIVAL_RATE, FINITELY_MANY_SERVERS)),
    "idle_probability": Quantity(Kind.NUMBER, takes_subject=False),
    "throughput": Quantity(Kind.NUMBER),
    "loss_probability": Quantity(Kind.NUMBER),
    "abandon_probability": Quantity(Kind.NUMBER),
    "decay_rate": Quantity(Kind.NUMBER, (A_STEADY_STATE, A_TAIL, FINITELY_MANY_SERVERS), takes_subject=False),
    "service_level": Quantity(Kind.NUMBER, (A_START,)),
    "utilization": Quantity(Kind.NUMBER, (FINITELY_MANY_SERVERS,), takes_subject=False),
    "balk_probability": Quantity(Kind.NUMBER),
    "in_orbit": Quantity(Kind.COUNT, (_table(Feature.RETRIAL),)),
    "on_vacation": Quantity(Kind.SERVER_COUNT, (_table(Feature.VACATION),), takes_subject=False),
    "in_setup": Quantity(Kind.SERVER_COUNT, (_table(Feature.SETUP),), takes_subject=False),
    "switched_off": Quantity(Kind.SERVER_COUNT, (_table(Feature.SETUP),), takes_subject=False),
    "in_repair": Quantity(Kind.SERVER_COUNT, (_table(Feature.BREAKDOWN),), takes_subject=False),
}
