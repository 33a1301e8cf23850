"""A wait and then a service, which is fixed or exponential."""

import math
from abc import abstractmethod

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.distributions.law import SAME_TIME
from analytic.numerics.bounded import Bounded
from simq.arrays import Array


class Shifted(TimeDistribution):
    """A `time` that is not negative, plus a fixed `shift`."""

    def __init__(self, time: TimeDistribution, shift: float) -> None:
        self._time, self._shift = time, shift

    def _unshifted(self, x: Array) -> Array:
        return np.where(abs(x - self._shift) <= SAME_TIME * self._shift, 0.0, x - self._shift)

    def _moment(self, k: int) -> float:
        return sum(math.comb(k, j) * self._shift ** (k - j) * self._time.moment(j) for j in range(k + 1))

    def bounded_var(self) -> Bounded:
        return self._time.bounded_var()

    def _tail(self, x: Array) -> Bounded:
        return self._time.bounded_sf(self._unshifted(x))

    def _head(self, x: Array) -> Bounded:
        return self._time.bounded_cdf(self._unshifted(x))

    def _density(self, x: Array) -> Bounded:
        return self._time.bounded_pdf(self._unshifted(x))

    def _quantile(self, p: float) -> float:
        return self._shift + self._time.quantile(p)


class PlusExponential(TimeDistribution):
    """A `wait`, and then an exponential service at this `rate` that does not depend on it."""

    def __init__(self, wait: TimeDistribution, rate: float) -> None:
        self._wait, self._rate = wait, rate

    @abstractmethod
    def _in_service(self, x: Array) -> Array:
        """The chance that the wait is over at x, but not the service."""

    def _moment(self, k: int) -> float:
        return sum(math.perm(k, j) / self._rate**j * self._wait.moment(k - j) for j in range(k + 1))

    def bounded_var(self) -> Bounded:
        return self._wait.bounded_var() + Bounded(self._rate**-2, 0.0)

    def _at_zero(self) -> Bounded:
        return Bounded(0.0, 0.0)

    def _tail(self, x: Array) -> Bounded:
        return self._wait.bounded_sf(x) + Bounded.of(self._in_service(x))

    def _density(self, x: Array) -> Array:
        return self._rate * self._in_service(x)
