"""The tail of a law, integrated once and twice from 0, for any number of points."""

import numpy as np
from numpy.polynomial.chebyshev import chebint, chebval, chebvander

from analytic.distributions.law import LawDistribution, mass_beyond
from analytic.transforms.law_integrals import split
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.laws.base import Atoms, TimeLaw

DEGREE = 16
FIT = 2e-15  # the error of a panel's integral, as a share of the integral up to its end
MOST_PANELS = 20_000
ERROR = 1e-13  # of an integral, relative


class TailIntegrals:
    """Up to `end`. Atoms are summed, and the rest of the tail is fitted by a polynomial on each of some panels."""

    def __init__(self, law: TimeLaw, end: float) -> None:
        self.law = LawDistribution(law)
        (values, chances), _ = split(law)
        order = np.argsort(values)
        self.atoms = Atoms(values[order], chances[order])
        self._parts = [(weight, LawDistribution(part)) for weight, part in split(law)[1]]
        self.has_density = bool(self._parts)
        self._lows, widths, tails = self._fitted(end, min(law.mean() or end, end))
        self._halves = widths / 2
        once = chebint(tails, lbnd=-1) * self._halves
        once[0] += np.append(0.0, np.cumsum(once.sum(axis=0))[:-1])
        twice = chebint(once, lbnd=-1) * self._halves
        twice[0] += np.append(0.0, np.cumsum(twice.sum(axis=0))[:-1])
        self._series = once, twice

    def _fitted(self, end: float, scale: float) -> tuple[Array, Array, Array]:
        """The panels' starts and widths, and a column of Chebyshev coefficients for each."""
        nodes = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
        to_series = np.linalg.inv(chebvander(nodes, DEGREE))
        doublings = scale * 2.0 ** np.arange(-50, np.log2(end / scale))
        edges = np.unique([0.0, end, *doublings, *(x for _, part in self._parts for x in part.support() if x < end)])
        lows, widths, found = edges[:-1], np.diff(edges), []
        while len(lows):
            if len(lows) > MOST_PANELS:
                raise Unsupported("the tail of a service law is too rough to integrate")
            points = lows + widths * (nodes[:, None] + 1) / 2
            tails = sum((weight * part.bounded_sf(points).value for weight, part in self._parts), 0.0 * points)
            series = to_series @ tails
            is_done = abs(series[-2:]).max(axis=0) * widths <= FIT * np.minimum(
                lows + widths, scale + widths * tails[0]
            )
            is_done |= (abs(series[-2:]).max(axis=0) < 10 * FIT * tails[0]) | (widths < FIT * scale)
            found.append((lows[is_done], widths[is_done], series[:, is_done]))
            lows, widths = lows[~is_done], widths[~is_done] / 2
            lows, widths = np.append(lows, lows + widths), np.tile(widths, 2)
        lows, widths, series = (np.concatenate(each, axis=-1) for each in zip(*found, strict=True))
        order = np.argsort(lows)
        return lows[order], widths[order], series[:, order]

    def integral(self, x: Array, times: int = 1) -> Array:
        """The integral of P(X > u) over u from 0 to x, or with `times` 2, the integral of that. It is 0 below 0."""
        x = np.maximum(x, 0.0)
        panels = np.searchsorted(self._lows, x, side="right") - 1
        within = (x - self._lows[panels]) / self._halves[panels] - 1
        total = np.where(x > 0, chebval(within, self._series[times - 1][:, panels], tensor=False), 0.0)
        values, chances = self.atoms
        if not len(values):
            return total
        passed = np.searchsorted(values, x * (1 + 1e-12), side="right")
        first, second = (np.append(0.0, np.cumsum(chances * values**k))[passed] for k in (1, 2))
        beyond = mass_beyond(self.atoms, x)
        return total + (first + beyond * x if times == 1 else first * x - second / 2 + beyond * x**2 / 2)
