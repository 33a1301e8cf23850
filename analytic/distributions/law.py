"""A law of the model, seen as a distribution."""

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import cached_property

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.distributions.sums import from_each_on, variance_of
from analytic.numerics.bounded import ROUNDING, Bounded
from analytic.numerics.roots import find_root
from analytic.transforms.law_integrals import split
from simq.arrays import Array
from simq.model.laws.base import Atoms, ContinuousLaw, TimeLaw
from simq.model.laws.continuous import Gamma, Lognormal, Uniform
from simq.model.laws.scipy_law import ScipyLaw

SAME_TIME = 1e-12  # times that differ by this share, which is rounding, count as equal
LEAST_LEVEL = 1e-300


def mass_beyond(atoms: Atoms, x: Array) -> Array:
    """The weight of the atoms above each x. Their values must be in increasing order."""
    beyond = np.append(from_each_on(atoms.probabilities), 0.0)
    return beyond[np.searchsorted(atoms.values, x * (1 + SAME_TIME), side="right")]


def mass_up_to(atoms: Atoms, x: Array) -> Array:
    """The weight of the other atoms."""
    up_to = np.append(0.0, np.cumsum(atoms.probabilities))
    return up_to[np.searchsorted(atoms.values, x * (1 + SAME_TIME), side="right")]


class JumpingTime(TimeDistribution):
    """A time that knows where its atoms are, so that a quantile lands on one exactly."""

    def _jumps(self, horizon: float) -> Array:
        """The places of the atoms up to `horizon` at least, and any others to land on, in increasing order."""
        return np.empty(0)

    def _quantile(self, p: float) -> float:
        high = self._upper_bracket(self._scale(), p)
        jumps = self._jumps(high)
        stops = [0.0, *jumps[(jumps > 0) & (jumps < high)], high]
        index = bisect_left(stops, True, hi=len(stops) - 1, key=lambda x: self._reached(x, p))
        just_before = stops[index] * (1 - 4 * SAME_TIME)
        if index == 0 or self._excess(just_before, p).value <= 0:
            return float(stops[index])
        return self._crossing(max(stops[index - 1], self.lowest), just_before, p)


class _Continuous(TimeDistribution):
    """A law with a density. Of its left tail only the inverse is accurate, so that is inverted."""

    _may_lack_moments = True

    def __init__(self, law: ContinuousLaw) -> None:
        self._law = law
        self.lowest, self.highest = float(law.quantile(0.0)), float(law.quantile(1.0))

    def _moment(self, k: int) -> float:
        return self._law.moment(k)

    def bounded_var(self) -> Bounded:
        law = self._law
        if isinstance(law, Uniform):
            return Bounded((self.highest - self.lowest) ** 2 / 12, 0.0)
        if isinstance(law, Gamma | Lognormal):
            scv = 1 / law.shape if isinstance(law, Gamma) else math.expm1(law.log_sd**2)
            return Bounded(scv * law.mean() ** 2, 0.0)
        return super().bounded_var()

    def _tail(self, x: Array) -> Bounded:
        tail = self._law.sf(x)
        # Some of SciPy's laws have no formula for their tail, which is then a multiple of the rounding of 1.
        is_one_minus_cdf = isinstance(self._law, ScipyLaw) & (1 - (1 - tail) == tail)
        return Bounded(tail, ROUNDING * is_one_minus_cdf)

    def _small_head(self, x: Array) -> Array:
        def head(x: float) -> float:
            if x <= self._law.quantile(LEAST_LEVEL):
                return 0.0
            log_levels = math.log(LEAST_LEVEL), math.log(0.5)
            return math.exp(find_root(lambda log_p: float(self._law.quantile(math.exp(log_p))) - x, *log_levels))

        return np.array([head(point) for point in x.tolist()])

    def _density(self, x: Array) -> Array:
        return self._law.pdf(x)


class LawDistribution(JumpingTime):
    """The distribution of a `TimeLaw`."""

    _may_lack_moments = True

    def __init__(self, law: TimeLaw) -> None:
        self._law = law

    @cached_property
    def _atoms(self) -> Atoms:
        values, probabilities = split(self._law)[0]
        order = np.argsort(values)
        return Atoms(values[order], probabilities[order])

    @cached_property
    def _parts(self) -> list[tuple[float, TimeDistribution]]:
        return [
            (
                weight,
                _Continuous(part)
                if isinstance(part, ContinuousLaw)
                else MatrixExponential(*part.phase_type(), at_zero=0.0),
            )
            for weight, part in split(self._law)[1]
        ]

    def landings(self) -> Array:
        """The atoms and the upper ends of the other parts. After any of them, the distribution function may be flat."""
        return np.union1d(self._atoms.values, [part.highest for _, part in self._parts])

    def _jumps(self, horizon: float) -> Array:
        return self.landings()

    def _moment(self, k: int) -> float:
        return self._law.moment(k)

    def support(self) -> tuple[float, float]:
        """The least and the largest value."""
        ends = [*self._atoms.values, *(end for _, part in self._parts for end in (part.lowest, part.highest))]
        return float(min(ends)), float(max(ends))

    def bounded_var(self) -> Bounded:
        """The variance within the parts, plus that between them."""
        if self._law.tail_index <= 2:
            return Bounded(math.inf, 0.0)
        means = np.append(self._atoms.values, [part.mean() for _, part in self._parts])
        weights = np.append(self._atoms.probabilities, [weight for weight, _ in self._parts])
        return self._added(lambda part: part.bounded_var(), variance_of(means, weights))

    def _added(self, function: Callable[[TimeDistribution], Bounded], of_atoms: Array | float) -> Bounded:
        return sum((weight * function(part) for weight, part in self._parts), Bounded.of(of_atoms))

    def _tail(self, x: Array) -> Bounded:
        return self._added(lambda part: part.bounded_sf(x), mass_beyond(self._atoms, x))

    def _small_head(self, x: Array) -> Bounded:
        return self._added(lambda part: part.bounded_cdf(x), mass_up_to(self._atoms, x))

    def _density(self, x: Array) -> Bounded:
        return self._added(lambda part: part.bounded_pdf(x), np.zeros_like(x))

    def phase_type(self) -> tuple[Array, Array]:
        return self._law.phase_type()
