"""The far tail of the time until a large chain ends, where long steps alone would leave only their absolute error.

If h > 0 and T h <= -θ h, then diag(h)⁻¹ (T + θ) diag(h) is the generator of another chain that ends (Doob's
h-transform). Its law at t gives that of the first chain, times exp(θt). So the error falls by exp(-θt).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array

from analytic.numerics.bounded import Bounded
from analytic.numerics.krylov import LongSteps
from simq.arrays import Array

INVERSE_ITERATIONS = 120
LEAST_WEIGHT = 1e-250


class TiltedChain:
    """A chain with the sparse `rates` between states, from the law `start`. `earned`(v) is (-T)⁻¹ v."""

    def __init__(self, start: Array, rates: csr_array, earned: Callable[[Array], Array]) -> None:
        h = earlier = np.ones(len(start))
        for _ in range(INVERSE_ITERATIONS):
            if h.min() < LEAST_WEIGHT * h.max():
                break
            earlier = h / h.max()
            h = earned(earlier)
        ending = earlier / h  # -T h / h, with no subtraction
        self._theta, self._h, self._mass = float(ending.min()), h, float(start @ h)
        tilted = diags_array(1 / h) @ rates @ diags_array(h)
        ends = csr_array((ending - self._theta)[:, np.newaxis])
        self._steps = LongSteps(block_array([[tilted, ends], [None, csr_array((1, 1))]], format="csr"))
        self._start = np.append(start * h / self._mass, 0.0)

    def mean(self, column: Array, time: float) -> Bounded:
        """`start` exp(T `time`) `column`. Raises `Unsupported` if the steps do not converge."""
        law, _, error, _ = self._steps.advance(self._start, time)
        weights = column / self._h
        return self._mass * math.exp(-self._theta * time) * Bounded(float(law[:-1] @ weights), error * weights.max())
