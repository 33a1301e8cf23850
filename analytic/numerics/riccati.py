"""The Riccati equation of fluid queues and age processes."""

import numpy as np

from analytic.numerics.iteration import Iteration
from analytic.numerics.sylvester import Sylvester
from simq.arrays import Array
from simq.errors import NotConverged
from simq.model.chains import stationary

MAX_DOUBLINGS = 100
MAX_REFINEMENTS = 4
SHIFT_FROM_LOAD = 0.5
WANTED_RESIDUAL = 2e-14
ALLOWED_RESIDUAL = 1e-10
NEAR_CRITICAL = 20  # time spent rising for each unit of net fall
ALLOWED_MASS_ERROR = 1e-5  # before rows are rescaled; a larger one means the wrong root, not rounding


def solve_riccati(
    A: Array, B: Array, C: Array, D: Array, stochastic: bool = False, iteration: Iteration | None = None
) -> Array:
    """The smallest nonnegative Y with B + A Y + Y D + Y C Y = 0, where [[A, B], [C, D]] is a generator or loses mass.

    Y has the shape of B. It is cheapest with D the smaller of the two square blocks. If the rows of Y are known to sum
    to 1, say `stochastic`: that is then checked, and used to remove the error that grows as the drift nears 0.
    The doublings are counted in `iteration`.
    """
    shift = _shift(A, B, C, D) if stochastic else 0.0
    Y = np.maximum(_doubling(A, B + shift, C, D - shift, *_fastest_rates(A, D), iteration), 0.0)
    for _ in range(MAX_REFINEMENTS):
        if stochastic:
            Y = _with_unit_rows(Y)
        residual, size = _residual(A, B, C, D, Y)
        if size <= WANTED_RESIDUAL:
            return Y
        # Doubling loses digits in the slow rows of a stiff problem. Newton's method brings them back.
        best = Y
        Y = np.maximum(Y - Sylvester(A + Y @ C, D - shift + C @ Y).solve(residual), 0.0)
    if not size <= ALLOWED_RESIDUAL:
        raise NotConverged(f"the Riccati equation keeps a relative residual of {size:.1e}.")
    return best


def solve_discounted_riccati(
    A: Array, B: Array, C: Array, D: Array, cost: Array, points: Array, reach: float = 0.0
) -> Array:
    """`solve_riccati` with D - s `cost` in place of D, stacked for each complex s of `points`, where Re s > 0.

    [[A, B], [C, D]] must be a generator. `cost` is the identity, which makes Y a Laplace transform. Or it is a part of
    D's rates and |1 - s| <= 1, which makes Y the generating function of the number of those transitions, at 1 - s.

    With a `reach` up to `fluid_decay`, it holds for Re s > -`reach`, or for |1 - s| < 1 + `reach`. A change of measure
    makes that the problem above at s + `reach`, and doubling takes the same steps in either.
    """
    s = points[:, np.newaxis, np.newaxis]
    discounted = D - s * cost
    p, q = _fastest_rates(A, D)
    # The disc of radius q around -q must hold the eigenvalues of the discounted matrix.
    widened = q + cost.sum(axis=1).max() * abs(s + reach) ** 2 / (2 * (s.real + reach))
    Y = _doubling(A, B, C, discounted, p, widened)
    residual, size = _residual(A, B, C, discounted, Y)
    lost, direct = 1 - Y.sum(axis=-1, keepdims=True), s * cost.sum(axis=1, keepdims=True)
    if size > WANTED_RESIDUAL or (abs(C @ lost).max(axis=1) > NEAR_CRITICAL * abs(direct).max(axis=1)).any():
        # Near zero drift the residual's row sums decide the error, and this formula for them cancels far less.
        row_sums = -A @ lost - Y @ (direct + C @ lost)
        shares = abs(Y) + np.finfo(float).tiny
        residual += (row_sums - residual.sum(axis=-1, keepdims=True)) * (shares / shares.sum(axis=-1, keepdims=True))
        # The error solves an equation of the same kind.
        Y = Y + _doubling(A + Y @ C, residual, C, discounted + C @ Y, p, widened)
        # That formula leaves rounding of a fixed size, also in rows that the discount has made tiny.
        size = _residual(A, B, C, discounted, Y, least_entry=1e-4)[1]
    if not (size <= ALLOWED_RESIDUAL and (reach or abs(Y).sum(axis=-1).max() <= 1 + ALLOWED_MASS_ERROR)):
        raise NotConverged(f"a complex Riccati equation gave the wrong root or a relative residual of {size:.1e}.")
    return Y


