"""When what never varied in a run cannot vary at all."""

import math

import numpy as np

from simq.measures import Kind, Measure
from simq.model.parts import service_laws, streams_of, time_laws
from simq.model.queue import Model
from simq.model.time_law import TimeLaw


def is_certain(measure: Measure, model: Model) -> bool:
    """Under the model's own rules."""
    quantity = measure.variable.quantity
    never_waits = model.starts_on_arrival or (model.capacity or math.inf) <= model.servers * (not model.group_service)
    if quantity == "loss_probability" and not model.capacity:
        return True
    if quantity == "abandon_probability" and not model.has_patience:
        return True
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
    if variable.quantity == "service_time" and (laws := service_laws(model)):
        return point >= max(math.inf if (atoms := law.atoms()) is None else atoms.values.max() for law in laws)
    most = _most(variable.quantity, model) if variable.is_count else math.inf
    return point > most if measure.statistic == "pmf" else point >= most


def _most(count: str, model: Model) -> float:
    room = model.capacity or math.inf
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
