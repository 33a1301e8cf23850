"""The tail and the moments of a law whose density is smooth, by Gauss-Legendre quadrature on graded panels."""

from typing import Any

import numpy as np

from simq.arrays import Array

NODES = 20
STEP, REACH = 0.025, 100  # the panels end at median + spread * sinh(t), for t up to REACH in such steps
MISSING_MASS = 1e-13


class IntegratedDensity:
    def __init__(self, variable: Any) -> None:
        self._pdf = variable.pdf
        lower, median, upper = variable.icdf(np.array([0.25, 0.5, 0.75]))
        edges = median + (upper - lower) * np.sinh(np.arange(-REACH, REACH, STEP))
        self._edges = np.unique(np.clip(edges, *variable.support()))
        self._points, self._masses = self._panels(self._edges[:-1], self._edges[1:])
        self._beyond = np.append(np.cumsum(self._masses.sum(axis=-1)[::-1])[::-1], 0.0)

    @property
    def is_accurate(self) -> bool:
        """A kink or a pole in the density shows as mass that is missing."""
        return bool(abs(self._beyond[0] - 1) < MISSING_MASS)

    def _panels(self, low: Array, high: Array) -> tuple[Array, Array]:
        nodes, weights = np.polynomial.legendre.leggauss(NODES)
        half = np.asarray(high - low)[..., None] / 2
        points = np.asarray(low)[..., None] + half * (nodes + 1)
        with np.errstate(all="ignore"):
            return points, half * weights * np.nan_to_num(self._pdf(points))

    def sf(self, x: Array) -> Array:
        x = np.clip(x, self._edges[0], self._edges[-1])
        above = np.minimum(np.searchsorted(self._edges, x), len(self._edges) - 1)
        return (self._beyond[above] + self._panels(x, self._edges[above])[1].sum(axis=-1)) / self._beyond[0]

    def moment(self, k: int) -> float:
        return float(np.sum((self._masses ** (1 / k) * self._points) ** k)) if k else 1.0
