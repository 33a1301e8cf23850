"""Whether the orbit of a retrial queue grows without end. A finite room does not prevent that.

Under `each`, a large orbit keeps the room full, so the queue is stable at a load below 1: He, Li and Zhao (2000),
"Ergodicity of the BMAP/PH/s/s+K retrial queue with PH-retrial times". That can fail for other retrial times: Liang and
Kulkarni (1993), "Stability condition for a single-server retrial queue". Under `head`, the room is compared with a loss
system that the orbit feeds without pause, as by Avrachenkov and Morozov, "Stability analysis of GI/GI/c/K retrial queue
with constant retrial rate".
"""

import math

from simq.model.backlog.bounds import ANYTHING, Bounds, Drift
from simq.model.backlog.line import with_rules
from simq.model.backlog.saturation import saturated_loads
from simq.model.features import ANY_PATIENCE, ANY_SERVICE_LAWS, WITHOUT_PREEMPTION, Feature
from simq.model.parts import Queue, patience_laws
from simq.model.rules.retrial import Retrial, retried_causes
from simq.model.rules.servers import MAX_SERVERS

PLAIN = {Feature.RETRIAL, Feature.CAPACITY, Feature.SERVERS, *WITHOUT_PREEMPTION}
# With these, a full room may hold a server that stands still, or serves less than it could.
MAY_IDLE = {Feature.VACATION, Feature.SETUP, Feature.SERVICE_BATCHES}
JUST_BELOW_1 = 1 - 1e-9
HEAD = "the load on the head of its orbit"


def orbit_drift(model: Queue) -> Drift | None:
    """None if the orbit cannot grow, whatever the load."""
    retrial = model.retrial
    if retrial is None or not retried_causes(retrial):
        return None
    is_endless = retrial.probability == 1 and retrial.limit is None
    if retrial.policy == "each":
        return _drift_of_endless_tries(model, retrial) if is_endless else None
    if (blocking := _blocking_beside_a_busy_head(model, retrial)) is not None:
        return Drift(_load_on_head(model, retrial, blocking), HEAD)
    if is_endless:
        drift = _drift_of_endless_tries(model, retrial)
        return drift and drift._replace(load=Bounds(drift.load.low, math.inf))
    return Drift(Bounds(0.0, _arrivals_per_try(model, retrial) * _most_retries(retrial)), HEAD)


def _drift_of_endless_tries(model: Queue, retrial: Retrial) -> Drift | None:
    name = with_rules("the load of those who try until they are served", model)
    is_flooded = retrial.policy == "each" and retrial.time.phases is not None
    if model.capacity and "blocked" not in retrial.after:  # a flood of retries finds no room, and is lost
        return None if is_flooded and all(law.mean() for law in patience_laws(model)) else Drift(ANYTHING, name)
    room = model.capacity or math.inf
    if min(room, model.servers) == math.inf:
        return None if model.starts_on_arrival else Drift(ANYTHING, name)
    if model.group_service or (model.breakdown and room < model.servers):
        return Drift(ANYTHING, name)
    loads = saturated_loads(model, room)
    breaks_while_idle = model.breakdown and model.breakdown.when == "always" and not is_flooded
    may_wait = room > model.servers or model.vacation or model.setup or breaks_while_idle
    may_leave = may_wait and "abandoned" not in retrial.after
    low = Bounds.total(load for each, load in loads.items() if not (may_leave and model.patience_of(each))).low
    if not (is_flooded and model.capacity):  # or else everybody finds the room full, and so does not balk
        low *= min(model.join_probability or (1.0,))
    elif Feature.BALKING in model.features:
        low *= JUST_BELOW_1  # the few who do balk can tip the balance at a load of exactly 1
    if not (is_flooded and MAY_IDLE.isdisjoint(model.features)):
        return Drift(Bounds(low, math.inf), name)
    load = Bounds.total(loads.values())
    if may_leave and (rate := _rate_of_giving_up(model, room)):
        assert model.arrivals
        relief = rate / model.arrivals.customer_rate()
        return Drift(Bounds.exact(1 / (1 / load.high + relief)), "its arrival rate over the rate out of a full room")
    return Drift(Bounds(low, load.high), name)


def _rate_of_giving_up(model: Queue, room: float) -> float | None:
    """From a full room, if all customers are alike and their patience is exponential."""
    laws = patience_laws(model)
    alike = PLAIN | {Feature.PATIENCE, Feature.BATCHES, Feature.NON_EXPONENTIAL_SERVICE, Feature.GENERAL_SERVICE}
    if not (model.features <= alike and len(laws) == len(model.class_names) and len({law.mean() for law in laws}) == 1):
        return None
    return (room - model.servers) / laws[0].mean()


def _arrivals_per_try(model: Queue, retrial: Retrial) -> float:
    assert model.arrivals
    return model.arrivals.customer_rate() * retrial.time.mean()


def _most_retries(retrial: Retrial) -> float:
    """The mean number of a customer whose tries all fail."""
    p, limit = retrial.probability, retrial.limit or math.inf
    return limit if p == 1 else p * (1 - p**limit) / (1 - p)


def _load_on_head(model: Queue, retrial: Retrial, blocking: float) -> Bounds:
    """The head leaves at each try, unless that fails and it stays. A limit can only make it stay less often."""
    staying = blocking * retrial.probability
    if_none_stayed = _arrivals_per_try(model, retrial) * staying
    without_limit = if_none_stayed / (1 - staying) if staying < 1 else math.inf
    return Bounds(
        without_limit if retrial.limit is None else if_none_stayed,
        if_none_stayed if retrial.limit == 1 else min(without_limit, if_none_stayed * (retrial.limit or math.inf)),
    )


def _blocking_beside_a_busy_head(model: Queue, retrial: Retrial) -> float | None:
    """The chance that the room is full while the orbit never empties, if first tries and retries are both Poisson."""
    assert model.arrivals
    room = model.capacity or math.inf
    servers = int(min(room, model.servers, MAX_SERVERS + 1))
    # With no room to wait, Erlang's loss formula holds for any law of service.
    harmless = PLAIN | ({*ANY_SERVICE_LAWS, *ANY_PATIENCE, Feature.FEEDBACK} if room == servers else set())
    if model.arrivals.phases != 1 or retrial.time.phases != 1 or not model.features <= harmless:
        return None
    if "blocked" not in retrial.after:
        return 0.0
    offered = (model.arrivals.customer_rate() + 1 / retrial.time.mean()) * model.mean_service_time
    offered /= 1 - model.feedback
    inverse = 1.0
    for busy in range(1, servers + 1):
        inverse = 1 + inverse * busy / offered
    ratio, places = servers / offered, room - servers
    try:
        return 1 / (inverse * ratio**places + (places if ratio == 1 else (1 - ratio**places) / (1 - ratio)))
    except OverflowError:
        return 0.0
