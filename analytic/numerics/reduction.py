"""Cyclic reduction that stops early, for the matrix U = local + up G of a positive recurrent QBD."""

import numpy as np

from analytic.numerics.structured import dominant_inverse
from simq.errors import NotConverged
from simq.model.chains import balanced
from simq.model.values import Array

MAX_REDUCTIONS = 64
CLOSING_STEPS = 4
TOLERANCE = 1e-14


def probes(order: int) -> Array:
    """Two irregular columns, on which a matrix equation can be checked without a product of matrices."""
    return np.sin(np.outer(np.arange(1, order + 1) ** 2, [1.0, 2.0]))


def returns_from_above(down: Array, local: Array, up: Array) -> Array:
    """up G: the rates of leaving a level upward, by the phase of the return. The diagonal of `local` is not read.

    Each reduction drops every second level. Long before `up` vanishes, a fall over two of the remaining levels
    forgets the phase that it began in, and G = falls + rises G² can be closed with a G² of rank one. Like a shift, that
    keeps the cost flat as the drift vanishes, but it stops sooner and keeps every entry non-negative.
    """
    returns, leaving, columns = np.zeros_like(local), up.sum(axis=1, keepdims=True), probes(len(local))
    for _ in range(MAX_REDUCTIONS):
        up_rates = up.sum(axis=1)
        waits = dominant_inverse(-balanced(local, down.sum(axis=1) + up_rates))
        falls = waits @ down
        rise_chances = waits @ up_rates
        G = falls + np.outer(rise_chances, _landing(up.sum(axis=0) @ waits @ up, falls, rise_chances))
        once = G @ columns
        if (abs(up @ (falls @ columns + waits @ (up @ (G @ once)) - once)) <= TOLERANCE * leaving).all():
            return returns + up @ G
        rises, back = waits @ up, up @ falls
        returns += back
        down, local, up = down @ falls, local + back + down @ rises, up @ rises
    raise NotConverged(f"cyclic reduction did not converge in {MAX_REDUCTIONS} steps.")


def _landing(peak: Array, falls: Array, rise_chances: Array) -> Array:
    """The law g of the phase after a fall of two levels from `peak`: g = peak G², with G² = 1 g inside each G."""
    landing = np.zeros_like(peak)
    direct, detour = peak @ falls, peak @ rise_chances
    for _ in range(CLOSING_STEPS):
        landing = (direct + detour * landing) @ falls
        landing /= landing.sum() or 1.0
    return landing
