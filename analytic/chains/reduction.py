"""Cyclic reduction that stops early, for the matrix U = local + up G of a positive recurrent QBD."""

import numpy as np

from analytic.numerics.structured import dominant_inverse
from simq.arrays import Array
from simq.errors import NotConverged
from simq.model.chains import Mask, balanced, closed_class

MAX_REDUCTIONS = 64
CORRECTIONS = 3
TOLERANCE = 1e-13
ONE_STEP_SHORT = 1e-9


def probe(order: int) -> Array:
    """An irregular column, on which a matrix equation can be checked without a product of matrices."""
    return np.sin(np.arange(1.0, order + 1) ** 3)


def returns_from_above(down: Array, local: Array, up: Array) -> Array:
    """up G: the rates of leaving a level upward, by the phase of the return. The diagonal of `local` is not read.

    Each reduction drops every second level. Long before `up` vanishes, a move over two of the remaining levels
    forgets the phase that it began in, and what is left to add has rank one. Like a shift, using that keeps the cost
    flat as the drift vanishes, but it stops sooner.
    """
    returns, leaving = np.zeros_like(local), up.sum(axis=1)
    recurrent = closed_class((down > 0) | (local > 0) | (up > 0))
    for _ in range(MAX_REDUCTIONS):
        waits = dominant_inverse(-balanced(local, down.sum(axis=1) + up.sum(axis=1)))
        falls = waits @ down
        equation = _Equation(falls, waits, up, recurrent)
        G = equation.first_guess()
        if (error := equation.error(G, leaving)) <= TOLERANCE:
            break
        rises = waits @ up
        if error <= ONE_STEP_SHORT:  # a plain step takes a third of the products of a reduction
            G = equation.corrected(falls + rises @ (G @ G))
            if equation.error(G, leaving) <= TOLERANCE:
                break
        back = up @ falls
        returns += back
        down, local, up = down @ falls, local + back + down @ rises, up @ rises
    else:
        raise NotConverged(f"cyclic reduction did not converge in {MAX_REDUCTIONS} steps.")
    return np.maximum(returns + up @ G, 0.0)


class _Equation:
    """G = falls + waits up G², with no product of two matrices. Terms of rank one lead only into `recurrent` phases."""

    def __init__(self, falls: Array, waits: Array, up: Array, recurrent: Mask) -> None:
        self._falls, self._waits, self._up = falls, waits, up
        self._rise_chances = waits @ up.sum(axis=1)
        self._peak = _as_law(_as_law(recurrent @ up) @ waits @ up @ waits @ up)  # where long rises end
        self._above_peak, self._below_peak = self._peak @ waits @ up, self._peak @ falls

    def first_guess(self) -> Array:
        """It takes all rows of G² to be the same."""
        return self.corrected(self._falls, _as_law(self._below_peak @ self._falls))

    def corrected(self, G: Array, shift: Array | float = 0.0) -> Array:
        """G plus the term of rank one with which the equation holds from the peak, from a first guess of its row."""
        chances = self._rise_chances
        missing, direct = self._below_peak - self._peak @ G, self._above_peak @ G
        for _ in range(CORRECTIONS):
            once = direct + (self._above_peak @ chances) * shift
            if (slope := (self._peak - once) @ chances) > 0:
                shift = (missing + once @ G) / slope
        return G + chances[:, None] * shift

    def error(self, G: Array, leaving: Array) -> float:
        """The residual as it bears on up G, relative to the rates of `leaving` upward."""
        column = probe(len(G))
        once = G @ column
        residual = self._up @ (self._falls @ column + self._waits @ (self._up @ (G @ once)) - once)
        return float((abs(residual) / np.where(leaving > 0, leaving, 1.0)).max())


def _as_law(weights: Array) -> Array:
    return weights / (weights.sum() or 1.0)
