"""Tables whose rows are choices, sorted by the state in which they are made."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from simq.arrays import Array


def firsts_of(sources: Array) -> Array:
    """The first row of each state, and then the number of rows."""
    return np.append(0, np.cumsum(np.bincount(sources)))


def log_sums(logs: Array, firsts: Array) -> Array:
    """For each state, the logarithm of the sum over its rows of exp(logs)."""
    largest = np.maximum.reduceat(logs, firsts[:-1])
    return largest + np.log(np.add.reduceat(np.exp(logs - np.repeat(largest, np.diff(firsts))), firsts[:-1]))


def cumulative(chances: Array, firsts: Array) -> Array:
    return np.concatenate([np.cumsum(chances[first:stop]) for first, stop in pairwise(firsts)])


def positive_solver(F: sparse.csc_array) -> Callable[[Array], Array] | None:
    """Solves (I - F) x = b for a matrix F without negative entries. None unless its Perron root is below 1."""
    if not np.isfinite(F.data).all():
        return None
    try:  # with pivots from the diagonal, small entries of x keep their digits
        factors = splu(sparse.csc_array(sparse.identity(F.shape[0]) - F), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    except RuntimeError:
        return None
    x = factors.solve(np.ones(F.shape[0]))
    return factors.solve if (x > 0).all() and np.isfinite(x).all() else None
