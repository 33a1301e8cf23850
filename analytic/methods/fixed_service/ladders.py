"""The queue as a random walk that is held at 0, solved by its ladder heights (Grassmann and Jain 1989).

`steps`[c + k] has the chances, from phase to phase, that the walk moves by k, for k from -c up.
"""

from typing import NamedTuple

import numpy as np

from analytic.chains.reduction import returns_from_above
from analytic.distributions.sums import from_each_on
from analytic.numerics.dense_elimination import time_spent
from analytic.numerics.structured import dominant_inverse
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.chains import balanced, stationary

MAX_SWEEPS = 60
SETTLED = 2e-15
MAX_REDUCED_ORDER = 2000
LEAST_FALL = 1e-250


class Ladders(NamedTuple):
    """The stationary law has π(n) = Σ_k π(n - k) `R`[k - 1] for n >= 1, and π(0) is a multiple of `at_zero`."""

    R: Array
    at_zero: Array


def _backward(given: Array, factors: Array) -> Array:
    """x(k) = `given`[k] + Σ_j x(k + j) `factors`[j - 1], from the last k down."""
    m, reach = given.shape[-1], min(len(factors), len(given))
    stacked = factors[:reach].reshape(-1, m)
    x = np.zeros((m, (len(given) + reach) * m))
    x[:, : len(given) * m] = given.transpose(1, 0, 2).reshape(m, -1)
    for start in range((len(given) - 1) * m, 0, -m):
        x[:, start - m : start] += x[:, start : start + reach * m] @ stacked
    return x.reshape(m, -1, m).transpose(1, 0, 2)[: len(given)]


def _returns(steps: Array, falls: Array) -> tuple[Array, Array]:
    """The chances of being at 0, 1, ... on first coming back to that height or below; and the visits to height 0."""
    c = len(falls)
    returns = _backward(steps[c:], falls)
    past = from_each_on(falls.sum(axis=2))[1 : len(returns)]  # from height k, a fall that goes below 0
    leaving = steps[:c].sum(axis=(0, 2)) + np.einsum("kij,kj->i", returns[1 : len(past) + 1], past)
    return returns, time_spent(returns[0], leaving + LEAST_FALL)


def _falls_by_sweeps(steps: Array, c: int) -> Array | None:
    """`falls`[j - 1] is the chance that the first height below 0 is -j. None if the sweeps do not settle."""
    m = steps.shape[-1]
    falls = np.broadcast_to(np.eye(m) / c, (c, m, m))
    for _ in range(MAX_SWEEPS):
        returns, visits = _returns(steps, falls)
        direct, by_return = visits @ steps[c - 1 :: -1], visits @ returns[1:]
        before, falls = falls, _backward(direct.swapaxes(1, 2), by_return.swapaxes(1, 2)).swapaxes(1, 2)
        if not (totals := falls.sum(axis=(0, 2))).min() > 0:
            return None
        falls = falls / totals[:, None]  # a fall is certain, and saying so keeps the sweeps quick near a load of 1
        if abs(falls - before).sum(axis=(0, 2)).max() < SETTLED:
            return falls
    return None


def _falls_by_reduction(steps: Array, c: int) -> Array:
    """So many heights are taken as one level that the walk is a QBD."""
    m, width = steps.shape[-1], max(c, len(steps) - 1 - c)
    if width * m > MAX_REDUCED_ORDER:
        raise Unsupported(
            f"the arrivals change so slowly that it needs {width * m:,} states, and its limit is {MAX_REDUCED_ORDER:,}"
        )
    padded = np.zeros((4 * width, m, m))
    padded[2 * width - c : 2 * width - c + len(steps)] = steps
    moves = np.arange(width) - np.arange(width)[:, None]
    down, local, up = (padded[moves + k * width].swapaxes(1, 2).reshape(width * m, -1) for k in (1, 2, 3))
    # With no phases named as rising, it would stop early on a small residual, which says little where phases are slow.
    returning, _ = returns_from_above(down, local, up, 1e-17, rising=np.zeros(len(up), dtype=bool))
    G = dominant_inverse(-balanced(local + returning, down.sum(axis=1)))[:m] @ down
    falls = np.maximum(G, 0.0).reshape(m, width, m).swapaxes(0, 1)[::-1][:c]
    return falls / falls.sum(axis=(0, 2))[:, None]


def ladders(steps: Array, c: int) -> Ladders:
    """Given the falls, nothing is subtracted."""
    falls = _falls_by_sweeps(steps, c)
    falls = _falls_by_reduction(steps, c) if falls is None else falls
    returns, visits = _returns(steps, falls)
    return Ladders(returns[1:] @ visits, stationary(falls.sum(axis=0)) @ visits)
