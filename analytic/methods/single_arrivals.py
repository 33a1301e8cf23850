"""What the methods for a marked MAP without batches have in common."""

from dataclasses import replace

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.distributions.partial import PartialTime
from analytic.methods.base import not_given
from simq.errors import Unsupported
from simq.measures import Kind, Variable
from simq.model.arrival_process import MarkedMap
from simq.model.queue import Model
from simq.model.values import Array


def single_arrivals_refusal(model: Model) -> str | None:
    """Why customers do not come one by one from a marked MAP, each with a service time."""
    if not model.has_own_service_times:
        return "it needs a service time for each customer"
    if model.has_batches:
        return "it needs customers who arrive one at a time"
    if model.arrivals is None or model.arrivals.phases is None:
        return "it needs Markovian arrivals"
    return None


def class_matrices(arrivals: MarkedMap) -> dict[str, Array]:
    """The rates D_k at which each class arrives."""
    matrices: dict[str, Array] = {}
    for batch, D in arrivals.marks:
        matrices[batch.classes[0]] = matrices.get(batch.classes[0], 0.0) + D
    return matrices


def as_customers(variable: Variable, model: Model) -> Variable:
    """A variable of batches as the same one of customers. Each batch name in it must stand for one whole class."""
    if not variable.of_batches:
        return variable
    # A preempted customer is in the queue, but its batch is not.
    preempted = variable.quantity == "batches_in_queue" and model.discipline.endswith("-resume")
    if variable.kind is Kind.STRING or preempted:
        raise not_given(variable)
    assert model.arrivals
    pairs = {(flow.batch.name, flow.batch.classes[0]) for flow in model.arrivals.flows}

    def class_of(batch: str) -> str:
        name = dict(pairs)[batch]
        if sum(other_batch == batch or other_name == name for other_batch, other_name in pairs) > 1:
            raise not_given(variable)
        return name

    return replace(
        variable,
        quantity=variable.quantity.removeprefix("batches_"),
        subject=tuple(map(class_of, variable.subject)),
        of_batches=False,
        epoch_of=variable.epoch_of and class_of(variable.epoch_of),
    )


def period(quantity: str, arrivals: MarkedMap, idle: Array, busy_probability: float) -> TimeDistribution:
    """The idle period, or the busy period in the mean, from the probability of being `idle` in each phase."""
    arrival_rates = arrivals.D1.sum(axis=1)
    if idle.sum() < np.finfo(float).tiny ** 0.9:
        raise Unsupported("the system is empty too rarely for floating point")
    cycle_rate = float(idle @ arrival_rates)
    if quantity == "busy_period":
        return PartialTime([busy_probability / cycle_rate])
    return MatrixExponential(np.maximum(-idle @ arrivals.D0, 0.0) / cycle_rate, arrivals.D0)
