"""Linear systems whose rows are the rates out of states, and so may differ in size by many orders."""

import numpy as np

from simq.model.values import Array


def solve_rates(A: Array, right_side: Array) -> Array:
    """A⁻¹ right_side, for one matrix or a stack.

    Each row is first divided by its diagonal entry. Otherwise pivoting picks the fast rows, and swamps the slow ones.
    """
    scale = 1 / abs(np.diagonal(A, axis1=-2, axis2=-1))[..., None]
    return np.linalg.solve(A * scale, right_side * scale)


def occupation_times(T: Array) -> Array:
    """(-T)⁻¹: the mean time in each state until the chain of T ends, by the state in which it starts."""
    return np.maximum(solve_rates(-T, np.eye(T.shape[-1])), 0)
