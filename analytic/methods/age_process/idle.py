"""Idle times under semi-Markov arrivals: what is left of a gap when the batch before it has gone."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from analytic.distributions.base import GappedTime, where
from analytic.methods.age_process.process import AgeProcess
from analytic.numerics.bounded import Bounded
from analytic.numerics.uniformization import ExponentialCurve
from analytic.transforms.law_integrals import matrix_transform, split
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.laws.base import ContinuousLaw, TimeLaw
from simq.model.laws.kinds import Discrete
from simq.model.laws.phase import PhaseType

LOG_HAZARD_RANGE = (-40.0, 6.5)
MAX_HALVINGS = 7
QUADRATURE_ERROR = 1e-12


class _Shortfall(NamedTuple):
    """t -> v exp(A t) c: the rate of batches that leave at an age x < t, weighted by (t - x)^k / k!.

    For k = -1 it is their density at t.
    """

    v: Array
    A: Array
    c: Array
    k: int

    @classmethod
    def of(cls, process: AgeProcess, exits: Array, k: int) -> "_Shortfall":
        if k < 0:
            return cls(process.openings, process.T, exits, k)
        n, unit = len(exits), 1 / process.states.batch_rates.sum()
        A = np.pad(process.T, (0, k + 1))
        A[:n, n], A[n:, n:] = exits, np.eye(k + 1, k=1) / unit
        return cls(np.pad(process.openings, (0, k + 1)), A, unit**k * np.eye(len(A))[-1], k)

    def mean(self, law: TimeLaw) -> float:
        # Transposed, the integral's last product picks a column and cancels nothing, which matters for heavy tails.
        return float(self.c @ matrix_transform(law, self.A.T, max(self.k, 0)) @ self.v)


class IdleTime(GappedTime):
    """An idle period or, `at_random_time`, the rest of one, which is 0 while the server is busy: He (2012), eq. (33).

    A batch that leaves at age x before a gap t opens an idle period of t - x. `gaps` holds each law of a gap, with
    the rate by state at which batches leave before such a gap.
    """

    _may_lack_moments = True

    def __init__(self, process: AgeProcess, gaps: list[tuple[TimeLaw, Array]], at_random_time: bool) -> None:
        self._process, self._gaps = process, gaps
        self._power = int(at_random_time)
        self._total = 1.0 if at_random_time else process.openings.sum()

    def _moment(self, k: int) -> float:
        power = self._power + k
        if any(power >= law.tail_index for law, _ in self._gaps):
            return math.inf
        terms = (_Shortfall.of(self._process, exits, power).mean(law) for law, exits in self._gaps)
        return math.factorial(k) * math.fsum(terms) / self._total

    def _small_head(self, x: Array) -> Bounded:
        """The density may jump, and is costly, so it is not integrated."""
        return where((x > 0) | bool(self._power), lambda x: self.bounded_sf(x).complement(), x)

    def _tail(self, x: Array) -> Bounded:
        tails = self._beyond(self._power, x)
        return Bounded(tails, QUADRATURE_ERROR * abs(tails))

    def _density(self, x: Array) -> Array:
        return self._beyond(self._power - 1, x)

    def _beyond(self, power: int, points: Array) -> Array:
        values = np.zeros(len(points))
        for law, exits in self._gaps:
            shortfall = _Shortfall.of(self._process, exits, power)
            curve = ExponentialCurve(shortfall.v, shortfall.A, shortfall.c)
            values += [_mean_of_excess(shortfall, curve, law, point) for point in points]
        return values / self._total


def _mean_of_excess(shortfall: _Shortfall, curve: ExponentialCurve, law: TimeLaw, y: float) -> float:
    """E[shortfall(t - y); t > y] for a gap t with this law."""
    (values, probabilities), others = split(law)
    total, later = 0.0, values > y
    if mass := probabilities[later].sum():
        total += mass * shortfall.mean(Discrete(values[later] - y, probabilities[later] / mass))
    for weight, part in others:
        if isinstance(part, ContinuousLaw):
            total += weight * _continuous_excess(curve, part, y, max(shortfall.k, 0))
            continue
        alpha, B = part.phase_type()
        alpha = np.maximum(alpha @ expm(B * y), 0.0)
        if (mass := alpha.sum()) > 1e-300:
            total += weight * mass * shortfall.mean(PhaseType(alpha / mass, B))
    return total


def _continuous_excess(function: Callable[[Array], Array], law: ContinuousLaw, y: float, growth: int) -> float:
    """The trapezoid rule in the logarithm of the hazard accumulated since y, where both ends fall off quickly."""
    survival = float(law.sf(y))
    if survival < 1e-250:
        return 0.0

    def integrand_sum(log_hazard: Array) -> float:
        hazard = np.exp(log_hazard)
        weights = hazard * np.exp(-hazard)
        excess = np.maximum(law.isf(np.maximum(survival * np.exp(-hazard), 1e-300)) - y, 0.0)
        matters = weights * (1 + excess / (y + law.mean())) ** growth > 1e-19
        if (matters & (survival * np.exp(-hazard) < 1e-280)).any():
            raise Unsupported("the gaps have too heavy a tail for its quadrature over idle times")
        return float(weights[matters] @ function(excess[matters]))

    low, high = LOG_HAZARD_RANGE
    step = 0.25
    total = step * integrand_sum(np.arange(high, low, -step))
    for _ in range(MAX_HALVINGS):
        previous, total = total, (total + step * integrand_sum(np.arange(high - step / 2, low, -step))) / 2
        step /= 2
        if abs(total - previous) <= 1e-10 * total:
            return survival * total
    raise Unsupported("its quadrature over idle times does not settle for this law of the gaps")
