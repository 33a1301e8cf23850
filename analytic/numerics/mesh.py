"""Gauss-Legendre quadrature on panels that are split until they resolve one or several integrands."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from simq.arrays import Array
from simq.errors import Unsupported

Integrand = Callable[[Array], Array]  # from a flat array of points to their values, or to a row of values for each

ORDER = 20
TOLERANCE = 1e-11  # of a panel's last Legendre terms. Where the integrand is smooth, the rule's error is far smaller
NEGLIGIBLE = 1e-290
PIECES = 4
MAX_NEW_PANELS = 50_000
POINTS_AT_ONCE = 2**14


@cache
def _gauss(order: int) -> tuple[Array, Array, Array]:
    """Nodes and weights on [0, 1], and the matrix that takes values there to a Legendre series."""
    nodes, weights = legendre.leggauss(order)
    to_series = legendre.legvander(nodes, order - 1).T * weights * (np.arange(order)[:, None] + 0.5)
    return (nodes + 1) / 2, weights / 2, to_series


def gauss_points(lows: Array, highs: Array, order: int = ORDER) -> tuple[Array, Array]:
    """Nodes and weights, with a row for each interval."""
    nodes, weights, _ = _gauss(order)
    widths = (highs - lows)[:, None]
    return lows[:, None] + widths * nodes, widths * weights


def graded(first: float, last: float, ratio: float = 4.0) -> Array:
    """`first`, `first` × `ratio`, ..., up to `last`."""
    steps = math.floor((math.log(last) - math.log(first)) / math.log(ratio)) if last >= first else -1
    return np.exp(math.log(first) + math.log(ratio) * np.arange(steps + 1))


def squares(rate: float, end: float, deviations: float) -> Array:
    """Times up to `end` that lie so many standard `deviations` of the count of a Poisson process apart."""
    return np.arange(0.0, math.sqrt(rate * end), deviations / 2) ** 2 / rate


def edges_within(low: float, high: float, *points: Array) -> Array:
    return np.unique(np.clip(np.concatenate([[low, high], *points]), low, high))


def _sums_and_errors(function: Integrand, lows: Array, highs: Array, order: int) -> tuple[Array, Array]:
    _, weights, to_series = _gauss(order)
    functionals, found = np.vstack([weights, to_series[-2:]]), []
    for first in range(0, len(lows), step := POINTS_AT_ONCE // order):
        nodes, _ = gauss_points(lows[first : first + step], highs[first : first + step], order)
        found.append(functionals @ function(nodes.ravel()).reshape(*nodes.shape, -1))
    terms = np.concatenate(found) * (highs - lows)[:, None, None]
    return terms[:, 0], abs(terms[:, 1:]).max(axis=1)


@dataclass(frozen=True, eq=False)
class Mesh:
    """Panels between `edges`. Row i of `sums` has each integral over panel i."""

    edges: Array
    sums: Array
    order: int

    @classmethod
    def resolving(
        cls,
        function: Integrand,
        edges: Array,
        *,
        order: int = ORDER,
        tolerance: float = TOLERANCE,
        narrowest: float = 1e-13,
        misses: Callable[[Array, Array, Array], Array] | None = None,
    ) -> "Mesh":
        """Split the panels between `edges` until the integrals of a function that is not negative are accurate.

        The `tolerance` is relative to the whole integrals. A panel is also split if `misses`(lows, highs, sums) says
        so. One is left alone if its width is the share `narrowest` of its place, or if it starts at 0: the first edge
        must be so small that this panel does not matter.
        """
        lows, highs, added = edges[:-1], edges[1:], 0
        kept_lows, kept_sums, total = [], [], 0.0
        while len(lows):
            sums, errors = _sums_and_errors(function, lows, highs, order)
            if not np.isfinite(sums).all():
                raise Unsupported("an integral over one of its laws is too large for floating point")
            is_rough = (errors > tolerance * (total + sums.sum(axis=0)) + NEGLIGIBLE).any(axis=1)
            if misses:
                is_rough |= misses(lows, highs, sums)
            is_rough &= (highs - lows > narrowest * highs) & (lows > 0)
            kept_lows.append(lows[~is_rough])
            kept_sums.append(sums[~is_rough])
            total = total + kept_sums[-1].sum(axis=0)
            if (added := added + PIECES * int(is_rough.sum())) > MAX_NEW_PANELS:
                raise Unsupported(f"a law is too rough or too noisy to integrate in {MAX_NEW_PANELS:,} pieces")
            cuts = lows[is_rough, None] + (highs - lows)[is_rough, None] * (np.arange(PIECES + 1) / PIECES)
            cuts[:, -1] = highs[is_rough]
            lows, highs = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        starts = np.concatenate(kept_lows)
        in_order = np.argsort(starts)
        return cls(np.append(starts[in_order], edges[-1]), np.concatenate(kept_sums)[in_order], order)

    @cached_property
    def points(self) -> tuple[Array, Array]:
        """Nodes and weights, with a row for each panel."""
        return gauss_points(self.edges[:-1], self.edges[1:], self.order)

    def panel_of(self, x: Array) -> Array:
        return np.clip(np.searchsorted(self.edges, x, side="right") - 1, 0, len(self.sums) - 1)


class Antiderivative:
    """The integral of one function from the first edge of its `mesh`, by the polynomial that it is on each panel."""

    def __init__(self, function: Integrand, mesh: Mesh) -> None:
        self._mesh, nodes = mesh, mesh.points[0]
        self._widths = np.diff(mesh.edges)
        values = function(nodes.ravel()).reshape(nodes.shape)
        self._series = legendre.legint(_gauss(mesh.order)[2] @ values.T, lbnd=-1) * self._widths / 2
        self._before = np.append(0.0, np.cumsum(mesh.sums[:-1, 0]))

    def __call__(self, x: Array) -> Array:
        panel = self._mesh.panel_of(x)
        place = 2 * (x - self._mesh.edges[panel]) / self._widths[panel] - 1
        return np.maximum(self._before[panel] + legendre.legval(place, self._series[:, panel], tensor=False), 0.0)
