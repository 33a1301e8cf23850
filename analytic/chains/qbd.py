"""G, U and R of a level-independent quasi-birth-and-death process.

The blocks `down`, `local` and `up` are rates. For a chain in discrete time, pass `local` - I.
"""

from typing import NamedTuple

import numpy as np

from analytic.numerics.radius import has_radius_below_one
from simq.arrays import Array
from simq.errors import NotConverged
from simq.model.chains import balanced

MAX_REDUCTIONS = 64
RESIDUAL = 1e-10


class QbdMatrices(NamedTuple):
    """down + local G + up G² = 0,  U = local + up G,  R = up (-U)⁻¹."""

    G: Array
    U: Array
    R: Array


def _norm(matrix: Array) -> float:
    return float(abs(matrix).sum(axis=-1).max())


def _cyclic_reduction(down: Array, local: Array, up: Array) -> Array:
    """The solution of down + local X + up X² = 0 with the smallest eigenvalues."""
    order = local.shape[-1]
    first_down, lowest = down, local
    for _ in range(MAX_REDUCTIONS):
        solved = np.linalg.solve(-local, np.concatenate([down, up], axis=-1))
        falls, rises = solved[..., :order], solved[..., order:]
        returns = up @ falls
        lowest = lowest + returns
        if _norm(up) * _norm(falls) < 1e-17:
            return np.linalg.solve(-lowest, first_down)
        down, local, up = down @ falls, local + returns + down @ rises, up @ rises
    raise NotConverged(f"cyclic reduction did not converge in {MAX_REDUCTIONS} steps.")


def _per_event(down: Array, local: Array, up: Array) -> tuple[Array, Array, Array]:
    """Each row over its total rate. This leaves G as it is, and removes the time unit and any stiffness."""
    rates = abs(np.diagonal(local, axis1=-2, axis2=-1))[..., None]
    return down / rates, local / rates, up / rates


def _check_residual(down: Array, local: Array, up: Array, G: Array) -> None:
    residual = _norm(down + (local + up @ G) @ G)
    if not residual < RESIDUAL:
        raise NotConverged(f"the QBD's matrix G leaves a residual of {residual:.2g}.")


def solve_qbd(down: Array, local: Array, up: Array) -> QbdMatrices:
    """G, U and R of a positive recurrent QBD, by cyclic reduction.

    G's eigenvalue 1 is first shifted to 0 (He, Meini and Rhee 2001), so that neither the number of steps nor the
    accuracy suffers as the drift vanishes. A QBD that does not drift downward raises `NotConverged`.
    """
    order = len(local)
    falls, stays, rises = _per_event(down, local, up)
    shift = falls.sum(axis=0) / falls.sum()
    G = shift + _cyclic_reduction(
        falls - np.outer(falls.sum(axis=1), shift), stays + np.outer(rises.sum(axis=1), shift), rises
    )
    # One plain step, which subtracts nothing, gives back the zeros and the small entries that the shift blurs.
    G = np.maximum(np.linalg.solve(-balanced(stays + rises @ np.maximum(G, 0), falls.sum(axis=1)), falls), 0)
    G /= G.sum(axis=1, keepdims=True)
    _check_residual(falls, stays, rises, G)
    U = balanced(local + up @ G, down.sum(axis=1))
    R = np.maximum(np.linalg.solve(-U.T, up.T).T, 0)
    if not has_radius_below_one(R):
        raise NotConverged(f"the QBD of order {order} does not drift downward: R has a spectral radius of 1 or more.")
    return QbdMatrices(G, U, R)
