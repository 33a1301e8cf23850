"""When what never varied in a run cannot vary at all."""

import math

import numpy as np

from simq.measures import Kind, Measure
from simq.model.features import ANY_RULES, Feature
from simq.model.parts import service_laws, streams_of, time_laws
from simq.model.queue import Model
from simq.model.time_law import ContinuousLaw, TimeLaw

JUST_ABOVE_0 = math.ulp(0.0)


def is_certain(measure: Measure, model: Model) -> bool:
    """Under the model's own rules."""
    quantity = measure.variable.quantity
    never_waits = model.starts_on_arrival or (model.capacity or math.inf) <= model.servers * (not model.group_service)
    if quantity == "loss_probability" and not model.capacity:
        return True
    if quantity == "abandon_probability" and not model.has_patience:
        return True
    if quantity == "balk_probability" and Feature.BALKING not in model.features:
        return True
    if model.features & ANY_RULES:  # what follows knows only the plain queue
        return model.starts_on_arrival and not model.retrial and quantity == "waiting_time"
    if never_waits and (quantity == "waiting_time" or (quantity == "in_queue" and model.discipline != "lcfs-resume")):
        return True
    if never_waits and quantity == "service_level" and not model.capacity:
        return True
    return _is_out_of_range(measure, model) or _has_no_randomness(model)


def _is_out_of_range(measure: Measure, model: Model) -> bool:
    """Whether a probability is of a value that the variable cannot take, or cannot pass."""
    variable = measure.variable
    if measure.statistic not in ("cdf", "sf", "pmf") or variable.kind is Kind.STRING:
        return False
    point = sum(measure.arguments)
    if point < 0:
        return variable.quantity != "age"
    if variable.is_time:
        least, most = _range_of_time(variable.quantity, model)
        return point < least or (point >= most and not variable.of_batches)
    most = _most(variable.quantity, model)
    return point > most if measure.statistic == "pmf" else point >= most


def _range_of_time(quantity: str, model: Model) -> tuple[float, float]:
    if quantity == "waiting_time":
        patiences = [model.patience_of(name) for name in model.class_names]
        return 0.0, max(_range_of_law(law)[1] if law else math.inf for law in patiences)
    if quantity not in ("service_time", "sojourn_time", "busy_period") or model.trace:
        return 0.0, math.inf
    ranges = [_range_of_law(law) for law in service_laws(model)]
    if not ranges:  # served by a process, whose steps take exponential times
        return JUST_ABOVE_0, math.inf
    return min(least for least, _ in ranges), max(
        most for _, most in ranges
    ) if quantity == "service_time" else math.inf


def _range_of_law(law: TimeLaw) -> tuple[float, float]:
    ends: list[float] = []
    for _, part in law.components():
        if (atoms := part.atoms()) is not None:
            ends += [atoms.values.min(), atoms.values.max()]
        else:
            least, most = part.quantile([0, 1]) if isinstance(part, ContinuousLaw) else (0.0, math.inf)
            ends += [math.nextafter(max(0.0, least), math.inf), math.inf if math.isnan(most) else most]
    return min(ends), max(ends)


def _most(count: str, model: Model) -> float:
    room = model.capacity or math.inf
    if count == "in_queue" and not model.group_service and not model.has_batches:
        return room - model.servers
    if count != "in_service" or model.discipline == "sharing":
        return room
    return min(room, model.servers * (model.group_service.max_size if model.group_service else 1))


def _is_constant(law: TimeLaw) -> bool:
    return (atoms := law.atoms()) is not None and np.ptp(atoms.values) == 0


def _has_no_randomness(model: Model) -> bool:
    kernels = [stream.kernel() for stream in streams_of(model.arrivals)]
    return (
        not (model.qbd or model.service_process)
        and all(kernel and len(kernel.steps) == kernel.states for kernel in kernels)
        and not any(
            flow.batch.size and flow.batch.size.var() for flow in (model.arrivals.flows if model.arrivals else ())
        )
        and all(map(_is_constant, time_laws(model)))
    )
