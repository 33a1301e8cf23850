"""Matrix-exponential times whose matrix is too large to write down."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.numerics.bounded import ROUNDING, Bounded
from analytic.numerics.inversion.smooth import SmoothInverse
from analytic.numerics.uniformization import poisson_weights
from simq.arrays import Array
from simq.errors import Unsupported

MAX_EXPLICIT = 2500  # the largest matrix that is written down when asked for
CHEAP_EXPLICIT = 400  # the largest that is written down to reach long times
MAX_JUMPS = 1000
WANTED_ERROR, ALLOWED_ERROR = 1e-10, 1e-7
DENSITY_SLACK = 100
FAR_TAIL = 1e-4
INVERSE_ITERATIONS = 12


class LinearFlow(TimeDistribution):
    """P(X > t) is the sum of `weights` times x(t), where x(0) = `start` and x' = M(x) for a linear map M.

    The state x is an array of any shape. M has the signs of a generator, and no diagonal entry below -`rate`.
    Moments come from its inverse, and tails from uniformization. Times that would take too many jumps use the
    matrix of M if it is small, and else the transform, to about 1e-10. Far tails keep their relative accuracy.
    `at_zero` is the mass at 0, where it is known better than from what the weights lack of 1.
    """

    def __init__(self, start: Array, weights: Array, rate: float, at_zero: float | None = None) -> None:
        self._given_at_zero = at_zero
        self._start, self._weights, self._rate = start, weights, float(rate)
        self._moments, self._moment_state = [1.0], start
        self._masses, self._jump_state = [self._mass(start)], start
        self._inverses: dict[tuple[bool, float], SmoothInverse] = {}

    @abstractmethod
    def _derivative(self, state: Array) -> Array:
        """M(state)."""

    @abstractmethod
    def _resolvent(self, s: complex) -> Callable[[Array], Array]:
        """The inverse of s - M."""

    @abstractmethod
    def _ripples(self) -> Array:
        """The complex rates near which the tail may oscillate."""

    def _matrix(self) -> Array:
        """M as a matrix that multiplies the flattened state from the right."""
        return np.array([self._derivative(row.reshape(self._start.shape)).ravel() for row in np.eye(self._start.size)])

    @cached_property
    def explicit(self) -> MatrixExponential:
        """The same law, with its matrix written down."""
        if self._start.size > MAX_EXPLICIT:
            raise Unsupported(f"this time has the order {self._start.size:,}, and the limit is {MAX_EXPLICIT:,}")
        return MatrixExponential(self._start.ravel(), self._matrix(), self._weights.ravel(), self._given_at_zero)

    def phase_type(self) -> tuple[Array, Array]:
        return self.explicit.phase_type()

    def _mass(self, state: Array) -> Any:
        """A real or a complex number."""
        return np.vdot(self._weights, state)

    @cached_property
    def _integral(self) -> Callable[[Array], Array]:
        return self._resolvent(0.0)

    def _moment(self, k: int) -> float:
        while len(self._moments) <= k:
            self._moment_state = len(self._moments) * self._integral(self._moment_state)
            self._moments.append(self._mass(self._moment_state))
        return self._moments[k]

    def _at_zero(self) -> Bounded:
        return super()._at_zero() if self._given_at_zero is None else Bounded.of(self._given_at_zero)

    def _tail(self, x: Array) -> Bounded:
        return Bounded.each(lambda t: self._at(t, density=False), x)

    def _density(self, x: Array) -> Bounded:
        return Bounded.each(lambda t: self._at(t, density=True), x)

    def _at(self, t: float, density: bool) -> Bounded:
        size = self._start.size
        if t <= (4 * size if size <= CHEAP_EXPLICIT else MAX_JUMPS) / self._rate:
            return self._uniformized(t, density)
        if size <= CHEAP_EXPLICIT:
            return self.explicit.bounded_pdf(t) if density else self.explicit.bounded_sf(t)
        found = self._inverted(t, density, 0.0)
        is_far = found.value * (t if density else 1) < FAR_TAIL
        return found.or_better(self._inverted(t, density, self._decay_bound)) if is_far else found

    def _uniformized(self, t: float, density: bool) -> Bounded:
        chances = poisson_weights(self._rate * t)
        masses = self._after_jumps(len(chances) + 1)
        if not density:
            return Bounded(chances @ masses[:-1], 0.0)
        endings = -np.diff(masses)
        can_end = np.logical_or.accumulate(abs(endings) > 10 * ROUNDING * masses[0])  # before that, it takes more jumps
        error = 10 * ROUNDING * (chances * can_end) @ masses[:-1] + chances[-1] * masses[-1]
        return self._rate * Bounded((chances * can_end) @ endings, error)

    def _after_jumps(self, count: int) -> Array:
        """The mass that is left after 0, 1, ... jumps of the uniformized chain."""
        while len(self._masses) < count:
            self._jump_state = self._jump_state + self._derivative(self._jump_state) / self._rate
            self._masses.append(self._mass(self._jump_state))
        return np.array(self._masses[:count])

    @cached_property
    def _decay_bound(self) -> float:
        """A rate at which the tail falls at least: the bound of Collatz and Wielandt, after some inverse iterations."""
        state = earlier = np.ones_like(self._start)
        for _ in range(INVERSE_ITERATIONS):
            earlier = state / state.max()
            state = self._integral(earlier)
        return max(float((earlier / state).min()), 0.0)

    def _inverted(self, t: float, density: bool, tilt: float) -> Bounded:
        """This inverts exp(`tilt` t) times the function, so the error falls as exp(-`tilt` t)."""
        if not (weight := math.exp(-tilt * t)):
            return Bounded(0.0, 0.0)

        def transform(points: Array) -> Array:
            of_tail = np.array([self._mass(self._resolvent(s)(self._start)) for s in points - tilt])
            return self._masses[0] - (points - tilt) * of_tail if density else of_tail

        if (density, tilt) not in self._inverses:
            self._inverses[density, tilt] = SmoothInverse(transform, self._scale(), self._ripples())
        size = DENSITY_SLACK / t if density else 1.0
        if tilt:
            size = max(size, transform(np.array([1 / t]))[0] / t)
        # The transform itself loses a digit for each power of ten in the mean number of jumps.
        tolerance = min(max(1e-15 * self._rate * self.mean(), WANTED_ERROR), ALLOWED_ERROR)
        return weight * self._inverses[density, tilt](t, tolerance * size)
