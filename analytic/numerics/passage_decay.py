"""How fast the tail of the time to work off some work falls, while more work keeps arriving.

Let exp(F(γ) t) be the mean of exp(γ × the change in the work over a time t), by the phases at its two ends. If
F(γ) + θ `cost` is stable, then exp(γ work + θ cost so far) falls in the mean, up to a factor for the phase. So the
passage has a finite transform at s = -θ. The best γ gives the transform's branch point, or its pole if γ is limited.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from analytic.numerics.inversion.tilt import DECAY_PRECISION
from analytic.numerics.radius import spectral_radius
from analytic.numerics.rates import is_stable, occupation_times, solve_rates, tail_rate
from analytic.numerics.roots import threshold
from simq.arrays import Array

GOLDEN = (math.sqrt(5) - 1) / 2
SEARCH_STEPS = 20


class Decay(NamedTuple):
    """Just under the largest θ, and the γ that allows it."""

    theta: float
    gamma: float


def passage_decay(F: Callable[[float], Array], cost: Array, limit: float) -> Decay:
    """Over the γ below `limit`. θ is concave in γ, so a golden section finds its peak."""

    def at(gamma: float) -> Decay:
        drift = F(gamma)
        radius = spectral_radius(occupation_times(drift) @ cost) if is_stable(drift) else 0.0
        return Decay((1 - DECAY_PRECISION) / radius if radius else 0.0, gamma)

    with np.errstate(over="ignore", invalid="ignore"):
        low, high = 0.0, threshold(lambda gamma: gamma >= limit or not is_stable(F(gamma)), limit, DECAY_PRECISION)
        left, right = at((1 - GOLDEN) * high), at(GOLDEN * high)
        for _ in range(SEARCH_STEPS):
            if left.theta < right.theta:
                low = left.gamma
                left, right = right, at(low + GOLDEN * (high - low))
            else:
                high = right.gamma
                left, right = at(high - GOLDEN * (high - low)), left
    return max(left, right)


def work_growth(T: Array, exits: Array, gamma: float) -> Array:
    """E[exp(γX)] for the time X until the chain of T ends, by its first phase and by the column of `exits` taken."""
    return solve_rates(-T - gamma * np.eye(len(T)), exits)


def fluid_decay(A: Array, B: Array, C: Array, D: Array, cost: Array, limit: float = math.inf) -> float:
    """θ for a fluid with the generator [[A, B], [C, D]], which rises in the phases of A and falls in those of D."""

    def F(gamma: float) -> Array:
        return D - gamma * np.eye(len(D)) + (C @ work_growth(A, B, gamma) if len(A) else 0.0)

    return passage_decay(F, cost, min(limit, tail_rate(A)) if len(A) else limit).theta
