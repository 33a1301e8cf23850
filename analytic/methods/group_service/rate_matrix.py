"""Three ways to the rate matrix R of Chakravarthy (2022), eqs. (16) to (20)."""

from collections.abc import Callable

import numpy as np

from analytic.chains.qbd import solve_qbd
from analytic.methods.group_service.blocks import MAX_ORDER, Blocks
from analytic.numerics.iteration import Iteration
from analytic.numerics.power_sums import powers_times, solve_power_sum
from analytic.numerics.structured import Lifted
from simq.arrays import Array
from simq.errors import NotConverged, Unsupported

MAX_NEWTON_STEPS = 100
MAX_SUBSTITUTIONS = 500_000
DEFLATE_BELOW = 1e-6


def _one_arrival(blocks: Blocks, index: int) -> Array:
    """R_j of eq. (17)."""
    return Lifted(blocks.D1, before=len(blocks.laws[index].alpha)) @ blocks.waits[index]


def _assembled(blocks: Blocks, Rb: Array, corner: Callable[[Array, Array], Array]) -> Array:
    """Eq. (16). `corner` gives R̂_j from R_j and R_j^(b+1) (S_j⁰ ⊗ I)."""
    R = np.zeros((blocks.order, blocks.order))
    *smaller, full = blocks.phases
    R[full, full] = Rb
    for index, phases in enumerate(smaller):
        R[phases, phases] = Rj = _one_arrival(blocks, index)
        R[phases, full] = corner(Rj, np.linalg.matrix_power(Rj, blocks.b + 1) @ blocks.C0[phases])
    return np.maximum(R, 0.0)


def newton(blocks: Blocks, iteration: Iteration) -> Array:
    """Newton's method for eq. (18), and then the corrected (19), each for an unknown with only m columns.

    With K = -(β_b ⊗ I)(S_b ⊕ D_0)⁻¹ and s_j = S_j⁰ ⊗ I, R̂_j is E K, where

        E - Σ_k R_j^(b-k) E K R_b^k s_b = R_j^(b+1) s_j.
    """
    Rb, K = _full_groups(blocks, iteration), blocks.first_waits[-1]
    returns = K @ powers_times(Rb, blocks.C0[blocks.phases[-1]], blocks.b)
    return _assembled(blocks, Rb, lambda Rj, right: solve_power_sum(Rj, returns[::-1], right) @ K)


def _full_groups(blocks: Blocks, iteration: Iteration) -> Array:
    """R_b = R' + Z K, where R' is the right side of (17) and Z = R_b^(b+1) s_b.

    Near load 1 this root lies close to another, which costs half of the digits. The last steps therefore add the
    paper's first accuracy check to the equation: it holds at this root alone.
    """
    b, K, exits = blocks.b, blocks.first_waits[-1], blocks.C0[blocks.phases[-1]]
    first, arrival_rates = _one_arrival(blocks, -1), blocks.A0.row_sums()[blocks.phases[-1]]
    Z, change = np.zeros_like(exits), np.inf
    for _ in iteration.up_to(MAX_NEWTON_STEPS):
        Rb = first + Z @ K
        ends = powers_times(Rb, exits, b + 1)
        residual, returns = ends[-1] - Z, K @ ends[:-1]
        if deflated := change < DEFLATE_BELOW:
            shares = Z.sum(axis=0) / Z.sum()
            residual += np.outer(arrival_rates - ends[1:-1].sum(axis=(0, 2)), shares)
            returns[1:] -= np.cumsum(returns[:-1].sum(axis=2), axis=0)[..., None] * shares
        step = solve_power_sum(Rb, returns[::-1], residual)
        Z = Z + step
        change = abs(step @ K).max() / Rb.max()
        # Z is too small to matter at a light load, where the check would only add its rounding.
        if change < (1e-9 if deflated else 1e-16):
            return first + Z @ K
    raise NotConverged(f"Newton's method did not find the rate matrix in {MAX_NEWTON_STEPS} steps.")


def substitution(blocks: Blocks, iteration: Iteration) -> Array:
    """As published: successive substitution in eq. (18), and then (20).

    Eq. (20) prints its sum from k = 1 and with S_j⁰ inside; it runs from k = 0, with S_b⁰.
    """
    first, K, exits = _one_arrival(blocks, -1), blocks.first_waits[-1], blocks.C0[blocks.phases[-1]]
    Rb = first
    for _ in iteration.up_to(MAX_SUBSTITUTIONS):
        Rb, previous = first + np.linalg.matrix_power(Rb, blocks.b + 1) @ exits @ K, Rb
        if abs(Rb - previous).max() <= 1e-15 * Rb.max():
            break
    else:
        raise NotConverged(f"substitution did not find the rate matrix in {MAX_SUBSTITUTIONS:,} steps.")
    returns = powers_times(Rb, exits, blocks.b)[::-1] @ K
    return _assembled(blocks, Rb, lambda Rj, right: solve_power_sum(Rj, returns, right @ K))


def merged_levels(blocks: Blocks, iteration: Iteration) -> Array:
    """The QBD of eqs. (7) and (8), whose level holds b levels. R is a corner of its rate matrix, eq. (15)."""
    b, order = blocks.b, blocks.order
    if b * order > MAX_ORDER:
        raise Unsupported(f"its QBD has {b * order:,} phases, and the limit is {MAX_ORDER:,}")
    A0, each = blocks.A0.dense(), np.eye(b)
    down = np.kron(each, blocks.C0 @ blocks.full_start)
    local = np.kron(each, blocks.A1()) + np.kron(np.eye(b, k=1), A0)
    merged = solve_qbd(down, local, np.kron(np.eye(b, k=1 - b), A0))
    iteration.steps += merged.iterations
    return merged.R[-order:, :order]
