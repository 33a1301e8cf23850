"""The wait and the sojourn of the customers who get served: those whose patience outlasts their offer."""

import math
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.distributions.sojourn import PlusExponential
from analytic.distributions.sums import from_each_on
from analytic.methods.offered_wait.offer import Offer
from analytic.numerics.bounded import ROUNDING, UNDERFLOW, Bounded
from analytic.numerics.mesh import Integrand, edges_within, graded
from simq.arrays import Array

SMALL = 0.01


class ServedWait(TimeDistribution):
    """`served` is the share of all who get served.

    `lasts`(x) is the chance that the patience is longer than x, and has an absolute error of at most `noise`.
    """

    def __init__(self, offer: Offer, lasts: Integrand, served: float, noise: float = 0.0) -> None:
        self._offer, self._lasts, self._served, self._noise = offer, lasts, served, noise
        self.at_once = float(offer.free.sum()) / served

    def integral(self, factor: Integrand, low: float, high: float, *edges: Array) -> float:
        """E[`factor`(W); `low` < W <= `high`]. Between the `edges`, the factor has no narrow peak."""
        offer = self._offer
        if low >= (high := min(high, offer.end)):
            return 0.0
        panels = edges_within(low, high, offer.edges, *edges)
        return float(offer.mesh(lambda x: self._lasts(x) * factor(x), panels).sums.sum()) / self._served

    @cached_property
    def _unit(self) -> float:
        return self.integral(lambda x: x, 0.0, math.inf) / (self._mass(0.0, math.inf) or 1.0) or self._offer.end

    def _mass(self, low: float, high: float) -> float:
        return self.integral(np.ones_like, low, high)

    def _moment(self, k: int) -> float:
        if k == 1:
            return self.integral(lambda x: x, 0.0, math.inf)
        return self._unit**k * self.integral(lambda x: (x / self._unit) ** k, 0.0, math.inf)

    def bounded_var(self) -> Bounded:
        mean = self.mean()
        spread = self.integral(lambda x: ((x - mean) / self._unit) ** 2, 0.0, math.inf)
        return Bounded(self._unit**2 * spread + self.at_once * mean**2, 0.0)

    def _masses_between(self, x: Array) -> Array:
        """The mass up to the least x, from there to the next, and so on to the end. The x are in increasing order."""
        edges, sizes = edges_within(0.0, self._offer.end, self._offer.edges, x), np.ones(len(x) + 1)

        def magnified(points: Array) -> Array:
            return self._lasts(points) / sizes[np.searchsorted(x, points)]

        for _ in range(2):  # the second time, each mass is measured against the head and the tail that it is part of
            mesh = self._offer.mesh(magnified, edges)
            owners, edges = np.searchsorted(x, mesh.edges[:-1], side="right"), mesh.edges
            masses = sizes * np.bincount(owners, mesh.sums[:, 0], len(sizes))
            heads = self._offer.free.sum() + np.cumsum(masses)
            sizes = np.minimum(heads, from_each_on(masses)).clip(UNDERFLOW)
            if sizes.min() > SMALL * masses.sum():
                break
        return masses / self._served

    def _tail(self, x: Array) -> Bounded:
        points, places = np.unique(x, return_inverse=True)
        tails = from_each_on(self._masses_between(points))[1:][places]
        # Near the longest patience there is, the tail hangs on the last digits of x.
        error = 10 * ROUNDING * x * self._density(x).value
        if self._noise:
            error += self._noise * ServedWait(self._offer, np.ones_like, self._served).bounded_sf(x).value
        return Bounded(tails, error)

    def _small_head(self, x: Array) -> Array:
        points, places = np.unique(x, return_inverse=True)
        return self.at_once + np.cumsum(self._masses_between(points))[places]

    def _density(self, x: Array) -> Bounded:
        return self._offer.density(x) / self._served * Bounded(self._lasts(x), self._noise)

    def _scale(self) -> float:
        return self._unit


class ServedSojourn(PlusExponential):
    _wait: ServedWait

    def __init__(self, wait: ServedWait, rate: float) -> None:
        super().__init__(wait, rate)
        self._back = graded(1 / rate, 1000 / rate, 2.0)  # how long ago a service that goes on may have started

    def _in_service(self, x: Array) -> Array:
        """From one x to the next, those in service thin out and others start."""
        points, places = np.unique(x, return_inverse=True)
        chances = [self._wait.at_once]
        for start, end in pairwise([0.0, *points.tolist()]):
            starting = self._wait.integral(partial(self._going_on, end), start, end, end - self._back)
            chances.append(chances[-1] * math.exp(self._rate * (start - end)) + starting)
        return np.array(chances[1:])[places]

    def _going_on(self, now: float, starts: Array) -> Array:
        return np.exp(self._rate * (starts - now))

    def _small_head(self, x: Array) -> Array:
        def head(end: float) -> float:
            later = self._wait.integral(
                lambda starts: -np.expm1(self._rate * (starts - end)), 0.0, end, end - self._back
            )
            return later - self._wait.at_once * math.expm1(-self._rate * end)

        return np.array([head(end) for end in x.tolist()])
