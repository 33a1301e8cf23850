"""The linear equation E - Σ_k P^k E M_k = C, which Newton's method gives for a matrix polynomial."""

import numpy as np

from analytic.numerics.fixed_point import linear_fixed_point
from simq.arrays import Array
from simq.errors import NotConverged

MAX_DENSE_UNKNOWNS = 700


def powers_times(P: Array, X: Array, last: int) -> Array:
    """The stack of P^k X for k = 0, ..., last."""
    stack = np.empty((last + 1, *X.shape), dtype=np.result_type(P, X, 1.0))
    stack[0] = X
    for k in range(last):
        np.matmul(P, stack[k], out=stack[k + 1])
    return stack


def solve_power_sum(P: Array, M: Array, C: Array) -> Array:
    """E, given the stack of M_0, M_1, ...: by elimination if it has few entries, and else by GMRES."""
    if C.size > MAX_DENSE_UNKNOWNS:
        return _iteratively(P, M, C)
    products = np.tensordot(powers_times(P, np.eye(len(P)), len(M) - 1), M, axes=(0, 0))
    system = np.eye(C.size) - products.transpose(0, 3, 1, 2).reshape(C.size, C.size)
    return np.linalg.solve(system, C.ravel()).reshape(C.shape)


def _iteratively(P: Array, M: Array, C: Array) -> Array:
    def power_sum(E: Array) -> Array:
        total = E @ M[-1]
        for factor in M[-2::-1]:
            total = E @ factor + P @ total
        return total

    E, residual = linear_fixed_point(power_sum, C, 1e-13)
    if not residual < 1e-10:
        raise NotConverged(f"GMRES leaves a residual of {residual:.2g} in an equation of {C.size:,} unknowns.")
    return E
