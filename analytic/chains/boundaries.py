"""The stationary laws of QBDs, M/G/1-type and GI/M/1-type chains, whose level 0 has phases and moves of its own."""

import numpy as np
from numpy.typing import ArrayLike

from analytic.chains import checks
from analytic.chains.law import StationaryLaw
from analytic.chains.newton import partial_sums
from analytic.chains.phases import Walk, closed_classes
from analytic.chains.qbd import checked_walk, level_times, matrices_of
from analytic.chains.skip_free import Blocks, first_passage, rate_matrix
from simq.arrays import Array
from simq.errors import ModelError
from simq.model.chains import stationary
from simq.model.values import ROUNDING


def qbd_stationary(
    down: ArrayLike,
    local: ArrayLike,
    up: ArrayLike,
    local0: ArrayLike,
    *,
    up0: ArrayLike | None = None,
    down1: ArrayLike | None = None,
    local1: ArrayLike | None = None,
    algorithm: str = "cyclic",
    tolerance: float = checks.TOLERANCE,
) -> StationaryLaw:
    """The stationary law of a positive recurrent QBD: π(n + 1) = π(n) R from level 1 on.

    Parameters
    ----------
    down, local, up : (m, m) array_like
        The moves one level down, within the level, and one level up, as rates or as probabilities.
    local0 : (m0, m0) array_like
        The moves within level 0. If several levels are irregular, merge them into this one.
    up0 : (m0, m) array_like, optional
        The moves from level 0 to level 1, if they differ from `up`.
    down1 : (m, m0) array_like, optional
        The moves from level 1 to level 0, if they differ from `down`.
    local1 : (m, m) array_like, optional
        The moves within level 1, if they differ from `local`.
    algorithm : {"cyclic", "logarithmic"}, default "cyclic"
        The reduction that finds R.
    tolerance : float, default 1e-12
        The largest residual that is accepted.

    Returns
    -------
    StationaryLaw

    Examples
    --------
    The M/M/1 queue at load 0.75:

    >>> law = analytic.chains.qbd_stationary(down=4, local=-7, up=3, local0=-3)
    >>> law.level(1).round(6), round(law.distribution().mean(), 6)
    (array([0.1875]), 3.0)
    """
    walk = checked_walk(down, local, up)
    falls, stays, rises = walk.rates
    lowest = checks.block("local0", local0, is_local=True)
    entering = _or_repeating("up0", up0, rises, (len(lowest), len(stays)))
    leaving = _or_repeating("down1", down1, falls, (len(stays), len(lowest)))
    first = checks.block("local1", local if local1 is None else local1, stays.shape, is_local=True)
    _check_level(0, "local0 + up0", lowest, entering.sum(axis=1), walk)
    _check_level(1, "down1 + local1 + up", first, leaving.sum(axis=1) + rises.sum(axis=1), walk)
    walk.check_stable()
    found = matrices_of(walk, walk.rates, checks.checked_tolerance(tolerance), algorithm)
    boundary, level1 = _lowest_levels(lowest, entering, leaving, first + rises @ found.G)
    return StationaryLaw(found, boundary, level1[None], found.R[None])


def mg1_stationary(
    blocks: Blocks, boundary: Blocks, *, down1: ArrayLike | None = None, tolerance: float = checks.TOLERANCE
) -> StationaryLaw:
    """The stationary law of a positive recurrent M/G/1-type chain, by the recursion of Ramaswami (1988).

    Parameters
    ----------
    blocks : list of (m, m) array_like
        The moves one level down, within the level, one level up, two levels up, and so on.
    boundary : list of array_like
        The moves from level 0 to the levels 0, 1, 2, and so on. The first is m0 by m0, and the others are m0 by m.
    down1 : (m, m0) array_like, optional
        The moves from level 1 to level 0, if they differ from `blocks[0]`.
    tolerance : float, default 1e-12
        The largest residual that is accepted.

    Returns
    -------
    StationaryLaw

    Examples
    --------
    Pairs arrive at rate 1 at a server of rate 4:

    >>> law = analytic.chains.mg1_stationary(blocks=[4, -5, 0, 1], boundary=[-1, 0, 1])
    >>> law.distribution().pmf([0, 1, 2]).round(6), round(law.distribution().mean(), 6)
    (array([0.5    , 0.125  , 0.15625]), 1.5)
    """
    walk = Walk.of(blocks, first_step=-1)
    order = len(walk.waits)
    lowest, entering = _boundary(boundary, order, leads_up=True)
    leaving = _or_repeating("down1", down1, walk.rates[0], (order, len(lowest)))
    _check_level(0, "the sum of boundary", lowest, entering.sum(axis=(0, 2)), walk)
    stays = walk.rates[1] + (walk.time == "discrete") * np.eye(order)
    _check_level(1, "down1 + blocks[1] + ...", stays, leaving.sum(axis=1) + walk.rates[2:].sum(axis=(0, 2)), walk)
    walk.check_stable()
    found = first_passage(walk, checks.checked_tolerance(tolerance))
    # The moves to each level, with those that jump over it and then come down to it.
    rising, entering = partial_sums(walk.rates[2:], found.G), partial_sums(entering, found.G)
    times = level_times(walk, walk.jumps[0], walk.waits @ rising[0] @ found.G)
    level0, _ = _lowest_levels(lowest, entering[0], leaving, stays + rising[0] @ found.G)
    return StationaryLaw(found, level0, level0 @ entering @ times, rising @ times)


