"""The nonlinear equations of a tree-structured QBD, whose blocks are stacks of rates with a matrix for each child.

Both solvers give V = Σ A0(k) G(k) = Σ R(k) A2(k), from which eq. (5) of He (2000) gives the rest, and the
number of their steps.
"""

import numpy as np

from analytic.numerics.fixed_point import NEARLY_EXACT, Map, anderson, newton, stochastic
from analytic.numerics.radius import has_radius_below_one
from analytic.numerics.rates import occupation_times, solve_rates
from simq.arrays import Array
from simq.errors import NotConverged
from simq.model.chains import balanced

MAX_PLAIN_STEPS = 1_000_000
MAX_PLAIN_WORK = 1e12  # steps times children times the cube of the order
CHECK_EVERY = 64


def accelerated_returns(A0: Array, A1: Array, A2: Array, tolerance: float) -> tuple[Array, int]:
    """Iterate G(k) = (-A1(k) - V)⁻¹ A2(k) among stochastic matrices, which is quick at any load.

    A solution whose Σ R(k) has a spectral radius below 1 is the smallest one. Failing that, as for a transient
    chain, Newton's method finds the smallest from 0.
    """
    steps = 0

    def returns(G: Array) -> Array:
        return (A0 @ G).sum(axis=0)

    def step(G: Array, _: Array) -> Array:
        nonlocal steps
        steps += 1
        U = [balanced(local, down.sum(axis=1)) for local, down in zip(A1 + returns(G[0]), A2, strict=True)]
        return stochastic(solve_rates(-np.array(U), A2))[None]

    def linearize(G: Array) -> tuple[Array, Map]:
        nonlocal steps
        steps += 1
        occupation = occupation_times(A1 + returns(G))
        image = occupation @ A2
        return image, lambda change: occupation @ returns(change) @ image

    if A2.any(axis=(1, 2)).all():
        start = stochastic(np.broadcast_to(A2.any(axis=1, keepdims=True), A2.shape).astype(float))
        (G,), (converged,) = anderson(step, start[None], stochastic, min(tolerance / 2000, NEARLY_EXACT))
        if converged and has_radius_below_one((A0 @ occupation_times(A1 + returns(G))).sum(axis=0)):
            return returns(G), steps
    G = np.maximum(newton(linearize, np.zeros_like(A2)), 0)
    return returns(G), steps


def published_returns(A0: Array, A1: Array, A2: Array, tolerance: float) -> tuple[Array, int]:
    """Eq. (8) from R(k) = 0:  R(k) ← A0(k) + R(k) A1(k) + R(k) Σ R(l) A2(l).

    The paper applies it to rates as they stand, where it diverges; here they are first turned into probabilities.
    It stops when the steps still to come, taken as a geometric series, add up to next to nothing.
    """
    rate = -np.diagonal(A1, axis1=1, axis2=2).min()
    up, stay, down = A0 / rate, A1 / rate + np.eye(A1.shape[1]), A2 / rate
    steps = int(min(MAX_PLAIN_STEPS, MAX_PLAIN_WORK / (A0.size * A0.shape[1])))
    R, last_change = np.zeros_like(up), 0.0
    for done in range(0, steps, CHECK_EVERY):
        before = R
        for _ in range(CHECK_EVERY):
            R = up + R @ (stay + (R @ down).sum(axis=0))
        change = float(abs(R - before).max())
        if change**2 <= tolerance / 10 * R.max() * max(last_change - change, 0):
            return (R @ A2).sum(axis=0), done + CHECK_EVERY
        last_change = change
    raise NotConverged(f"the published iteration for R(k) has not converged after {steps:,} steps.")
