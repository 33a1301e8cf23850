"""The age process under a marked MAP, where every integral over a gap is a Sylvester equation."""

import math
from functools import cached_property

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.methods.age_process.batch_places import BatchPlaces
from analytic.methods.age_process.process import AgeProcess, NextArrival, iterate_from_below
from analytic.methods.age_process.states import States
from analytic.numerics.inversion.smooth import ripples_of
from analytic.numerics.iteration import Iteration
from analytic.numerics.rates import occupation_times
from analytic.numerics.riccati import solve_riccati
from analytic.numerics.sylvester import SchurForm, Sylvester
from simq.arrays import Array
from simq.errors import NotConverged
from simq.model import chains
from simq.model.arrivals.base import MarkedMap
from simq.model.queue import Model

MAX_NEWTON_STEPS = 100
MAX_REDUCED_STEPS = 100_000


class MarkovAgeProcess(AgeProcess):
    """He (2012), Example 3.1. With C = Σ D_J V_J, eqs. (29) and (30) become::

    U + S Y + Y D0 + Y C Y = 0,    T = S + Y C,    X[J] = Y D_J
    """

    def __init__(self, model: Model, batch_places: BatchPlaces, arrivals: MarkedMap, algorithm: str) -> None:
        self._model, self._D0 = model, arrivals.D0
        self._D = np.array([sum(D for mark, D in arrivals.marks if mark == batch) for batch in batch_places.batches])
        states = States(model, batch_places, arrivals.stationary @ self._D)
        self._C = states.starting(self._D)
        iteration = Iteration(algorithm)
        self._Y = ALGORITHMS[algorithm](states.S, states.U, self._C, self._D0, iteration)
        super().__init__(states, states.S + self._Y @ self._C, self._Y @ self._D, iteration)

    @cached_property
    def _schur(self) -> SchurForm:
        return SchurForm.of(self.T)

    def next_arrival(self, skipped: Array) -> NextArrival:
        quiet = self._D0 + np.tensordot(skipped, self._D, 1)
        sylvester = Sylvester(self._schur, quiet)

        def integrals(M: Array) -> Array:
            N = sylvester.solve(-M)  # (48)
            N -= sylvester.solve(M + self.T @ N + N @ quiet)  # rotations cost small entries their digits
            return N @ self._D

        return integrals

    def gap_transforms(self, s: float) -> Array:
        return occupation_times(self._D0 - s * np.eye(len(self._D0))) @ self._D

    def time_to_arrival(self) -> TimeDistribution:
        return MatrixExponential(np.linalg.solve(-self._D0.T, self.openings @ self._Y), self._D0)

    def idle_period(self) -> TimeDistribution:
        return MatrixExponential(self.openings @ self._Y / self.openings.sum(), self._D0)

    def busy_period(self) -> TimeDistribution:
        from analytic.methods.age_process.busy import BusyPeriod

        start = self.openings / self.openings.sum()
        return BusyPeriod(self.states, self._C, self._D0, self._Y, self._schur, start, self._ripples)

    def _ripples(self) -> Array:
        laws = (self._model.service_of(name).phase_type() for name in self._model.class_names)
        return ripples_of(self._D0 + self._D.sum(axis=0), laws)


def _doubling(S: Array, U: Array, C: Array, D0: Array, iteration: Iteration) -> Array:
    return solve_riccati(S, U, C, D0, stochastic=True, iteration=iteration)


def _newton(S: Array, U: Array, C: Array, D0: Array, iteration: Iteration) -> Array:
    """From 0 the iterates rise to the smallest solution, and only rounding keeps a step from shrinking at the end."""
    Y, previous = np.zeros_like(U), math.inf
    for _ in iteration.up_to(MAX_NEWTON_STEPS):
        step = Sylvester(S + Y @ C, D0 + C @ Y).solve(-U - S @ Y - Y @ (D0 + C @ Y))
        Y, size = Y + step, abs(step).max()
        if size < 1e-15 or previous <= size < 1e-9:
            return _normalised(Y)
        previous = size
    raise NotConverged(f"Newton's method did not find the age process in {MAX_NEWTON_STEPS} steps.")


def _reduced(S: Array, U: Array, C: Array, D0: Array, iteration: Iteration) -> Array:
    """Iterate on the generator G = D0 + C Y, which has only the order of the arrival process, whatever the batches."""
    service, G = SchurForm.of(S), chains.balanced(D0 + C @ _spread(U))
    for _ in iteration.up_to(MAX_REDUCED_STEPS):
        Y = Sylvester(service, G).solve(-U)
        previous, G = G, chains.balanced(D0 + C @ Y)
        if (abs(G - previous).sum(axis=1) <= -1e-14 * D0.diagonal()).all():
            return _normalised(Y)
    raise NotConverged(f"the reduced iteration did not find the age process in {MAX_REDUCED_STEPS:,} steps.")


def _spread(U: Array) -> Array:
    return np.full(U.shape, 1 / U.shape[1])


def _paper(S: Array, U: Array, C: Array, D0: Array, iteration: Iteration) -> Array:
    """Eqs. (29) and (30), from T = S."""
    arrivals = SchurForm.of(D0)

    def step(Y: Array) -> tuple[Array, float]:
        Y = Sylvester(S + Y @ C, arrivals).solve(-U)
        return Y, 1 - Y.sum(axis=1).min()

    return _normalised(iterate_from_below(np.zeros_like(U), step, iteration))


def _normalised(Y: Array) -> Array:
    totals = Y.sum(axis=1, keepdims=True)
    if not abs(totals - 1).max() < 1e-6:
        raise NotConverged(f"the age process misses a total mass of 1 by {abs(totals - 1).max():.1e}.")
    return np.maximum(Y, 0.0) / totals


ALGORITHMS = {"doubling": _doubling, "newton": _newton, "reduced": _reduced, "paper": _paper}
