"""The stationary vector of a computed matrix, whose zeros rounding may have blurred."""

from contextlib import suppress

import numpy as np

from analytic.numerics.dense_elimination import Trapped, time_spent
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model import chains

ROUNDING, TRUNCATION = 1e-14, 1e-11  # errors of a computed matrix, relative to the largest entry of a row
HALVED_FROM = 64  # states


def significant(matrix: Array, error: float = ROUNDING) -> chains.Mask:
    """The entries of a computed non-negative matrix that are more than its error."""
    return matrix > error * abs(matrix).max(axis=-1, keepdims=True)


def boundary_law(moves: Array) -> Array:
    """The stationary vector of a queue's chain watched only at its boundary, from its non-negative `moves`.

    Irreducible arrivals and services do not make it unique: if both alternate between two phases, they stay in step
    or out of step for ever.
    """
    links = significant(moves, TRUNCATION)
    if not chains.reachable(links.T, chains.closed_class(links)).all():
        raise Unsupported("its steady state depends on the phase that it starts in")
    return _stationary(moves)


def _stationary(moves: Array) -> Array:
    """Half of the states are censored out at once, in matrix products, if they are left often enough."""
    if len(moves) >= HALVED_FROM:
        kept, rest = slice(len(moves) // 2), slice(len(moves) // 2, None)
        with suppress(Trapped, FloatingPointError), np.errstate(over="raise", invalid="raise"):
            away = moves[kept, rest] @ time_spent(moves[rest, rest], moves[rest, kept].sum(axis=1))
            law = _stationary(moves[kept, kept] + away @ moves[rest, kept])
            if np.isfinite(law := np.append(law, law @ away)).all():
                return law / law.sum()
    return chains.stationary(moves)
