"""exp(T x) and its derivative at all the measured times, for the cost of a few hundred small products.

Times are rounded to a geometric grid on which each row is twice the row below, so its exponentials are the squares
of those below. Running the squarings backwards gives the integrals that the E step needs, with no further exponential.
"""

import math
from typing import NamedTuple

import numpy as np

from simq.arrays import Array

POINTS_PER_DOUBLING = 16  # rounds a time by at most 2.2%, which adds 0.0002 to the scv
SHORTEST = 2.0**-14  # of the mean. Shorter times, and 0 with its unbounded likelihood, count as this long
SERIES_REACH = 2.0**-10  # the largest |T| x for which three terms of the series do


def grid_points(times: Array) -> Array:
    """The index of the grid point nearest to each time. The times have mean 1."""
    return np.rint(POINTS_PER_DOUBLING * np.log2(np.maximum(times / SHORTEST, 1.0))).astype(np.int32)


class Exponentials(NamedTuple):
    """exp(T x) at each grid point x, as a matrix with largest entry 1 and the logarithm of its factor."""

    T: Array
    base: Array  # the times of the lowest row, which may lie below the grid
    rows: Array  # by row, point, and the two phases
    divisors: Array  # by row and point
    below: int  # how many rows lie below the grid

    @classmethod
    def of(cls, T: Array, points: int) -> "Exponentials":
        below = max(math.ceil(math.log2(2 * SHORTEST * abs(T).max() / SERIES_REACH)), 0)
        base = SHORTEST * 2.0 ** (np.arange(POINTS_PER_DOUBLING) / POINTS_PER_DOUBLING - below)[:, None, None]
        rows = np.empty((below + math.ceil(points / POINTS_PER_DOUBLING), POINTS_PER_DOUBLING, *T.shape))
        divisors = np.ones(rows.shape[:2])
        rows[0] = np.maximum(np.eye(len(T)) + base * T + base**2 / 2 * (T @ T), 0.0)
        for row in range(1, len(rows)):
            square = rows[row - 1] @ rows[row - 1]
            divisors[row] = square.max(axis=(1, 2))
            rows[row] = square / divisors[row, :, None, None]
        return cls(T, base, rows, divisors, below)

    @property
    def matrices(self) -> Array:
        return self.rows[self.below :].reshape(-1, *self.T.shape)

    @property
    def log_factors(self) -> Array:
        doublings = 2.0 ** np.arange(len(self.rows))[:, None]
        return (doublings * np.cumsum(np.log(self.divisors) / doublings, axis=0))[self.below :].ravel()

    def time_and_moves(self, weights: Array) -> tuple[Array, Array]:
        """The expected time in each phase, and the expected number of moves from each phase to each other.

        `weights` has a matrix G for each of `matrices` E, such that the log-likelihood changes by the sum of tr(G dE).
        If that is tr(H dT), the times are the diagonal of H, and the moves T[i, j] H[j, i].
        """
        by_row = weights.reshape(-1, *self.rows.shape[1:])
        G = by_row[-1]
        for row in range(len(self.rows) - 2, -1, -1):
            G = (self.rows[row] @ G + G @ self.rows[row]) / self.divisors[row + 1, :, None, None]
            if row >= self.below:
                G += by_row[row - self.below]
        H = (self.base * G + self.base**2 / 2 * (self.T @ G + G @ self.T)).sum(axis=0)
        moves = np.maximum(self.T * H.T, 0.0)
        np.fill_diagonal(moves, 0.0)
        return np.maximum(np.diag(H), 1e-300), moves
