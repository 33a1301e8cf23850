"""The stationary law of a finite Markov chain that moves one level at a time."""

import math
from collections.abc import Callable

import numpy as np

from analytic.numerics.structured import divided_by_dominant, sparse_if_thin
from simq.arrays import Array
from simq.errors import NotConverged
from simq.model.chains import balanced, stationary

Block = Callable[[int], Array]


def stationary_levels(top: int, down: Block, local: Block, up: Block) -> list[Array]:
    """The stationary vectors of the levels 0, ..., `top`, which may differ in size. Together they sum to 1.

    `down(n)`, `local(n)` and `up(n)` are the rates from level n to n - 1, n and n + 1. Each is asked for once, and
    neither `down(0)` nor `up(top)` is. Diagonals are never read, so probabilities serve as well as rates. Every
    state must be able to reach level 0.

    Levels are censored out from the top. Each keeps its own scale as a logarithm, so that thousands of them neither
    overflow nor lose relative accuracy; only what is below the smallest float in the result becomes 0.
    """
    ratios = []
    censored = local(top)
    for n in range(top, 0, -1):
        falls = down(n)
        if falls.size == 1 and falls.item() > 0:  # a birth-and-death step, of which there may be many thousands
            ratios.append(up(n - 1) / falls)
        else:
            ratios.append(np.maximum(divided_by_dominant(up(n - 1), -balanced(censored, falls.sum(axis=1))), 0))
        censored = local(n - 1) + ratios[-1] @ sparse_if_thin(falls)
    shapes, log_masses = [stationary(censored)], [0.0]
    for ratio in reversed(ratios):
        level = shapes[-1] @ ratio
        mass = level.sum()
        if not math.isfinite(mass):
            raise NotConverged(f"level {len(shapes)} of the chain has no finite probability.")
        shapes.append(level / mass if mass else level)
        log_masses.append(log_masses[-1] + math.log(mass) if mass else -math.inf)
    masses = np.exp(np.array(log_masses) - max(log_masses))
    return [shape * mass for shape, mass in zip(shapes, masses / masses.sum(), strict=True)]
