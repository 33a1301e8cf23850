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


def adaptive_integral(function: Callable[[Array], Array], edges: Array, noise: Callable[[Array], Array]) -> Bounded:
    """The integral of each row of a function that is never negative, and gives a column for each point.

    It must be smooth between each pair of `edges`, which has a row for each panel. Panels are halved until their errors
    are small beside the whole integral, or beside the `noise` in each row of their values. Both ends of a panel are
    among its nodes, so that a thin layer there is not missed.
    """
    nodes, weights, last = _chebyshev()
    total, whole = Bounded(0.0, 0.0), float(np.diff(edges).sum())
    for halvings in range(MOST_HALVINGS + 1):
        values = [function(begin + (end - begin) * nodes) for begin, end in edges.tolist()]
        means = np.array([each @ weights for each in values])
        errors = ALIASED * np.array([abs(each @ last.T).max(axis=1) for each in values])
        widths = np.diff(edges)[:, 0]
        allowed = SMOOTH * np.maximum(means, (total.value + widths @ means) / whole) + list(map(noise, values))
        is_done = (errors <= allowed).all(axis=1) | (halvings == MOST_HALVINGS)
        total += Bounded(widths[is_done] @ means[is_done], widths[is_done] @ errors[is_done])
        if is_done.all():
            break
        begins, ends = edges[~is_done].T
        middles = (begins + ends) / 2
        edges = np.column_stack([np.append(begins, middles), np.append(middles, ends)])
    return total
