"""The one loop of a MAP fit that visits every gap."""

import math

import numpy as np

from simq.arrays import Array
from simq.compiled import kernel


@kernel
def forward_backward(symbols: Array, matrices: Array, weights: Array) -> float:
    """The logarithm of u M[s1] M[s2] ... 1, where u is uniform, `symbols` are the s and `matrices` the M.

    Adds to `weights` the matrices W for which that logarithm changes by the sum of tr(W[s] dM[s]).
    """
    order = matrices.shape[1]
    forward = np.zeros((len(symbols) + 1, order))
    forward[0] = 1 / order
    inverse_scales = np.empty(len(symbols))
    logarithm, product = 0.0, 1.0
    for n, symbol in enumerate(symbols):
        total = 0.0
        for j in range(order):
            entry = 0.0
            for i in range(order):
                entry += forward[n, i] * matrices[symbol, i, j]
            forward[n + 1, j] = entry
            total += entry
        total = max(total, 1e-200)
        inverse_scales[n] = 1 / total
        for j in range(order):
            forward[n + 1, j] *= inverse_scales[n]
        product *= total
        if not 1e-100 < product < 1e100:
            logarithm, product = logarithm + math.log(product), 1.0
    backward, after = np.ones(order), np.empty(order)
    for n in range(len(symbols) - 1, -1, -1):
        symbol = symbols[n]
        for j in range(order):
            after[j] = backward[j] * inverse_scales[n]
        for i in range(order):
            entry = 0.0
            for j in range(order):
                entry += matrices[symbol, i, j] * after[j]
                weights[symbol, i, j] += after[i] * forward[n, j]
            backward[i] = entry
    return logarithm + math.log(product)
