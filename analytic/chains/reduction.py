"""Cyclic reduction (Bini and Meini 1996) and logarithmic reduction (Latouche and Ramaswami 1993) of a QBD.

Both take each diagonal from the other entries of its row, as Ye (2002) does, which keeps their digits at zero drift.
"""

import math
from typing import Any

import numpy as np

from analytic.numerics.structured import sparse_if_thin, times_until_leaving
from simq.arrays import Array
from simq.errors import NotConverged
from simq.model.chains import Mask, closed_class

MAX_REDUCTIONS = 100
CORRECTIONS = 3
TOLERANCE = 1e-13
PLAIN_STEPS, THIN_STEPS = 2, 8  # that cost about as much as a reduction
MARGIN = 10  # a reduction ends far below the tolerance, and steps should too, since a heavy load magnifies the error
THIN_STEPS_FROM, PHASES_PER_MIXTURE = 256, 24


def probe(order: int) -> Array:
    """An irregular column, on which a matrix equation can be checked without a product of matrices."""
    return np.sin(np.arange(1.0, order + 1) ** 3)


def returns_from_above(
    down: Array, local: Array, up: Array, tolerance: float = TOLERANCE, rising: Mask | None = None
) -> tuple[Array, int]:
    """up G, which is the rate of leaving a level upward by the phase of the return, and the number of reductions.

    Each reduction drops every second level. Long before `up` vanishes, a move over two of the remaining levels
    forgets the phase that it began in, and what is left to add has rank one. Like a shift, using that keeps the cost
    flat as the drift vanishes, but it stops sooner. It needs one closed class of phases, which drifts downward. For
    any other chain, `rising` gives the phases of the classes that drift upward, and the reduction runs to its end.

    The diagonal of `local` is not read.
    """
    returns, leaving = np.zeros_like(local), up.sum(axis=1)
    recurrent = closed_class((down > 0) | (local > 0) | (up > 0))
    # Fresh memory costs a third as much as the product that fills it, so all rounds work in the same matrices.
    space = np.empty((7, *local.shape))
    waits, falls, rises, spare = space[:4]
    quick_down, quick_up = sparse_if_thin(down), sparse_if_thin(up)
    down, local, up = np.stack([down, local, up], out=space[4:])
    for steps in range(1, MAX_REDUCTIONS + 1):
        times_until_leaving(local, down.sum(axis=1) + up.sum(axis=1), out=waits)
        _product(waits, quick_down, falls)
        if rising is None:
            G, error = _Equation(falls, waits, up, recurrent).attempt(leaving, tolerance)
        else:
            G, error = falls, _still_to_return(up / np.where(leaving > 0, leaving, 1.0)[:, None], falls, rising)
        if error <= tolerance:
            returns += _product(up, G, spare)
            return np.maximum(returns, 0.0, out=returns), steps
        _product(waits, quick_up, rises)
        returns += _product(quick_up, falls, spare)
        local += spare
        local += _product(quick_down, rises, spare)
        down, up, spare, waits = _product(quick_down, falls, spare), _product(quick_up, rises, waits), down, up
        quick_down, quick_up = down, up
    raise NotConverged(f"cyclic reduction did not converge in {MAX_REDUCTIONS} steps.")


def _product(left: Any, right: Any, out: Array) -> Array:
    """One of the factors may be sparse."""
    if isinstance(left, np.ndarray) and isinstance(right, np.ndarray):
        return np.matmul(left, right, out=out)
    out[...] = left @ right
    return out


def logarithmic_reduction(falls: Array, rises: Array, rising: Mask, tolerance: float) -> tuple[Array, int]:
    """G and the number of reductions, from the probabilities of the next change of level."""
    G, climbs = falls, rises
    for steps in range(1, MAX_REDUCTIONS + 1):
        twice_down, twice_up = falls @ falls, rises @ rises
        visits = times_until_leaving(falls @ rises + rises @ falls, (twice_down + twice_up).sum(axis=1))
        falls, rises = visits @ twice_down, visits @ twice_up
        G = G + climbs @ falls
        if _still_to_return(climbs, falls, rising) <= tolerance:
            return G, steps
        climbs = climbs @ rises
    raise NotConverged(f"logarithmic reduction did not converge in {MAX_REDUCTIONS} steps.")


