"""Guesses at the Laplace transform of a real matrix function, from its values at other points."""

import numpy as np
from scipy.linalg import cho_solve

from simq.arrays import Array

KEPT = 40
PROBES = 2
WELL_GUESSED = 1e-13


class Predictor:
    """H(s) ≈ Σ c_i H(s_i), with the weights that add up to 1 and make Σ c_i (s - s_i) H(s_i) smallest.

    For a resolvent that sum is the residual of the guess, and other transforms are limits of resolvents. So this is
    a rational interpolation, which reaches much further than a polynomial.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape, self._added = shape, 0
        self._probes = np.cos(np.arange(shape[1] * PROBES).reshape(-1, PROBES) ** 2)  # any with no pattern will do
        self._points = np.zeros(KEPT, dtype=complex)
        self._values = np.zeros((KEPT, *shape), dtype=complex)
        self._sketches = np.zeros((KEPT, shape[0] * PROBES), dtype=complex)

    def learn(self, s: complex, value: Array, miss: float = np.inf) -> None:
        """A value is kept if its guess was off by a `miss` that matters. It replaces the oldest if there is no room."""
        if miss <= WELL_GUESSED:
            return
        place = self._added % KEPT
        self._points[place], self._values[place], self._sketches[place] = s, value, (value @ self._probes).ravel()
        self._added += 1

    def guess(self, s: complex) -> Array:
        known = min(self._added, KEPT)
        if not known:
            return np.zeros(self._shape, dtype=complex)
        # Each value also gives the one at the conjugate point.
        points, sketches = (np.concatenate([x[:known], x[:known].conj()]) for x in (self._points, self._sketches))
        residuals = (s - points)[:, None] * sketches
        sizes = np.linalg.norm(residuals, axis=1) + 1e-300
        ridge = 1e-15 * np.eye(2 * known)
        triangle = np.asarray(np.linalg.qr(np.concatenate([residuals.T / sizes, ridge]), mode="r"))
        weights = cho_solve((triangle, False), sizes.min() / sizes, check_finite=False) / sizes
        direct, mirrored = np.split(weights / weights.sum(), 2)
        first, second = np.tensordot([direct, mirrored.conj()], self._values[:known], 1)
        return first + second.conj()
