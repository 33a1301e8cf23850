"""The smallest non-negative solution of X = Σ A_k X^k, by Newton's method with a shift.

From 0, Newton's method rises to that solution (Latouche 1994). Near zero drift another solution lies close by, which
costs half of the digits. The last steps therefore solve the shifted equation of He, Meini and Rhee (2001), from which
the roots on the unit circle have been moved away. A step costs a few products for each block, so long lists of small
blocks are cheap.
"""

import numpy as np
from scipy.linalg import schur

from analytic.chains.phases import UnitRoots, possible_passages
from analytic.numerics.power_sums import powers_times
from simq.arrays import Array
from simq.errors import NotConverged, Unsupported

MAX_STEPS = 100
MAX_WORK = 1e11  # of a step: the cube of the order, times the order plus the number of blocks
SHIFT_BELOW = 1e-7
NOISE = 1e-14  # below this residual, steps that no longer shrink are rounding


def check_size(count: int, order: int) -> None:
    if order**3 * (order + count) > MAX_WORK:
        raise Unsupported(
            f"{count:,} blocks of order {order:,} are too large: the limit on m³ (m + blocks) is {MAX_WORK:g}.",
            advice="If there are few blocks, merge levels so that the chain is a QBD.",
        )


def partial_sums(blocks: Array, X: Array) -> Array:
    """The stack of Σ_{j >= k} blocks[j] X^(j - k) for each k, by Horner's rule."""
    sums = blocks.copy()
    for k in range(len(blocks) - 2, -1, -1):
        sums[k] += sums[k + 1] @ X
    return sums


def minimal_solution(jumps: Array, inner: UnitRoots, outer: UnitRoots, tolerance: float) -> tuple[Array, int]:
    """X and the number of steps. Of the roots on the unit circle, the `inner` ones are eigenvalues of X."""
    check_size(*jumps.shape[:2])
    possible, blocks = possible_passages(jumps), jumps.copy()
    blocks[1] -= np.eye(len(possible))
    X, shift, last = np.zeros(possible.shape), None, np.inf
    for steps in range(1, MAX_STEPS + 1):
        unknown = X if shift is None else X - shift
        sums = partial_sums(blocks, unknown)
        change = possible * _step(sums, unknown)
        X = X + change
        size = abs(change).max() / max(X.max(), 1.0)
        has_stalled, last = last <= size and abs(sums[0]).max() < NOISE * max(X.max(), 1.0), size
        if shift is None and (size < SHIFT_BELOW or has_stalled):
            shift = inner.matrix(inner.roots)
            blocks, last = partial_sums(_without(outer, blocks), shift), np.inf  # X - shift solves these
        elif shift is not None and (size <= tolerance or has_stalled):
            return np.maximum(X, 0.0), steps
    raise NotConverged(f"Newton's method still moves by {last:.2g} after {MAX_STEPS} steps.")


def _without(outer: UnitRoots, blocks: Array) -> Array:
    """The blocks of an equation with the same solution, whose outer roots have been sent to infinity."""
    action = outer.transposed().matrix(outer.roots)
    later = partial_sums(blocks.transpose(0, 2, 1), action).transpose(0, 2, 1) - blocks
    return blocks - outer.matrix(np.ones_like(outer.roots)) @ blocks - later


def _step(sums: Array, X: Array) -> Array:
    """E with Σ_j S_(j+1) E X^j = -S_0, for the partial sums S. In the Schur basis of X, it comes column by column."""
    count, order = len(sums) - 1, len(X)
    T, basis = schur(X, output="complex")
    powers = powers_times(T, np.eye(order, dtype=complex), count - 1)
    factors = sums[1:].astype(complex)
    side_by_side = factors.transpose(1, 0, 2).reshape(order, -1)
    right_side, E = -sums[0] @ basis, np.zeros_like(T)
    for i in range(order):
        known = side_by_side @ (powers[:, :i, i] @ E[:, :i].T).ravel()
        system = np.tensordot(powers[:, i, i], factors, axes=1)
        try:
            E[:, i] = np.linalg.solve(system, right_side[:, i] - known)
        except np.linalg.LinAlgError:  # a rising and a falling class share the root 1, but no passage joins them
            E[:, i] = np.linalg.lstsq(system, right_side[:, i] - known, rcond=None)[0]
    return (E @ basis.conj().T).real