def _still_to_return(climbs: Array, falls: Array, rising: Mask) -> float:
    """About the probability of climbing to the next of the remaining levels, and yet coming back."""
    chances = falls.sum(axis=1)
    return float(min(chances.max(), (climbs @ ~rising).max() + chances[rising].max(initial=0.0)))


class _Equation:
    """G = falls + waits up G². Terms of rank one lead only into `recurrent` phases."""

    def __init__(self, falls: Array, waits: Array, up: Array, recurrent: Mask) -> None:
        self._falls, self._waits, self._up = falls, waits, up
        self._may_be_thin = len(up) >= THIN_STEPS_FROM and recurrent.all()  # a thin step leads into any phase
        self._lots = np.random.default_rng(0)
        self._rise_chances = waits @ up.sum(axis=1)
        self._peak = _as_law(_as_law(recurrent @ up) @ waits @ up @ waits @ up)  # where long rises end
        self._above_peak, self._below_peak = self._peak @ waits @ up, self._peak @ falls

    def attempt(self, leaving: Array, tolerance: float) -> tuple[Array, float]:
        """G and its error, after any steps of the equation that promise to cost less than another reduction."""
        G = self._corrected(self._falls, _as_law(self._below_peak @ self._falls))  # all rows of G² taken as the same
        if (error := self._error(G, leaving)) <= tolerance:
            return G, error
        step, steps = (self._thin_step, THIN_STEPS) if self._may_be_thin else (self._plain_step, PLAIN_STEPS)
        shrinking = math.sqrt(error)  # about what a step does
        while steps and error > tolerance / MARGIN and error * min(shrinking, 1.0) ** steps <= tolerance:
            G = self._corrected(step(G))
            before, error = error, self._error(G, leaving)
            shrinking, steps = error / before, steps - 1
        return G, error

    def _plain_step(self, G: Array) -> Array:
        return self._falls + self._waits @ (self._up @ (G @ G))

    def _thin_step(self, G: Array) -> Array:
        """The same, within the span of a few random mixtures of the rows of the change, which has a low rank."""
        mixtures = self._lots.random((len(G) // PHASES_PER_MIXTURE, len(G))) - 0.5
        rows = mixtures @ self._falls + (mixtures @ self._waits @ self._up @ G - mixtures) @ G
        basis = np.linalg.qr(rows.T)[0]
        stepped = self._residual(G, basis) @ basis.T
        stepped += G
        return stepped

    def _residual(self, G: Array, columns: Array) -> Array:
        once = G @ columns
        return self._falls @ columns + self._waits @ (self._up @ (G @ once)) - once

    def _corrected(self, G: Array, shift: Array | float = 0.0) -> Array:
        """G plus the term of rank one with which the equation holds from the peak, from a first guess of its row."""
        chances = self._rise_chances
        missing, direct = self._below_peak - self._peak @ G, self._above_peak @ G
        for _ in range(CORRECTIONS):
            once = direct + (self._above_peak @ chances) * shift
            if (slope := (self._peak - once) @ chances) > 0:
                shift = (missing + once @ G) / slope
        return G + chances[:, None] * shift

    def _error(self, G: Array, leaving: Array) -> float:
        """The residual as it bears on up G, relative to the rates of `leaving` upward."""
        residual = self._up @ self._residual(G, probe(len(G)))
        return float((abs(residual) / np.where(leaving > 0, leaving, 1.0)).max())


def _as_law(weights: Array) -> Array:
    return weights / (weights.sum() or 1.0)
