"""A law of the model, seen as a distribution."""

from bisect import bisect_left
from functools import cached_property

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.law_integrals import split
from analytic.numerics.roots import find_root
from simq.errors import Unsupported
from simq.model.time_law import Atoms, ContinuousLaw, TimeLaw
from simq.model.values import Array

SAME_TIME = 1e-12  # times that differ by this share, which is rounding, count as equal


def mass_beyond(atoms: Atoms, x: Array) -> Array:
    """The weight of the atoms above each x. Their values must be in increasing order."""
    beyond = np.append(np.cumsum(atoms.probabilities[::-1])[::-1], 0.0)
    return beyond[np.searchsorted(atoms.values, x * (1 + SAME_TIME), side="right")]


class JumpingTime(TimeDistribution):
    """A time that knows where its atoms are, so that a quantile lands on one exactly."""

    _noise = 0.0  # of the distribution function; an atom that reaches a level to within this does reach it

    def _jumps(self, horizon: float) -> Array:
        """The places of the atoms up to `horizon` at least, in increasing order."""
        return np.empty(0)

    def _quantile(self, p: float) -> float:
        if 1 - p < self._noise / 20:
            raise Unsupported(f"a quantile beyond 1 - {self._noise / 20:g} is lost in the error of the inversion")
        high = self._upper_bracket(self._scale(), p)
        jumps = self._jumps(high)
        stops = [0.0, *jumps[(jumps > 0) & (jumps < high)], high]
        nearly = p - min(self._noise, 1e-6 * p, 1e-6 * (1 - p))
        index = bisect_left(stops, True, hi=len(stops) - 1, key=lambda x: self._reached(x, nearly))
        just_before = stops[index] * (1 - 4 * SAME_TIME)
        if index == 0 or not self._reached(just_before, p):
            return float(stops[index])
        level = (1 - p) * (1 + 1e-11)
        low = stops[index - 1]
        return find_root(lambda x: self.sf(x) - level, low, just_before, relative=1e-11)


class LawDistribution(JumpingTime):
    """The distribution of a `TimeLaw`."""

    def __init__(self, law: TimeLaw) -> None:
        self._law = law

    @cached_property
    def _atoms(self) -> Atoms:
        values, probabilities = split(self._law)[0]
        order = np.argsort(values)
        return Atoms(values[order], probabilities[order])

    @cached_property
    def _parts(self) -> list[tuple[float, ContinuousLaw | MatrixExponential]]:
        return [
            (weight, part if isinstance(part, ContinuousLaw) else MatrixExponential(*part.phase_type()))
            for weight, part in split(self._law)[1]
        ]

    def _jumps(self, horizon: float) -> Array:
        return self._atoms.values

    def _moment(self, k: int) -> float:
        return self._law.moment(k)

    def _tail(self, x: Array) -> Array:
        return sum((weight * part.sf(x) for weight, part in self._parts), mass_beyond(self._atoms, x))

    def _density(self, x: Array) -> Array:
        return sum((weight * part.pdf(x) for weight, part in self._parts), np.zeros_like(x))

    def phase_type(self) -> tuple[Array, Array]:
        return self._law.phase_type()
