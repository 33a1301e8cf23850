"""The wait and the sojourn of the customers who get served: those whose patience outlasts their offer."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.methods.offered_wait.offer import Offer
from analytic.numerics.bounded import ROUNDING, Bounded
from analytic.numerics.mesh import Integrand, edges_within, graded
from simq.arrays import Array


class ServedWait(TimeDistribution):
    """`lasts`(x) is the chance that the patience is longer than x. `served` is the share of all who get served."""

    def __init__(self, offer: Offer, lasts: Integrand, served: float) -> None:
        self._offer, self._lasts, self._served = offer, lasts, served
        self.at_once = float(offer.free.sum()) / served

    def integral(self, factor: Integrand, low: float, high: float, *edges: Array) -> float:
        """E[`factor`(W); `low` < W <= `high`]. Between the `edges`, the factor has no narrow peak."""
        offer = self._offer
        if low >= (high := min(high, offer.end)):
            return 0.0
        panels = edges_within(low, high, offer.edges, *edges)
        return float(offer.integrals(lambda x: self._lasts(x) * factor(x), panels)[0]) / self._served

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
        offer = self._offer
        edges = edges_within(0.0, offer.end, offer.edges, x)

        def by_side(points: Array) -> Array:  # the two ends are resolved on their own, however little they hold
            return self._lasts(points)[:, None] * np.column_stack([points > x[-1], points < x[0], points > 0])

        mesh = offer.mesh(by_side, edges)
        return (
            np.bincount(np.searchsorted(x, mesh.edges[:-1], side="right"), mesh.sums[:, 2], len(x) + 1) / self._served
        )

    def _tail(self, x: Array) -> Bounded:
        points, places = np.unique(x, return_inverse=True)
        tails = np.cumsum(self._masses_between(points)[::-1])[::-1][1:][places]
        # Near the longest patience there is, the tail hangs on the last digits of x.
        return Bounded(tails, 10 * ROUNDING * x * self._density(x))

    def _small_head(self, x: Array) -> Array:
        points, places = np.unique(x, return_inverse=True)
        return self.at_once + np.cumsum(self._masses_between(points))[places]

    def _density(self, x: Array) -> Array:
        return self._offer.density(x) * self._lasts(x) / self._served

    def _scale(self) -> float:
        return self._unit


class ServedSojourn(TimeDistribution):
    """That `wait`, and then an exponential service at this `rate`."""

    def __init__(self, wait: ServedWait, rate: float) -> None:
        self._wait, self._rate = wait, rate

    def _moment(self, k: int) -> float:
        return sum(math.perm(k, j) / self._rate**j * self._wait.moment(k - j) for j in range(k + 1))

    def bounded_var(self) -> Bounded:
        return self._wait.bounded_var() + Bounded(self._rate**-2, 0.0)

    def _started(self, x: Array, of_service: Callable[[Array], Array]) -> Array:
        """E[`of_service`(the rate times x - W); W <= x]."""
        wait, rate = self._wait, self._rate
        back = graded(1 / rate, 1000 / rate, 2.0)
        later = [
            wait.integral(lambda w, end=end: of_service(rate * (end - w)), 0.0, end, end - back)  # type: ignore[misc]
            for end in x.tolist()
        ]
        return wait.at_once * of_service(rate * x) + later

    def _in_service(self, x: Array) -> Array:
        return self._started(x, lambda elapsed: np.exp(-elapsed))

    def _tail(self, x: Array) -> Array:
        return self._wait.bounded_sf(x).value + self._in_service(x)

    def _small_head(self, x: Array) -> Array:
        return self._started(x, lambda elapsed: -np.expm1(-elapsed))

    def _density(self, x: Array) -> Array:
        return self._rate * self._in_service(x)
