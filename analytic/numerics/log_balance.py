"""The stationary law of a chain whose likely states are parted by ones too unlikely for floating point.

This is the algorithm of Grassmann, Taksar and Heyman (1985) on the logarithms of the rates, within a band.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from simq.arrays import Array

MAX_WORK = 1e9  # states, times the square of the band's width
MAX_ENTRIES = 5e7


def law_by_logarithms(rates: csr_array) -> Array | None:
    """From the rates between different states of an irreducible chain. None if its band is too wide."""
    size = rates.shape[0]
    order = reverse_cuthill_mckee(csr_array(rates + rates.T), symmetric_mode=True)
    moves = rates[order][:, order].tocoo()
    width = int(abs(moves.row - moves.col).max())
    if size * width**2 > MAX_WORK or size * (2 * width + 1) > MAX_ENTRIES:
        return None
    band = np.full(size * (2 * width + 1), -np.inf)
    logs = as_strided(band, (size, size), (2 * width * band.itemsize, band.itemsize))  # valid within the band
    logs[moves.row, moves.col] = np.log(moves.data)
    total = np.logaddexp.reduce
    for state in range(size - 1, 0, -1):
        near = slice(max(state - width, 0), state)
        logs[near, state] -= total(logs[state, near])
        logs[near, near] = np.logaddexp(logs[near, near], logs[near, state, None] + logs[state, near])
    whole, rest = np.zeros(size), np.zeros(size)  # kept apart, since a large logarithm has few decimals
    for state in range(1, size):
        near = slice(max(state - width, 0), state)
        terms = (whole[near] - whole[state - 1]) + rest[near] + logs[near, state]
        steps, rest[state] = divmod(float(total(terms)), 1.0)
        whole[state] = whole[state - 1] + steps
    law = np.empty(size)
    law[order] = np.exp(whole - whole.max() + rest)
    return law / law.sum()
