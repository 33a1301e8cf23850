"""The busy period under a marked MAP."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from analytic.distributions.smooth import SmoothTime
from analytic.methods.age_process.states import States
from analytic.numerics.inversion.smooth import PointValues
from analytic.numerics.passage_decay import fluid_decay
from analytic.numerics.riccati import solve_discounted_riccati
from analytic.numerics.sylvester import SchurForm, Sylvester
from simq.arrays import Array


class BusyPeriod(SmoothTime):
    """Its transform is Y e with S - s I in place of S, averaged over the states in which it can `start`.

    C, D0, Y and T are those of `MarkovAgeProcess`.
    """

    wanted, allowed = 1e-9, 5e-7

    def __init__(
        self, states: States, C: Array, D0: Array, Y: Array, T: SchurForm, start: Array, ripples: Callable[[], Array]
    ) -> None:
        super().__init__(positive=1.0, quickest=-min(states.S.diagonal().min(), D0.diagonal().min()))
        self._states, self._C, self._D0, self._T = states, C, D0, T
        self._start, self._find_ripples = start, ripples
        self._series = [Y]  # the coefficients of the powers of -s in that Y
        self._transform = PointValues(self._transform_at, states.S.size)
        self._blocks = states.S, states.U, C, D0, np.eye(len(D0))
        self._reach = cache(partial(fluid_decay, *self._blocks))

    def _transform_at(self, s: Array) -> Array:
        reach = self._reach() if s.real.min() < 0 else 0.0
        return solve_discounted_riccati(*self._blocks, s, reach).sum(axis=2) @ self._start

    def _decay(self) -> float:
        return self._reach()

    def _transforms(self, s: Array) -> tuple[Array, Array]:
        values = self._transform(s)
        return (1 - values) / s, values

    def _ripples(self) -> Array:
        return self._find_ripples()

    def _density_at_zero(self) -> float:
        return float(self._start @ self._states.U.sum(axis=1))

    def _moment(self, k: int) -> float:
        terms = self._series
        if len(terms) <= k:
            sylvester = Sylvester(self._T, self._D0 + self._C @ terms[0])
            for order in range(len(terms), k + 1):
                products = sum(terms[j] @ (self._C @ terms[order - j]) for j in range(1, order))
                terms.append(sylvester.solve(-terms[-1] - products))
        return math.factorial(k) * float(self._start @ terms[k].sum(axis=1))
