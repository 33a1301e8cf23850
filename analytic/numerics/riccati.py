"""The Riccati equation of fluid queues and age processes."""

import numpy as np

from analytic.numerics.sylvester import Sylvester
from simq.errors import NotConverged
from simq.model.values import Array

MAX_DOUBLINGS = 100
MAX_REFINEMENTS = 4
WANTED_RESIDUAL = 2e-14
ALLOWED_RESIDUAL = 1e-10
ALLOWED_MASS_ERROR = 1e-5  # before rows are rescaled; a larger one means the wrong root, not rounding


def solve_riccati(A: Array, B: Array, C: Array, D: Array, stochastic: bool = False) -> Array:
    """The smallest nonnegative Y with B + A Y + Y D + Y C Y = 0, where [[A, B], [C, D]] is a generator or loses mass.

    Y has the shape of B. It is cheapest with D the smaller of the two square blocks. If the rows of Y are known to sum
    to 1, say `stochastic`: that is then checked, and used to remove the error that grows as the drift nears 0.
    """
    Y = _doubling(A, B, C, D)
    for _ in range(MAX_REFINEMENTS):
        if stochastic:
            Y = _with_unit_rows(Y)
        residual, size = _residual(A, B, C, D, Y)
        if size <= WANTED_RESIDUAL:
            return Y
        # Doubling loses digits in the slow rows of a stiff problem. Newton's method brings them back.
        best = Y
        Y = np.maximum(Y - Sylvester(A + Y @ C, D + C @ Y).solve(residual), 0.0)
    if not size <= ALLOWED_RESIDUAL:
        raise NotConverged(f"the Riccati equation keeps a relative residual of {size:.1e}.")
    return best


def _doubling(A: Array, B: Array, C: Array, D: Array) -> Array:
    """The alternating-directional doubling algorithm of Wang, Wang and Li, inverting only matrices of D's order."""
    E, Z, Y, F = _cayley_transform(A, B, C, D)
    identity = np.eye(len(D))
    for _ in range(MAX_DOUBLINGS):
        inverse = np.linalg.inv(identity - Z @ Y)
        FY = F @ Y @ inverse
        step = FY @ E
        Y = Y + step
        if not np.isfinite(step).all():
            break
        if (abs(step).sum(axis=1) <= 1e-15 * abs(Y).sum(axis=1)).all():
            return np.maximum(Y, 0.0)
        ZF, E_inverse = Z @ F, E @ inverse
        Z, E, F = Z + E_inverse @ ZF, E_inverse @ E, F @ F + FY @ ZF
        # Only the product of E and F is sure to shrink; one alone could overflow.
        sizes = np.linalg.norm(E), np.linalg.norm(F)
        if min(sizes) > 0:
            balance = np.sqrt(sizes[1] / sizes[0])
            E *= balance
            F /= balance
    raise NotConverged(f"doubling did not solve the Riccati equation in {MAX_DOUBLINGS} steps.")


def _cayley_transform(A: Array, B: Array, C: Array, D: Array) -> tuple[Array, Array, Array, Array]:
    """The blocks of (I + W diag(I/p, I/q))⁻¹ (I - W diag(I/q, I/p)) with W = -[[D, C], [B, A]], by elimination."""
    p, q = -A.diagonal().min(), -D.diagonal().min()
    p, q = p or q, q or p
    resolvent = np.linalg.inv(q * np.eye(len(A)) - A)
    right, left = resolvent @ B, C @ resolvent
    pivot = np.linalg.inv(p * np.eye(len(D)) - D - C @ right)
    Y, Z = (p + q) * right @ pivot, (p + q) * pivot @ left
    E = (p + q) * pivot - np.eye(len(D))
    F = (p + q) * resolvent + Y @ left - np.eye(len(A))
    return E, Z, Y, F


def _with_unit_rows(Y: Array) -> Array:
    totals = Y.sum(axis=1, keepdims=True)
    if not abs(totals - 1).max() <= ALLOWED_MASS_ERROR:
        raise NotConverged(f"the Riccati equation's solution misses a total mass of 1 by {abs(totals - 1).max():.1e}.")
    return Y / totals


def _residual(A: Array, B: Array, C: Array, D: Array, Y: Array) -> tuple[Array, float]:
    """The residual, and its largest row relative to the terms that cancel there."""
    residual = B + A @ Y + Y @ (D + C @ Y)
    cancelling = -A.diagonal() * Y.sum(axis=1) - Y @ D.diagonal()
    return residual, float((abs(residual).sum(axis=1) / np.maximum(cancelling, np.finfo(float).tiny)).max())
