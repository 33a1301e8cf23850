"""Linear systems whose rows are the rates out of states, and so may differ in size by many orders."""

import numpy as np

from analytic.numerics.radius import spectral_radius
from simq.arrays import Array
from simq.model.chains import closed_class


def solve_rates(A: Array, right_side: Array) -> Array:
    """A⁻¹ right_side, for one matrix or a stack.

    Each row is first divided by its diagonal entry. Otherwise pivoting picks the fast rows, and swamps the slow ones.
    """
    scale = 1 / abs(np.diagonal(A, axis1=-2, axis2=-1))[..., None]
    return np.linalg.solve(A * scale, right_side * scale)


def occupation_times(T: Array) -> Array:
    """(-T)⁻¹: the mean time in each state until the chain of T ends, by the state in which it starts."""
    return np.maximum(solve_rates(-T, np.eye(T.shape[-1])), 0)


def is_stable(A: Array) -> bool:
    """Whether A is finite and its eigenvalues have negative real parts, where no entry off the diagonal is negative."""
    try:
        return bool(np.isfinite(A).all() and A.diagonal().max() < 0 and solve_rates(-A, np.ones((len(A), 1))).min() > 0)
    except np.linalg.LinAlgError:
        return False


def tail_rate(T: Array) -> float:
    """Minus the largest eigenvalue, taken from each class of phases that reach each other, where it is simple."""
    if not np.tril(T, -1).any():
        return float(-T.diagonal().max())
    left, rate = np.arange(len(T)), np.inf
    while len(left):
        rest = T[np.ix_(left, left)]
        closed = closed_class(rest > 0)
        rate = min(rate, 1 / spectral_radius(occupation_times(rest[np.ix_(closed, closed)])))
        left = left[~closed]
    return rate
