"""G, U and R of a level-independent quasi-birth-and-death process.

The blocks `down`, `local` and `up` are rates. For a chain in discrete time, pass `local` - I.
"""

from typing import NamedTuple

import numpy as np

from analytic.chains.reduction import returns_from_above
from analytic.numerics.radius import has_radius_below_one
from simq.arrays import Array
from simq.errors import NotConverged
from simq.model.chains import balanced

RESIDUAL = 1e-10


class QbdMatrices(NamedTuple):
    """down + local G + up G² = 0,  U = local + up G,  R = up (-U)⁻¹."""

    G: Array
    U: Array
    R: Array


def _norm(matrix: Array) -> float:
    return float(abs(matrix).sum(axis=-1).max())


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

    A QBD that does not drift downward raises `NotConverged`.
    """
    order = len(local)
    falls, stays, rises = _per_event(down, local, up)
    # This last step subtracts nothing, so it gives back the zeros and the small entries that the reduction blurs.
    returns = returns_from_above(falls, stays, rises)
    G = np.maximum(np.linalg.solve(-balanced(stays + returns, falls.sum(axis=1)), falls), 0)
    G /= G.sum(axis=1, keepdims=True)
    _check_residual(falls, stays, rises, G)
    U = balanced(local + up @ G, down.sum(axis=1))
    R = np.maximum(np.linalg.solve(-U.T, up.T).T, 0)
    if not has_radius_below_one(R):
        raise NotConverged(f"the QBD of order {order} does not drift downward: R has a spectral radius of 1 or more.")
    return QbdMatrices(G, U, R)