def gim1_stationary(
    blocks: Blocks, boundary: Blocks, *, up0: ArrayLike | None = None, tolerance: float = checks.TOLERANCE
) -> StationaryLaw:
    """The stationary law of a positive recurrent GI/M/1-type chain: π(n + 1) = π(n) R from level 1 on.

    Parameters
    ----------
    blocks : list of (m, m) array_like
        The moves one level up, within the level, one level down, two levels down, and so on.
    boundary : list of array_like
        The moves to level 0 from the levels 0, 1, 2, and so on. The first is m0 by m0, and the others are m by m0.
        They take the place of all the blocks that would lead to level 0 or below.
    up0 : (m0, m) array_like, optional
        The moves from level 0 to level 1, if they differ from `blocks[0]`.
    tolerance : float, default 1e-12
        The largest residual that is accepted.

    Returns
    -------
    StationaryLaw

    Examples
    --------
    Customers arrive at rate 3, and a service of rate 4 takes two of them, or one if there is no other:

    >>> law = analytic.chains.gim1_stationary(blocks=[3, -7, 0, 4], boundary=[-3, 4, 4])
    >>> law.matrices.R.round(6), law.distribution().pmf([0, 1, 2]).round(6)
    (array([[0.5]]), array([0.5  , 0.25 , 0.125]))
    """
    walk = Walk.of(blocks, first_step=1)
    order = len(walk.waits)
    lowest, leaving = _boundary(boundary, order, leads_up=False)
    entering = _or_repeating("up0", up0, walk.rates[0], (len(lowest), order))
    _check_level(0, "boundary[0] + up0", lowest, entering.sum(axis=1), walk)
    stays, totals = walk.rates[1] + (walk.time == "discrete") * np.eye(order), walk.rates.sum(axis=2)
    others = totals[0]
    for n in range(1, max(len(leaving) + 1, len(totals) - 1)):
        emptying = leaving[n - 1].sum(axis=1) if n <= len(leaving) else 0.0
        _check_level(n, f"boundary[{n}] + blocks[0] + ... + blocks[{n}]", stays, others + emptying, walk)
        others = others + (totals[n + 1] if n + 1 < len(totals) else 0.0)
    walk.check_stable()
    found = rate_matrix(walk, checks.checked_tolerance(tolerance))
    to_level0, to_level1 = (partial_sums(each.transpose(0, 2, 1), found.R.T)[0].T for each in (leaving, walk.rates[1:]))
    level0, level1 = _lowest_levels(lowest, entering, to_level0, to_level1)
    return StationaryLaw(found, level0, level1[None], found.R[None])


def _or_repeating(name: str, given: ArrayLike | None, repeating: Array, shape: tuple[int, int]) -> Array:
    if given is None and repeating.shape != shape:
        raise ModelError("is needed, because level 0 has another number of phases than the other levels.", (name,))
    return repeating if given is None else checks.block(name, given, shape)


def _boundary(boundary: Blocks, order: int, leads_up: bool) -> tuple[Array, Array]:
    """The block within level 0, and the stack of those between level 0 and the others."""
    first, *others = checks.listed("boundary", boundary, least=2)
    lowest = checks.block("boundary[0]", first, is_local=True)
    shape = (len(lowest), order) if leads_up else (order, len(lowest))
    return lowest, np.array([checks.block(f"boundary[{k}]", each, shape) for k, each in enumerate(others, 1)])


def _check_level(level: int, names: str, local: Array, leaving: Array, walk: Walk) -> None:
    if walk.time == "discrete" and local.diagonal().min() < -ROUNDING:
        phase = local.diagonal().argmin()
        raise ModelError(f"row {phase + 1} of level {level} has a negative diagonal, but the others are probabilities.")
    checks.check_rows(f"level {level}, {names},", local, leaving, walk.time)


def _lowest_levels(local0: Array, up0: Array, down1: Array, returns1: Array) -> tuple[Array, Array]:
    """The levels 0 and 1 up to a factor, from the chain that is watched only there. Diagonals are not read."""
    censored, split = np.block([[local0, up0], [down1, returns1]]), len(local0)
    if len(classes := closed_classes(censored > 0)) > 1:
        firsts = sorted(int(members.argmax()) for members in classes[:2])
        one, other = (f"phase {at + 1 - split * (at >= split)} of level {int(at >= split)}" for at in firsts)
        raise ModelError(f"the stationary law is not unique: {one} and {other} cannot be reached from each other.")
    law = stationary(censored)
    return law[:split], law[split:]
