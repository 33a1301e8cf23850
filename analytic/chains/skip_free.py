"""G of an M/G/1-type chain and R of a GI/M/1-type chain: Neuts (1989) and Neuts (1981)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analytic.chains import checks
from analytic.chains.newton import minimal_solution, partial_sums
from analytic.chains.phases import Recurrence, Walk
from analytic.chains.qbd import matrices_of, residual_of_g, residual_of_r
from analytic.numerics.fixed_point import polished, stochastic
from analytic.numerics.structured import dominant_inverse
from simq.arrays import Array

Blocks = Sequence[ArrayLike] | Array

SETTLED = 1e-12  # of each entry


@dataclass(frozen=True, eq=False)
class Mg1Matrix:
    """What `mg1_matrix` gives.

    Attributes
    ----------
    G : (m, m) array
        The probability of first reaching the level below in each phase, by the phase at the start.
    recurrence, drift, time, iterations, residual
        As in `QbdMatrices`.
    """

    G: Array
    recurrence: Recurrence
    drift: float
    time: checks.Time
    iterations: int
    residual: float


@dataclass(frozen=True, eq=False)
class Gim1Matrix:
    """What `gim1_matrix` gives.

    Attributes
    ----------
    R : (m, m) array
        The time in each phase of the level above before the chain is back, for each unit of time in a phase.
    recurrence, drift, time, iterations, residual
        As in `QbdMatrices`.
    """

    R: Array
    recurrence: Recurrence
    drift: float
    time: checks.Time
    iterations: int
    residual: float


def mg1_matrix(blocks: Blocks, *, tolerance: float = checks.TOLERANCE) -> Mg1Matrix:
    """G of an M/G/1-type chain, whose level falls by one at a time and may rise by many.

    G is the smallest non-negative solution of ``Σ blocks[k] G^k = G``, or ``= 0`` if the blocks are rates.

    Parameters
    ----------
    blocks : list of (m, m) array_like
        The moves one level down, within the level, one level up, two levels up, and so on.
    tolerance : float, default 1e-12
        The largest residual that is accepted.

    Returns
    -------
    Mg1Matrix

    Examples
    --------
    Pairs arrive at rate 1 at a server of rate 1. The queue is overloaded, so it may never get shorter:

    >>> found = analytic.chains.mg1_matrix([1, -2, 0, 1])
    >>> found.recurrence, found.G.round(6)
    ('transient', array([[0.618034]]))
    """
    return first_passage(Walk.of(blocks, first_step=-1), checks.checked_tolerance(tolerance))


def gim1_matrix(blocks: Blocks, *, tolerance: float = checks.TOLERANCE) -> Gim1Matrix:
    """R of a GI/M/1-type chain, whose level rises by one at a time and may fall by many.

    R is the smallest non-negative solution of ``Σ R^k blocks[k] = R``, or ``= 0`` if the blocks are rates.

    Parameters
    ----------
    blocks : list of (m, m) array_like
        The moves one level up, within the level, one level down, two levels down, and so on.
    tolerance : float, default 1e-12
        The largest residual that is accepted.

    Returns
    -------
    Gim1Matrix

    Examples
    --------
    Customers arrive at rate 1, and are served in pairs at rate 1:

    >>> found = analytic.chains.gim1_matrix([1, -2, 0, 1])
    >>> found.recurrence, found.R.round(6)
    ('positive recurrent', array([[0.618034]]))
    """
    return rate_matrix(Walk.of(blocks, first_step=1), checks.checked_tolerance(tolerance))


@checks.breakdowns()
def first_passage(walk: Walk, tolerance: float) -> Mg1Matrix:
    if len(walk.rates) == 3:
        found = matrices_of(walk, walk.rates, tolerance)
        G, steps = found.G, found.iterations
    else:
        inner, outer = walk.unit_roots(rising=False), walk.unit_roots(rising=True)
        G, steps = minimal_solution(walk.jumps, inner, outer, tolerance)
        G = polished(G, lambda G: visits(partial_sums(walk.jumps[1:], G)[0]) @ walk.jumps[0], SETTLED)
        G = G if walk.rising.any() else stochastic(G)
    residual = checks.accepted(residual_of_g(walk.rates, G), tolerance, "G")
    return Mg1Matrix(G, walk.recurrence, walk.drift, walk.time, steps, residual)


@checks.breakdowns()
def rate_matrix(walk: Walk, tolerance: float) -> Gim1Matrix:
    if len(walk.rates) == 3:
        found = matrices_of(walk, walk.rates[::-1], tolerance)
        R, steps = found.R, found.iterations
    else:
        # The transpose of R solves an equation of the same form as that of G, with the root 1 on the other side.
        transposed = walk.jumps.transpose(0, 2, 1)
        inner, outer = walk.unit_roots(rising=True), walk.unit_roots(rising=False)
        X, steps = minimal_solution(transposed, inner.transposed(), outer.transposed(), tolerance)

        def visits_by(R: Array) -> Array:
            return visits(partial_sums(transposed[1:], R.T)[0].T)

        R = walk.rates[0] @ visits_by(polished(X.T, lambda R: walk.jumps[0] @ visits_by(R), SETTLED)) @ walk.waits
    residual = checks.accepted(residual_of_r(walk.rates, R), tolerance, "R")
    return Gim1Matrix(R, walk.recurrence, walk.drift, walk.time, steps, residual)


def visits(returns: Array) -> Array:
    """The mean number of times that a level is entered in each phase, given the probabilities of returning to it."""
    return dominant_inverse(np.eye(len(returns)) - returns)
