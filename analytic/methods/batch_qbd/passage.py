"""Four ways to the matrix Ψ = V B + H X_S, from which R, V and H of Horváth (2016), eqs. (9) to (11), follow.

Ψ leads from the phase just after a customer joins to the phase just after the service slot that brings the number in
the system back to what that customer found. It is stochastic, and H = R Ψ.
"""

from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from analytic.chains.qbd import solve_qbd
from analytic.chains.reduction import returns_from_above
from analytic.methods.batch_qbd.blocks import Blocks
from analytic.numerics.iteration import Iteration
from analytic.numerics.stein import Stein
from analytic.numerics.structured import dominant_inverse, times_until_leaving
from simq.arrays import Array
from simq.errors import NotConverged

MAX_QUADRATIC_STEPS = 64
MAX_LINEAR_STEPS = 200_000
LINEAR_TOLERANCE = 1e-14


class Passage(NamedTuple):
    """Ψ, and V if the algorithm has it at full accuracy."""

    Psi: Array
    V: Array | None = None


class Coefficients(NamedTuple):
    """Those of eq. (34): what comes next, after a customer joins (a) or a slot is used (s)."""

    Za1: Array
    Za2: Array
    Zs1: Array
    Zs2: Array

    @classmethod
    def of(cls, blocks: Blocks) -> "Coefficients":
        waits, arrivals, services = _until_event(blocks), blocks.arrivals, blocks.services
        up, down = waits @ blocks.F, waits @ blocks.B
        return cls(
            arrivals.Y @ down,
            arrivals.X.dense() + arrivals.Y @ up,
            services.Y @ up,
            services.X.dense() + services.Y @ down,
        )


def _until_event(blocks: Blocks) -> Array:
    """(-L)⁻¹, scaled so that the next event has probability 1 without rounding."""
    waits = dominant_inverse(-blocks.L)
    waits /= (waits @ (blocks.F.row_sums() + blocks.B.row_sums()))[:, None]
    return waits


def _too_slow(name: str, steps: int) -> NotConverged:
    return NotConverged(f"{name} did not converge in {steps:,} steps.")


def doubling(blocks: Blocks, iteration: Iteration) -> Passage:
    """Doubling at order N on Ψ = Za1 + Za2 (I - Ψ Zs1)⁻¹ Ψ Zs2, which is eq. (34). It is not in the paper."""
    if blocks.arrivals.are_absent and blocks.services.are_absent:
        return _without_batches(blocks, iteration)
    P, U, G, D = Coefficients.of(blocks)
    identity = np.eye(blocks.order)
    for _ in iteration.up_to(MAX_QUADRATIC_STEPS):
        repeats = dominant_inverse(identity - P @ G)
        rises, falls = repeats @ U, repeats @ (P @ D)
        P = P + U @ falls
        U = U @ rises
        if norm(U, np.inf) < 1e-16:  # what the rows of P lack of 1
            return Passage(P)
        DG = D @ G
        G, D = G + DG @ rises, D @ D + DG @ falls
    raise _too_slow("doubling", MAX_QUADRATIC_STEPS)


def _without_batches(blocks: Blocks, iteration: Iteration) -> Passage:
    """Here Ψ is G of a plain QBD, and doubling is cyclic reduction, which takes half the products."""
    U, down, local, up = _every_second_level(blocks)
    returns, reductions = returns_from_above(down, local, up)
    iteration.steps += 1 + reductions
    U += returns
    V = times_until_leaving(U, blocks.B.row_sums())
    return Passage(V @ blocks.B, V)


def _every_second_level(blocks: Blocks) -> tuple[Array, Array, Array, Array]:
    """The first reduction, which can use the Kronecker form of F and B: the lowest level's block, then the others'."""
    F, B, waits = blocks.F, blocks.B, _until_event(blocks)
    rises, falls = waits @ F, waits @ B
    lowest = blocks.L + F @ falls
    return lowest, B @ falls, lowest + B @ rises, F @ rises


def functional_iteration(blocks: Blocks, iteration: Iteration) -> Passage:
    """Algorithm 1."""
    waits, arrivals, services = _until_event(blocks), blocks.arrivals, blocks.services
    XA, YA, XS = arrivals.X.dense(), arrivals.Y.dense(), services.X.dense()
    V = YA @ waits
    R = XA + V @ blocks.F
    for _ in iteration.up_to(MAX_LINEAR_STEPS):
        H = Stein(R, XS).solve(R @ V @ blocks.B)
        V = (H @ services.Y + YA) @ waits
        R, previous = XA + V @ blocks.F, R
        if norm(R - previous, np.inf) < LINEAR_TOLERANCE * norm(R, np.inf):
            return Passage(V @ blocks.B + H @ XS)
    raise _too_slow("Algorithm 1", MAX_LINEAR_STEPS)


def newton_iteration(blocks: Blocks, iteration: Iteration) -> Passage:
    """Algorithm 2, eqs. (34) and (35)."""
    Za1, Za2, Zs1, Zs2 = Coefficients.of(blocks)
    H = np.zeros_like(Za1)
    for _ in iteration.up_to(MAX_QUADRATIC_STEPS):
        T1, T2 = H @ Zs1 + Za2, H @ Zs2 + Za1
        T3 = dominant_inverse(np.eye(blocks.order) - Zs1 @ T2)
        residual = T1 @ T2 - H
        H = H + Stein(T1, Zs2 @ T3).solve(residual @ T3)
        if norm(residual, np.inf) < 1e-14 * norm(H, np.inf):
            return Passage(H @ Zs2 + Za1)
    raise _too_slow("Algorithm 2", MAX_QUADRATIC_STEPS)


def expanded_qbd(blocks: Blocks, iteration: Iteration) -> Passage:
    """Algorithm 3: the QBD (36) of order 3N, in which the customers of a batch come and go one at a time."""
    N, arrivals, services = blocks.order, blocks.arrivals, blocks.services
    O, I = np.zeros((N, N)), np.eye(N)
    L, F, B = (M / -blocks.L.diagonal().min() for M in (blocks.L, blocks.F.dense(), blocks.B.dense()))  # no time unit
    up = np.block([[O, F, O], [O, arrivals.X.dense(), O], [O, O, O]])
    local = np.block([[L, O, O], [arrivals.Y.dense(), -I, O], [services.Y.dense(), O, -I]])
    down = np.block([[O, O, B], [O, O, O], [O, O, services.X.dense()]])
    expanded = solve_qbd(down, local, up)
    iteration.steps += expanded.iterations
    V, _, H = np.hsplit(dominant_inverse(-expanded.U)[N : 2 * N], 3)  # (41)
    return Passage(V @ B + H @ services.X)
