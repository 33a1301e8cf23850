"""Which classes a method tells apart, and the plainer variables that mean the same where it does not."""

from dataclasses import replace

import numpy as np

from analytic.methods.shared.base import not_given
from simq.arrays import Array
from simq.measures import Kind, Variable
from simq.model.arrivals.base import MarkedMap
from simq.model.laws.base import TimeLaw
from simq.model.queue import Model

Names = tuple[str, ...]  # of classes


def shared_service(model: Model) -> TimeLaw | None:
    """The service law of every class, if they all have the same one."""
    if not model.has_own_service_times or model.trace:
        return None
    first, *others = map(model.service_of, model.class_names)
    return first if all(law is first or law == first for law in others) else None


def class_matrices(arrivals: MarkedMap) -> dict[str, Array]:
    """The rates D_k at which each class arrives."""
    matrices: dict[str, Array] = {}
    for batch, D in arrivals.marks:
        matrices[batch.classes[0]] = matrices.get(batch.classes[0], 0.0) + D
    return matrices


def has_independent_classes(arrivals: MarkedMap) -> bool:
    """Whether each customer's class is drawn independently of all else."""
    D1 = arrivals.D1
    return all(np.allclose(D, D.sum() / D1.sum() * D1, rtol=1e-12, atol=0) for D in class_matrices(arrivals).values())


def of_everyone(variable: Variable, model: Model) -> Variable:
    """The same variable with no class or batch named, and of customers where those come singly."""
    everyone = model.batch_names if variable.of_batches else model.class_names
    if (variable.subject or variable.epoch_of) and len(everyone) > 1:
        raise not_given(variable)
    plain = replace(variable, subject=(), epoch_of=None)
    if model.has_batches:
        return plain
    return replace(plain, quantity=plain.quantity.removeprefix("batches_"), of_batches=False)


def plainest(variable: Variable, model: Model) -> Variable:
    """`as_customers`, and with no class named if there is only one."""
    variable = as_customers(variable, model)
    return replace(variable, subject=(), epoch_of=None) if len(model.class_names) == 1 else variable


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
