"""The times of a visit to an FCFS station with one exponential service law.

One who finds n >= c others waits for n - c + 1 services to end, at the rate c μ. So each stage of the `Occupancy`
that it finds takes an exponential time of the rate c μ (1 - ρ).
"""

import math

import numpy as np
from scipy.special import gammainc, gammaln, hyp1f1, xlogy

from analytic.distributions.base import TimeDistribution
from analytic.distributions.sojourn import PlusExponential
from analytic.distributions.sums import from_each_on
from analytic.methods.product_form.occupancy import Occupancy
from analytic.numerics.bounded import Bounded
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.values import MAX_PHASES

LONGEST = 1e100  # in mean service times, beyond which all tails have long underflowed, at any load that is solved


class Wait(TimeDistribution):
    """A mixture of Erlang laws, and an atom at 0."""

    def __init__(self, found: Occupancy, service_rate: float) -> None:
        self.rate = found.servers * service_rate * (1 - found.load)
        self.at_once, self.stages = float(found.head.sum()), found.stages
        self.needed = np.arange(1.0, len(self.stages) + 1)
        self._log_factorials = gammaln(self.needed)

    def _ended(self, x: float) -> Array:
        """The chance that 0, 1, ... stages have ended by then."""
        mean = min(self.rate * x, 1e300)
        return np.exp(xlogy(self.needed - 1, mean) - mean - self._log_factorials)

    def _tail(self, x: Array) -> Array:
        more = from_each_on(self.stages)
        return np.array([self._ended(each) @ more for each in x.tolist()])

    def _small_head(self, x: Array) -> Array:
        return np.array([self.at_once + gammainc(self.needed, self.rate * each) @ self.stages for each in x.tolist()])

    def _density(self, x: Array) -> Array:
        return np.array([self.rate * self._ended(each) @ self.stages for each in x.tolist()])

    def _at_zero(self) -> Bounded:
        return Bounded(self.at_once, 0.0)

    def _moment(self, k: int) -> float:
        return float(self.stages @ np.prod((self.needed + np.arange(k)[:, np.newaxis]) / self.rate, axis=0))

    def bounded_var(self) -> Bounded:
        mean = self.stages @ self.needed
        spread = self.at_once * mean**2 + self.stages @ (self.needed - mean) ** 2
        return Bounded(float(mean + spread) / self.rate**2, 0.0)

    def phase_type(self) -> tuple[Array, Array]:
        if (size := len(self.stages)) > MAX_PHASES:
            raise Unsupported(f"its phase-type form has {size:,} phases, and the limit is {MAX_PHASES:,}.")
        if not size:
            return np.zeros(1), np.array([[-self.rate]])
        return self.stages, self.rate * (np.eye(size, k=-1) - np.eye(size))


class Stay(PlusExponential):
    _wait: Wait

    def __init__(self, found: Occupancy, service_rate: float) -> None:
        super().__init__(Wait(found, service_rate), service_rate)
        self._is_exponential = found.servers == 1 and len(found.stages) == 1 and found.load > 0

    def _in_service(self, x: Array) -> Array:
        return np.array([self._in_service_at(each) for each in x.tolist()])

    def _in_service_at(self, x: float) -> float:
        """After i stages of the rate θ, it is the integral of their density times exp(-μ (x - t)).

        That is (θ x)^i exp(-θ x) / i! ₁F₁(1; i + 1; (θ - μ) x).
        """
        wait, i = self._wait, self._wait.needed
        if self._rate * x > LONGEST:
            return 0.0
        gap = (wait.rate - self._rate) * x
        is_far = i < gap  # there the series grows too large, and is an incomplete gamma function near 1
        chances, near, far = np.empty(len(i)), i[~is_far], i[is_far]
        poisson = np.exp(xlogy(near, wait.rate * x) - wait.rate * x - gammaln(near + 1))
        poisson[poisson > 0] *= hyp1f1(1, near[poisson > 0] + 1, gap)
        chances[~is_far] = poisson
        if len(far):
            chances[is_far] = np.exp(-far * math.log1p(-self._rate / wait.rate) - self._rate * x) * gammainc(far, gap)
        return wait.at_once * math.exp(-self._rate * x) + float(chances @ wait.stages)

    def phase_type(self) -> tuple[Array, Array]:
        if self._is_exponential:
            return np.ones(1), np.array([[-self._wait.rate]])
        alpha, T = self._wait.phase_type()
        T = np.pad(T, (1, 0))
        T[0, 0], T[1, 0] = -self._rate, self._wait.rate
        return np.append(self._wait.at_once, alpha), T
