"""Integrals of positive functions to a relative accuracy, however small they are."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from analytic.numerics.bounded import Bounded
from simq.arrays import Array

REACH = 3.25  # the outermost nodes lie within 1e-17 of the ends
FIRST_STEP, MAX_HALVINGS = 0.25, 5
WANTED = 1e-9
DEGREE, MOST_HALVINGS, SMOOTH = 16, 30, 1e-10
ALIASED = 0.05  # of the last coefficient. The next ones come into the integral with weights of about 16 / DEGREE³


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


@cache
def _chebyshev() -> tuple[Array, Array, Array]:
    """The Clenshaw-Curtis nodes in [0, 1] and their weights, and the rows that give the last Chebyshev coefficients."""
    nodes = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
    coefficients = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, DEGREE))
    means = np.array([0.0 if k % 2 else 1 / (1 - k**2) for k in range(DEGREE + 1)])
    return (nodes + 1) / 2, means @ coefficients, coefficients[-2:]


def adaptive_integral(
    function: Callable[[Array], Array], begin: float, end: float, noise: Callable[[Array], Array], depth: int = 0
) -> Bounded:
    """The integral of each row of a smooth function that is never negative, and gives a column for each point.

    A span is halved until its error is small beside the integral, or beside the `noise` in each row of its values. Both
    ends are among the nodes, so that a thin layer there is not missed.
    """
    nodes, weights, last = _chebyshev()
    values = function(begin + (end - begin) * nodes)
    means, errors = values @ weights, ALIASED * abs(values @ last.T).max(axis=1)
    if depth == MOST_HALVINGS or (errors <= SMOOTH * means + noise(values)).all():
        return (end - begin) * Bounded(means, errors)
    middle = (begin + end) / 2
    left = adaptive_integral(function, begin, middle, noise, depth + 1)
    return left + adaptive_integral(function, middle, end, noise, depth + 1)
