"""When what never varied in a run cannot vary at all."""

import math

import numpy as np

from simq.estimation.diagnostics.baseline import may_break_while_idle, most_present
from simq.measures import AT_A_POINT, UNSERVED_SHARES, Kind, Measure
from simq.model.fates import unserved_shares
from simq.model.features import ANY_RULES, BY_SIZE, Feature
from simq.model.laws.base import ContinuousLaw, TimeLaw
from simq.model.parts import service_laws, streams_of, time_laws
from simq.model.queue import PREEMPTIVE, Model

JUST_ABOVE_0 = math.ulp(0.0)


def is_certain(measure: Measure, model: Model) -> bool:
    """Under the model's own rules."""
    return is_forced(measure, model) or (not model.day and has_no_randomness(model))


def is_forced(measure: Measure, model: Model) -> bool:
    """Whenever the customers come."""
    variable, quantity = measure.variable, measure.variable.quantity
    unserved = unserved_shares(model)
    if quantity in UNSERVED_SHARES and quantity not in unserved:
        return True
    if _starts_once_in(model):
        is_preempted = model.discipline == "lcfs-resume" and model.servers < math.inf
        sees_mates = variable.epoch and (model.has_batches or model.group_service)  # who are in line for an instant
        if quantity == "in_queue" and not (is_preempted or sees_mates):
            return True
        if quantity == "waiting_time" and not model.retrial:
            return True
        if quantity == "service_level" and not (unserved or model.retrial):
            return True
    if quantity == "in_setup" and model.setup and not model.setup.time and not variable.epoch:
        return True
    return _is_out_of_range(measure, model)


def serves_at_one_go(model: Model) -> bool:
    """Whether a customer who has started stays for just the time that was drawn."""
    may_be_displaced = model.discipline in PREEMPTIVE and _most_present(model) > model.servers
    return not (may_be_displaced or model.feedback or model.breakdown or model.vacation or model.speeds)


def _most_present(model: Model) -> float:
    """Those who are there at time 0 do not balk."""
    return max(most_present(model), sum(model.day.initial.values()) if model.day else 0)


def _fewest_servers(model: Model) -> float:
    return float(model.day.servers.min()) if model.day else model.servers


def _may_wait_beside_a_free_place(model: Model) -> bool:
    """Whether a customer may have to wait although fewer than `servers` others are present."""
    is_away = model.vacation and not model.vacation.speed
    return bool(model.group_service or is_away or model.setup or may_break_while_idle(model))


def _starts_once_in(model: Model) -> bool:
    return model.starts_on_arrival or (
        _most_present(model) <= _fewest_servers(model) < math.inf and not _may_wait_beside_a_free_place(model)
    )


def _is_out_of_range(measure: Measure, model: Model) -> bool:
    """Whether a probability is of a value that the variable cannot take, or cannot pass."""
    variable = measure.variable
    if measure.statistic not in AT_A_POINT or variable.kind is Kind.STRING:
        return False
    point = sum(measure.arguments)
    if point < 0:
        return variable.quantity != "age"
    if variable.is_time:
        least, most = range_of_time(variable.quantity, model)
        return point < least or (point >= most and not variable.of_batches)
    return is_beyond(measure, model.servers if variable.kind is Kind.SERVER_COUNT else _most(variable.quantity, model))


def is_beyond(measure: Measure, most: float) -> bool:
    """Whether the probability at a point is the same for every count that is at most `most`."""
    point = sum(measure.arguments)
    return point > most if measure.statistic == "pmf" else point >= most


def range_of_time(quantity: str, model: Model) -> tuple[float, float]:
    if quantity == "waiting_time" and not model.retrial:
        patiences = [model.patience_of(name) for name in model.class_names]
        return 0.0, max(range_of_law(law)[1] if law else math.inf for law in patiences)
    if quantity not in ("service_time", "sojourn_time", "busy_period") or model.trace:
        return 0.0, math.inf
    if quantity == "busy_period" and model.has_patience and _may_wait_beside_a_free_place(model):
        return 0.0, math.inf  # it may end without any service
    ranges = [range_of_law(law) for law in service_laws(model)]
    if not ranges:  # served by a process, whose steps take exponential times
        return JUST_ABOVE_0, math.inf
    least, most = min(least for least, _ in ranges), max(most for _, most in ranges)
    is_one_service = model.servers == math.inf and not (model.feedback or model.retrial or model.group_service)
    if quantity == "service_time" or (quantity == "sojourn_time" and is_one_service):
        return least, most
    return max(least / max(model.speeds or (1.0,)), JUST_ABOVE_0 * (least > 0)), math.inf


def range_of_law(law: TimeLaw) -> tuple[float, float]:
    ends: list[float] = []
    for _, part in law.components():
        if (atoms := part.atoms()) is not None:
            ends += [atoms.values.min(), atoms.values.max()]
        else:
            least, most = part.quantile([0, 1]) if isinstance(part, ContinuousLaw) else (0.0, math.inf)
            ends += [math.nextafter(max(0.0, least), math.inf), math.inf if math.isnan(most) else most]
    return min(ends), max(ends)


def _most(count: str, model: Model) -> float:
    if count == "in_orbit":
        return model.population.size if model.population else math.inf
    room = _most_present(model)
    if count == "in_queue" and not (_may_wait_beside_a_free_place(model) or model.has_batches) and room < math.inf:
        return room - _fewest_servers(model)
    if count != "in_service" or model.discipline == "sharing":
        return room
    return min(room, model.servers * (model.group_service.max_size if model.group_service else 1))


def is_constant(law: TimeLaw) -> bool:
    return (atoms := law.atoms()) is not None and np.ptp(atoms.values) == 0


def has_no_randomness(model: Model) -> bool:
    """Other rules toss coins, or have times of their own, which may bring an event that is still to come."""
    kernels = [stream.kernel() for stream in streams_of(model.arrivals)]
    return (
        not (model.qbd or model.service_process or model.features & (ANY_RULES - BY_SIZE - {Feature.INFINITE_SERVERS}))
        and all(kernel and len(kernel.steps) == kernel.states for kernel in kernels)
        and not any(
            flow.batch.size and flow.batch.size.var() for flow in (model.arrivals.flows if model.arrivals else ())
        )
        and all(map(is_constant, time_laws(model)))
    )