def _shift(A: Array, B: Array, C: Array, D: Array) -> float:
    """What to move from each entry of D to each entry of B. If Y e = e, this leaves Y as it is.

    It takes the eigenvalue 0 out of D + C Y, so that heavy traffic costs neither steps nor digits (Guo, Iannazzo and
    Meini). In light traffic it is not needed, and without it the tiny entries of Y keep their relative accuracy.
    """
    time_in_A = np.linalg.solve(-A.T, C.T).T
    load = stationary(D + time_in_A @ B) @ time_in_A.sum(axis=1)
    return -D.diagonal().max() / len(D) if SHIFT_FROM_LOAD < load < 1 else 0.0


def _fastest_rates(A: Array, D: Array) -> tuple[float, float]:
    p, q = -A.diagonal().min(), -D.diagonal().min()
    return p or q, q or p


def _doubling(
    A: Array, B: Array, C: Array, D: Array, p: float, q: Array | float, iteration: Iteration | None = None
) -> Array:
    """The alternating-directional doubling algorithm of Wang, Wang and Li, inverting only matrices of D's order.

    The matrices may be complex, and stacked along a first axis.
    """
    E, Z, Y, F = _cayley_transform(A, B, C, D, p, q)
    identity = np.eye(D.shape[-1])
    for _ in (iteration or Iteration()).up_to(MAX_DOUBLINGS):
        inverse = np.linalg.inv(identity - Z @ Y)
        FY = F @ Y @ inverse
        step = FY @ E
        Y = Y + step
        if not np.isfinite(step).all():
            break
        if (abs(step).sum(axis=-1) <= 1e-15 * abs(Y).sum(axis=-1)).all():
            return Y
        ZF, E_inverse = Z @ F, E @ inverse
        Z, E, F = Z + E_inverse @ ZF, E_inverse @ E, F @ F + FY @ ZF
        # Only the product of E and F is sure to shrink; one alone could overflow.
        E_size, F_size = (abs(M).max(axis=(-2, -1), keepdims=True) for M in (E, F))
        balance = np.sqrt(np.divide(F_size, E_size, out=np.ones_like(F_size), where=E_size * F_size > 0))
        E *= balance
        F /= balance
    raise NotConverged(f"doubling did not solve the Riccati equation in {MAX_DOUBLINGS} steps.")


def _cayley_transform(A: Array, B: Array, C: Array, D: Array, p: float, q: Array | float) -> tuple[Array, ...]:
    """The blocks of (I + W diag(I/p, I/q))⁻¹ (I - W diag(I/q, I/p)) with W = -[[D, C], [B, A]], by elimination."""
    A_identity, D_identity = np.eye(A.shape[-1]), np.eye(D.shape[-1])
    resolvent = np.linalg.inv(q * A_identity - A)
    right, left = resolvent @ B, C @ resolvent
    pivot = np.linalg.inv(p * D_identity - D - C @ right)
    Y, Z = (p + q) * right @ pivot, (p + q) * pivot @ left
    E = (p + q) * pivot - D_identity
    F = (p + q) * resolvent + Y @ left - A_identity
    return E, Z, Y, F


def _with_unit_rows(Y: Array) -> Array:
    totals = Y.sum(axis=1, keepdims=True)
    if not abs(totals - 1).max() <= ALLOWED_MASS_ERROR:
        raise NotConverged(f"the Riccati equation's solution misses a total mass of 1 by {abs(totals - 1).max():.1e}.")
    return Y / totals


def _residual(A: Array, B: Array, C: Array, D: Array, Y: Array, least_entry: float = 0.0) -> tuple[Array, float]:
    """The residual, and its largest row relative to the terms that cancel there."""
    residual = B + A @ Y + Y @ (D + C @ Y)
    rates = abs(A.diagonal())[:, np.newaxis] + abs(D.diagonal(0, -2, -1))[..., np.newaxis, :]
    cancelling = (np.maximum(abs(Y), least_entry) * rates).sum(axis=-1)
    return residual, float((abs(residual).sum(axis=-1) / np.maximum(cancelling, np.finfo(float).tiny)).max())
