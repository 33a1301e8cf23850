"""Inversion of a costly Laplace transform of a smooth function, from as few values as will do."""

import math
from collections.abc import Callable

import numpy as np

from simq.errors import NotConverged
from simq.model.values import Array

DAMPING = 22.0  # f(3t) leaks into f(t) with weight exp(-22), and rounding grows by exp(11)
BLOCK = 36
MOST_BLOCKS = 32
AVERAGED = 16
LOOK_BACK = 3
WANTED = 1e-10
ALLOWED = 1e-8

_BINOMIAL = np.array([math.comb(AVERAGED, k) for k in range(AVERAGED + 1)]) / 2**AVERAGED


def euler_points(t: float, block: int) -> Array:
    """The complex points of block 0, 1, 2, ... for an inversion at t."""
    return (DAMPING / 2 + 1j * math.pi * np.arange(block * BLOCK, (block + 1) * BLOCK)) / t


def invert_smooth(values: Callable[[int], Array], t: float, scale: float = 1.0) -> float:
    """f(t) for t > 0, where `values(block)` is the transform of f at `euler_points(t, block)`.

    This is the Fourier series of Abate and Whitt (1992) with Euler summation, which needs f to be smooth for t > 0.
    Blocks are added until the sum settles, relative to the larger of f(t) and `scale`.
    """
    terms = np.empty(0)
    for block in range(MOST_BLOCKS):
        terms = np.append(terms, math.exp(DAMPING / 2) / t * values(block).real)
        sums = np.cumsum(terms * (-1.0) ** np.arange(len(terms))) - terms[0] / 2
        estimates = np.convolve(sums[-AVERAGED - 1 - LOOK_BACK :], _BINOMIAL, "valid")
        change = np.ptp(estimates) / max(scale, abs(estimates[-1]))
        if change <= WANTED or (block and change <= ALLOWED * block / (MOST_BLOCKS - 1)):
            return float(estimates[-1])
    raise NotConverged(f"the inversion at {t:g} still moves by {change:.1e} after {len(terms):,} terms.")
