"""Waiting and sojourn times, the workload and the age."""

import numpy as np

from analytic.distributions.age import Age
from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.methods.age_process.process import AgeProcess
from analytic.numerics.bounded import ROUNDING, Bounded
from simq.arrays import Array


def _law(process: AgeProcess, c: Array, at_zero: float | Bounded | None = None) -> MatrixExponential:
    """Every time here has the tail b exp(T x) c. Only c differs."""
    return MatrixExponential(process.states.b, process.T, c, at_zero)


def workload(process: AgeProcess) -> MatrixExponential:
    """He (2012), eq. (34). It is also the positive part of the age."""
    return _law(process, np.ones(len(process.T)))


def batch_wait(process: AgeProcess, name: str | None) -> MatrixExponential:
    """Eqs. (37) and (38)."""
    chosen = process.states.is_named(name)
    return _law(process, chosen @ process.X.sum(axis=2) / (chosen @ process.states.batch_rates))


def batch_sojourn(process: AgeProcess, name: str | None) -> MatrixExponential:
    """Eq. (35)."""
    states = process.states
    exits = states.batch_exits * states.batch_places.of_batch(name)[states.place]
    return _law(process, exits / (states.b @ exits), at_zero=0.0)


def customer_sojourn(process: AgeProcess, name: str | None) -> MatrixExponential:
    """Eq. (36), which as printed sees only the last customer of each batch."""
    states = process.states
    exits = states.customer_exits * states.batch_places.of_class(name)[states.place]
    return _law(process, exits / (states.b @ exits), at_zero=0.0)


def customer_wait(process: AgeProcess, name: str | None) -> MatrixExponential:
    """Eq. (39), without its convolutions: a customer waits as its batch does, or for the sojourn of the one ahead."""
    states, batch_places = process.states, process.states.batch_places
    chosen = batch_places.of_class(name)
    first = batch_places.firsts @ chosen @ process.X.sum(axis=2)
    behind = states.customer_exits * (batch_places.moves @ chosen)[states.place]
    rate = states.b @ (states.customer_exits * chosen[states.place])
    leading = batch_places.firsts @ chosen @ states.batch_rates / rate  # only these can start at once
    return _law(process, (first + behind) / rate, Bounded(leading - states.b @ first / rate, 10 * ROUNDING * leading))


def age(process: AgeProcess) -> Age:
    busy = workload(process)
    return Age(busy, process.time_to_arrival, busy.mean() + 1 / process.states.batch_rates.sum())
