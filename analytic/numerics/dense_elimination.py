"""Mean times spent in the states of a dense chain that ends, by an elimination that subtracts nothing.

As in the algorithm of Grassmann, Taksar and Heyman (1985), each pivot is the sum of the rates that leave its state. So
small results keep their digits, also in a nearly decomposable chain. Half of the states go at a time.
"""

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetri

from simq.arrays import Array
from simq.errors import Unsupported

LEAST_PIVOT = 1e-280
LAPACK_UP_TO = 128  # states
FEW_VISITS = 500  # LAPACK subtracts, which magnifies rounding by the mean number of visits to a state


class Trapped(Unsupported):
    """Some `state` is left for good so rarely that floating point cannot hold the rate."""

    def __init__(self, state: int = 0) -> None:
        super().__init__("the chain leaves some of its states too rarely for floating point")
        self.state = state


def time_spent(rates: Array, leaving: Array) -> Array:
    """(-T)⁻¹, where T has these `rates` between states and rows that sum to -`leaving`. The diagonal is not read."""
    size = len(rates)
    if size == 1:
        if not leaving[0] > LEAST_PIVOT:
            raise Trapped
        return 1 / leaving[:, None]
    if size <= LAPACK_UP_TO and (quick := _by_lapack(rates, leaving)) is not None:
        return quick
    first, second = slice(size // 2), slice(size // 2, None)
    pivot = time_spent(rates[first, first], leaving[first] + rates[first, second].sum(axis=1))
    onward, back = pivot @ rates[first, second], rates[second, first] @ pivot
    times = np.empty((size, size))
    times[second, second] = time_spent(
        rates[second, second] + rates[second, first] @ onward, leaving[second] + back @ leaving[first]
    )
    times[first, second] = onward @ times[second, second]
    times[second, first] = times[second, second] @ back
    times[first, first] = pivot + onward @ times[second, first]
    return times


def _by_lapack(rates: Array, leaving: Array) -> Array | None:
    """None unless it is as good: no rows are swapped, and no state is visited often."""
    matrix = -rates
    np.fill_diagonal(matrix, 0.0)
    totals = leaving - matrix.sum(axis=1)
    if not totals.min() > LEAST_PIVOT:
        return None
    np.fill_diagonal(matrix, totals)
    factors, swaps, _ = dgetrf(matrix.T, overwrite_a=True)
    if (swaps != np.arange(len(swaps))).any() or not (factors.diagonal() * FEW_VISITS > totals).all():
        return None
    times = dgetri(factors, swaps, overwrite_lu=True)[0].T
    return times if (times.diagonal() * totals).max() < FEW_VISITS else None
