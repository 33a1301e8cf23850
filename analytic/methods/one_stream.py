"""What the methods share that see all customers as one stream and solve for the empty system first."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.distributions.partial import PartialTime
from analytic.methods.base import not_given
from simq.errors import NotConverged, Unsupported
from simq.measures import Variable
from simq.model import chains
from simq.model.queue import Model
from simq.model.time_law import TimeLaw
from simq.model.values import Array

ROUNDING, TRUNCATION = 1e-14, 1e-11  # errors of a computed matrix, relative to the largest entry of a row
LITTLE_TOLERANCE = 1e-7


def shared_service(model: Model) -> TimeLaw | None:
    """The service law of every class, if they all have the same one."""
    if not model.has_own_service_times or model.trace:
        return None
    first, *others = map(model.service_of, model.class_names)
    return first if all(law is first or law == first for law in others) else None


def of_everyone(variable: Variable, model: Model) -> Variable:
    """The same variable with no class or batch named, and of customers where those come singly."""
    everyone = model.batch_names if variable.of_batches else model.class_names
    if (variable.subject or variable.epoch_of) and len(everyone) > 1:
        raise not_given(variable)
    plain = replace(variable, subject=(), epoch_of=None)
    if model.has_batches:
        return plain
    return replace(plain, quantity=plain.quantity.removeprefix("batches_"), of_batches=False)


def significant(matrix: Array, error: float = ROUNDING) -> chains.Mask:
    """The entries of a computed non-negative matrix that are more than its error."""
    return matrix > error * abs(matrix).max(axis=-1, keepdims=True)


def boundary_law(moves: Array) -> Array:
    """The stationary vector of a queue's chain watched only at its boundary, from its non-negative `moves`.

    Irreducible arrivals and services do not make it unique: if both alternate between two phases, they stay in step
    or out of step for ever.
    """
    links = significant(moves, TRUNCATION)
    if not chains.reachable(links.T, chains.closed_class(links)).all():
        raise Unsupported("its steady state depends on the phase that it starts in")
    return chains.stationary(moves)


def idle_period(empty: Array, moves: Array) -> TimeDistribution:
    """From the probabilities of the empty states, by phase, and the generator of the phase while it is empty."""
    entries = np.maximum(-empty @ moves, 0.0)
    return MatrixExponential(entries / entries.sum(), moves)


def busy_period(busy_probability: float, rate: float) -> TimeDistribution:
    """From the share of the time that the system is not empty, and the rate at which busy periods begin."""
    return PartialTime([busy_probability / rate])


def check_little(time: TimeDistribution, rate: float, mean_count: float) -> TimeDistribution:
    if not math.isclose(rate * time.mean(), mean_count, rel_tol=LITTLE_TOLERANCE):
        raise NotConverged(f"Little's law fails: a mean time gives {rate * time.mean():.12g}, not {mean_count:.12g}.")
    return time


def by_little(build: Callable[[], TimeDistribution], rate: float, mean_count: float) -> TimeDistribution:
    """A time whose mean comes from Little's law. The rest is built only if asked for, and must agree."""
    return PartialTime([mean_count / rate], lambda: check_little(build(), rate, mean_count))
