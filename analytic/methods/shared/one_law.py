"""What the methods share whose servers are alike and whose customers all have one service law."""

import numpy as np

from analytic.distributions.base import CountDistribution
from analytic.distributions.matrix_geometric import MatrixGeometric
from analytic.methods.shared.servers import group_laws
from simq.arrays import Array
from simq.model.laws.base import TimeLaw
from simq.model.queue import Model


def one_service_law(model: Model) -> TimeLaw | None:
    """The law of all classes, if it is the same however each spells it."""
    first, *others = group_laws([model.service_of(name) for name in model.class_names])[0]
    return None if others else first


def fixed_time(model: Model) -> float | None:
    """The one value that every service time has, however its law is written."""
    values: set[float] = set()
    for name in model.class_names:
        if (atoms := model.service_of(name).atoms()) is None or atoms.values.min() < atoms.values.max():
            return None
        values.add(float(atoms.values[0]))
    return values.pop() if len(values) == 1 else None


def part_of(in_system: Array, quantity: str, servers: int) -> Array:
    """The probabilities of `in_system`, `in_queue` or `in_service`, from those of the first."""
    present = np.arange(len(in_system))
    in_service = np.minimum(present, servers)
    counts = {"in_system": present, "in_service": in_service, "in_queue": present - in_service}[quantity]
    return np.bincount(counts, in_system)


def finite_count(in_system: Array, quantity: str, servers: int) -> CountDistribution:
    return MatrixGeometric(part_of(in_system, quantity, servers))
