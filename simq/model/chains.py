"""Finite Markov chains: what a model must satisfy, and their stationary law."""

import numpy as np
from numpy.typing import NDArray

from simq.arrays import Array
from simq.errors import ModelError
from simq.model.values import ROUNDING

Mask = NDArray[np.bool_]

DELAYED_STATES = 32


def reachable(links: Mask, start: Mask) -> Mask:
    """The states that can be reached from those in `start`, themselves included."""
    seen, frontier = start.copy(), start
    while frontier.any():
        frontier = links[frontier].any(axis=0) & ~seen
        seen |= frontier
    return seen


def _from_state(links: Mask, state: int) -> Mask:
    return reachable(links, np.arange(len(links)) == state)


def closed_class(links: Mask) -> Mask:
    """A set of states that all reach each other and lead nowhere else."""
    state = 0
    while True:
        ahead = _from_state(links, state)
        no_way_back = ahead & ~_from_state(links.T, state)
        if not no_way_back.any():
            return ahead
        state = int(np.flatnonzero(no_way_back)[-1])


def stationary(Q: Array) -> Array:
    """The stationary vector of a generator or stochastic matrix with one closed class.

    This is the elimination of Grassmann, Taksar and Heyman. It never reads the diagonal and never subtracts,
    so every entry has full relative accuracy.
    """
    keep = closed_class(Q > 0)
    A = np.array(Q[np.ix_(keep, keep)], dtype=float)
    # The updates from the states between k and `top` are delayed, which turns them into matrix products.
    top = len(A)
    for k in range(len(A) - 1, 0, -1):
        A[k, :k] += A[k, k + 1 : top] @ A[k + 1 : top, :k]
        A[:k, k] = (A[:k, k] + A[:k, k + 1 : top] @ A[k + 1 : top, k]) / A[k, :k].sum()
        if top - k == DELAYED_STATES:
            A[:k, :k] += A[:k, k:top] @ A[k:top, :k]
            top = k
    weights = np.ones(len(A))
    for k in range(1, len(A)):
        weights[k] = weights[:k] @ A[:k, k]
        if weights[k] > 1e100:
            weights[: k + 1] /= weights[k]
    result = np.zeros(len(Q))
    result[keep] = weights / weights.sum()
    return result


def balanced(local: Array, leaving: Array | float = 0.0) -> Array:
    """`local` with its diagonal reset so that each row plus its `leaving` rate sums to 0, which removes rounding."""
    result = local.astype(np.result_type(local, leaving, 1.0))
    np.fill_diagonal(result, 0.0)
    np.fill_diagonal(result, 0.0 - result.sum(axis=1) - leaving)
    return result


def check_same_order(matrices: dict[str, Array | None]) -> None:
    (first, order), *others = [(key, len(matrix)) for key, matrix in matrices.items() if matrix is not None]
    for key, size in others:
        if size != order:
            raise ModelError(f"has size {size}, but {first} has size {order}. The sizes must be equal.", (key,))


def check_rows_sum_to_zero(local_name: str, local: Array, others: dict[str, Array]) -> None:
    blocks = [local, *others.values()]
    totals = np.sum([block.sum(axis=1) for block in blocks], axis=0)
    for row in np.flatnonzero(abs(totals) > ROUNDING * max(abs(block).max() for block in blocks)):
        raise ModelError(
            f"row {row + 1} of {' + '.join([local_name, *others])} sums to {totals[row]:g}, but must sum to 0. "
            f"If the other rates are right, the diagonal entry of {local_name} is {local[row, row] - totals[row]:.12g}."
        )


def check_irreducible(Q: Array, what: str, state: str = "phase", allow_transient: bool = False) -> None:
    links = Q > 0
    closed = closed_class(links)
    inside = int(np.argmax(closed)) + 1
    for outside in np.flatnonzero(~reachable(links.T, closed)) + 1:
        raise ModelError(f"{what} is reducible: {state} {inside} cannot be reached from {state} {outside}.")
    if not allow_transient and not closed.all():
        raise ModelError(
            f"{what} is reducible: {state} {np.argmin(closed) + 1} cannot be reached from {state} {inside}."
        )


def check_ends(moves: Array, exits: Array, what: str) -> None:
    for phase in np.flatnonzero(~reachable(moves.T > 0, exits > 0)):
        raise ModelError(f"{what} never ends once it is in phase {phase + 1}: no path leads from there to an exit.")


def batch_matrices(X: Array | None, Y: Array | None, order: int) -> tuple[Array, Array]:
    """X and Y of a matrix-geometric batch, with their defaults 0 and I and without rounding in the row sums."""
    X = np.zeros((order, order)) if X is None else X
    Y = np.eye(order) if Y is None else Y
    totals = (X + Y).sum(axis=1, keepdims=True)
    return X / totals, Y / totals


def batch_outcome(X: Array, Y: Array) -> tuple[Array, Array]:
    """By the phase in which a matrix-geometric batch starts: the law of its last phase, and its mean size."""
    solved = np.linalg.solve(np.eye(len(X)) - X, np.column_stack([Y, np.ones(len(X))]))
    possible = np.array([(Y[_from_state(X > 0, phase)] > 0).any(axis=0) for phase in range(len(X))])
    return np.where(possible, solved[:, :-1], 0.0), solved[:, -1]
