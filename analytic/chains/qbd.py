"""G, U and R of a level-independent quasi-birth-and-death process: Latouche and Ramaswami (1999), chapters 6 and 8."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analytic.chains import checks
from analytic.chains.newton import partial_sums
from analytic.chains.phases import Recurrence, Walk, possible_passages
from analytic.chains.reduction import TOLERANCE, logarithmic_reduction, returns_from_above
from analytic.numerics.fixed_point import stochastic
from analytic.numerics.radius import has_radius_below_one
from analytic.numerics.structured import (
    divided_by_dominant,
    dominant_inverse,
    solve_dominant,
    sparse_if_thin,
    times_until_leaving,
)
from simq.arrays import Array
from simq.errors import ModelError, NotConverged, unknown
from simq.model.chains import balanced

RESIDUAL = 1e-10
ALGORITHMS = ("cyclic", "logarithmic")


@dataclass(frozen=True, eq=False)
class QbdMatrices:
    """What `qbd_matrices` gives.

    Attributes
    ----------
    G : (m, m) array
        The probability of first reaching the level below in each phase, by the phase at the start.
    R : (m, m) array
        The time in each phase of the level above before the chain is back, for each unit of time in a phase.
    U : (m, m) array
        ``local + up G``: the moves from a level back to itself, before the level below is reached.
    recurrence : {"positive recurrent", "null recurrent", "transient"}
        Whether `drift` is negative, zero or positive.
    drift : float
        The mean change of the level in a unit of time, or in a step. If the phases have several closed classes, it is
        that of the class that rises fastest.
    time : {"continuous", "discrete"}
        Whether the blocks were rates or probabilities.
    iterations : int
        The steps that the algorithm took.
    residual : float
        What is left of the defining equation: the largest absolute row sum, relative to the rates of that row.
    """

    G: Array
    R: Array
    U: Array
    recurrence: Recurrence
    drift: float
    time: checks.Time
    iterations: int
    residual: float


def qbd_matrices(
    down: ArrayLike, local: ArrayLike, up: ArrayLike, *, algorithm: str = "cyclic", tolerance: float = checks.TOLERANCE
) -> QbdMatrices:
    """G, R and U of a quasi-birth-and-death process (QBD), whose level moves by one at a time.

    For rates, G and R are the smallest non-negative solutions of ``down + local G + up G² = 0`` and
    ``up + R local + R² down = 0``. For probabilities, the right sides are G and R. The chain need not be recurrent.

    Parameters
    ----------
    down, local, up : (m, m) array_like
        The moves one level down, within the level, and one level up. The rows of their sum add up to 0 for rates, and
        to 1 for probabilities.
    algorithm : {"cyclic", "logarithmic"}, default "cyclic"
        Cyclic reduction, which is the faster, or logarithmic reduction.
    tolerance : float, default 1e-12
        The largest residual that is accepted.

    Returns
    -------
    QbdMatrices

    Examples
    --------
    Customers arrive at rate 1, and a service has two stages of rate 4:

    >>> found = analytic.chains.qbd_matrices(down=[[0, 0], [4, 0]], local=[[-5, 4], [0, -5]], up=np.eye(2))
    >>> found.R.round(6)
    array([[0.3125, 0.25  ],
           [0.0625, 0.25  ]])
    >>> found.recurrence, round(found.drift, 6)
    ('positive recurrent', -1.0)
    """
    walk = checked_walk(down, local, up)
    return matrices_of(walk, walk.rates, checks.checked_tolerance(tolerance), algorithm)


def checked_walk(down: ArrayLike, local: ArrayLike, up: ArrayLike) -> Walk:
    stays = checks.block("local", local, is_local=True)
    blocks = np.array([checks.block("down", down, stays.shape), stays, checks.block("up", up, stays.shape)])
    return Walk(blocks, -1, "down + local + up")


@checks.breakdowns()
def matrices_of(walk: Walk, blocks: Array, tolerance: float, algorithm: str = "cyclic") -> QbdMatrices:
    """The matrices of any walk with three `blocks`, which are its rates in the order down, local and up."""
    if algorithm not in ALGORITHMS:
        raise ModelError(unknown("algorithm", algorithm, ALGORITHMS))
    down, local, up = blocks
    falls, rises, identity = walk.waits @ down, walk.waits @ up, np.eye(len(local))
    stop = tolerance / (10 * len(local))  # the reductions estimate single entries, and a residual adds up a row
    possible = possible_passages(np.array([falls, 0 * falls, rises]))
    # The early stop only estimates the residual. If it was too early, the reduction is run again to its end.
    may_stop_early = algorithm == "cyclic" and walk.drift < 0 and len(walk.classes) == 1
    for rising in (None, walk.rising) if may_stop_early else (walk.rising,):
        if algorithm == "logarithmic":
            G, steps = logarithmic_reduction(falls, rises, walk.rising, stop)
        else:
            returns, steps = returns_from_above(falls, -identity, rises, stop, rising)
            G = _passage(falls, returns) if walk.drift <= 0 else dominant_inverse(identity - returns) @ falls
        G = stochastic(G * possible) if walk.drift <= 0 else G * possible
        R = up @ level_times(walk, falls, rises @ G)
        residual = np.maximum(residual_of_g(blocks, G), residual_of_r(blocks[::-1], R))
        if residual <= tolerance:
            break
    U = local + up @ G + (walk.time == "discrete") * identity
    residual = checks.accepted(residual, tolerance, "G or R")
    return QbdMatrices(G, R, U, walk.recurrence, walk.drift, walk.time, steps, residual)


def level_times(walk: Walk, falls: Array, returns: Array) -> Array:
    """(-U)⁻¹: the time in each phase of a level until the chain is below it, from the probabilities of the jumps."""
    leaving = falls.sum(axis=1) if walk.drift <= 0 else 1 - returns.sum(axis=1)
    return np.maximum(times_until_leaving(returns, leaving), 0) @ walk.waits


def residual_of_g(rates: Array, G: Array) -> float:
    return float((abs(partial_sums(rates, G)[0]).sum(axis=1) / -rates[1].diagonal()).max())


def residual_of_r(rates: Array, R: Array) -> float:
    left, flows = abs(partial_sums(rates.transpose(0, 2, 1), R.T)[0]).sum(axis=0), R @ -rates[1].diagonal()
    return float((left / np.where(flows > 0, flows, 1.0)).max())


def _passage(down: Array, stays: Array) -> Array:
    """G of a recurrent QBD from U. This subtracts nothing, so it gives back small entries that the reduction blurs."""
    return stochastic(solve_dominant(-balanced(stays, down.sum(axis=1)), down))


class ErgodicQbd(NamedTuple):
    """down + local G + up G² = 0,  U = local + up G,  R = up (-U)⁻¹."""

    G: Array
    U: Array
    R: Array
    iterations: int


def solve_qbd(down: Array, local: Array, up: Array) -> ErgodicQbd:
    """The matrices for rates that a method has built itself, which need no checks and are known to drift downward.

    A QBD that does not drift downward raises `NotConverged`.
    """
    G, U, steps = passage_down(down, local, up)
    R = np.maximum(divided_by_dominant(up, -U), 0)
    if not has_radius_below_one(R):
        raise NotConverged(f"the QBD of order {len(R)} does not drift downward: R has a spectral radius of 1 or more.")
    return ErgodicQbd(G, U, R, steps)


def passage_down(down: Array, local: Array, up: Array) -> tuple[Array, Array, int]:
    """G, U and the number of reductions, for a caller that needs no R and checks the drift in another way."""
    # Each row over its total rate leaves G as it is, and removes the time unit and any stiffness.
    rates = abs(local.diagonal())[:, None]
    falls, stays, rises = down / rates, local / rates, up / rates
    returns, steps = returns_from_above(falls, stays, rises, TOLERANCE)
    G = _passage(falls, stays + returns)
    U = local + sparse_if_thin(up) @ G
    checks.accepted(abs(falls + U / rates @ G).sum(axis=1).max(), RESIDUAL, "the QBD's matrix G")
    return G, balanced(U, down.sum(axis=1)), steps
