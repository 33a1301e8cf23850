"""Waiting and sojourn times, the workload and the age."""

import math
from functools import cached_property

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.methods.age_process.process import AgeProcess
from simq.model.values import Array


def _law(process: AgeProcess, c: Array) -> MatrixExponential:
    """Every time here has the tail b exp(T x) c. Only c differs."""
    return MatrixExponential(process.states.b, process.T, c)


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
    exits = states.batch_exits * states.lineup.of_batch(name)[states.place]
    return _law(process, exits / (states.b @ exits))


def customer_sojourn(process: AgeProcess, name: str | None) -> MatrixExponential:
    """Eq. (36), which as printed sees only the last customer of each batch."""
    states = process.states
    exits = states.customer_exits * states.lineup.of_class(name)[states.place]
    return _law(process, exits / (states.b @ exits))


def customer_wait(process: AgeProcess, name: str | None) -> MatrixExponential:
    """Eq. (39), without its convolutions: a customer waits as its batch does, or for the sojourn of the one ahead."""
    states, lineup = process.states, process.states.lineup
    chosen = lineup.of_class(name)
    first = lineup.firsts @ chosen @ process.X.sum(axis=2)
    behind = states.customer_exits * (lineup.moves @ chosen)[states.place]
    return _law(process, (first + behind) / (states.b @ (states.customer_exits * chosen[states.place])))


class Age(TimeDistribution):
    """Eq. (33), whose printed form has the wrong sign for x < 0."""

    lowest = -math.inf

    def __init__(self, process: AgeProcess) -> None:
        self._busy, self._process = workload(process), process

    @cached_property
    def _idle(self) -> TimeDistribution:
        return self._process.time_to_arrival()

    def _moment(self, k: int) -> float:
        return self._busy.moment(k) + (-1) ** k * self._idle.moment(k)

    def _scale(self) -> float:
        return self._busy.mean() + 1 / self._process.states.batch_rates.sum()

    def _tail(self, x: Array) -> Array:
        return np.piecewise(x, [x < 0], [lambda x: 1 - self._idle.sf(-x), self._busy.sf])

    def _density(self, x: Array) -> Array:
        return np.piecewise(x, [x < 0], [lambda x: self._idle.pdf(-x), self._busy.pdf])
