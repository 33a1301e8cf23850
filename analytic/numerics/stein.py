"""The Stein (discrete Sylvester) equation Z = C + P Z Q."""

import numpy as np
from numpy.linalg import norm

from simq.arrays import Array
from simq.errors import NotConverged

MAX_SQUARINGS = 60
NEGLIGIBLE = 1e-17


class Stein:
    """Solves Z = C + P Z Q for any C, where the spectral radii of P and Q multiply to less than 1.

    Z is the sum of P^k C Q^k, and each squaring of P and Q doubles the number of terms taken (Smith's method).
    Nothing is subtracted, so non-negative data give small entries their full relative accuracy. The squares are
    kept, and a further C costs two products for each. P and Q may be complex and of different orders.
    """

    def __init__(self, P: Array, Q: Array) -> None:
        self._squares: list[tuple[Array, Array]] = []
        for _ in range(MAX_SQUARINGS):
            left, right = norm(P, np.inf), norm(Q, np.inf)
            if left * right < NEGLIGIBLE:
                return
            if not left * right < 1e100:
                break
            if not 1e-20 < left / right < 1e20:  # one may grow while the other shrinks faster
                shift = np.sqrt(right / left)
                P, Q = P * shift, Q / shift
            self._squares.append((P, Q))
            if (left * right) ** 2 < NEGLIGIBLE:
                return
            P, Q = P @ P, Q @ Q
        raise NotConverged("a Stein equation has no convergent solution: the powers of its matrices do not vanish.")

    def solve(self, C: Array) -> Array:
        Z = C
        for P, Q in self._squares:
            Z = Z + P @ Z @ Q
        return Z
