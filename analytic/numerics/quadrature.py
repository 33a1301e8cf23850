"""Integrals of positive functions to a relative accuracy, however small they are."""

import math
from collections.abc import Callable

import numpy as np

from analytic.numerics.bounded import Bounded
from simq.arrays import Array

REACH = 3.25  # the outermost nodes lie within 1e-17 of the ends
FIRST_STEP, MAX_HALVINGS = 0.25, 5
WANTED = 1e-9


def integral_from_zero(function: Callable[[Array], Bounded], end: float) -> Bounded:
    """∫ f over [0, `end`], by the tanh-sinh rule of Takahasi and Mori (1974), whose nodes crowd at both ends."""

    def weighted_sum(u: Array) -> Bounded:
        odds = np.exp(-math.pi * np.sinh(u))
        terms = end * math.pi * np.cosh(u) * odds / (1 + odds) ** 2 * function(end / (1 + odds))
        return Bounded(terms.value.sum(), terms.error.sum())

    step = FIRST_STEP
    total = step * weighted_sum(np.arange(-REACH, REACH + step / 2, step))
    for _ in range(MAX_HALVINGS):
        previous, total = total, 0.5 * (total + step * weighted_sum(np.arange(step / 2 - REACH, REACH, step)))
        step, change = step / 2, abs(total.value - previous.value)
        if change <= WANTED * total.value + total.error:
            break
    return Bounded(total.value, total.error + change)
