"""Inversion of a Laplace transform that is costly to evaluate, for a function with no jump or kink after 0."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from analytic.numerics.bounded import ROUNDING, Bounded, sharpened
from analytic.numerics.inversion.tilt import refined, tilted_size, usable_tilt
from simq.arrays import Array
from simq.errors import NotConverged
from simq.model.laws.base import PhaseForm

DAMPING = 24.0  # f(t + 2T) leaks into f(t) with weight exp(-24), and rounding grows by exp(12) at most
BAND = 3.0
FEWEST_TERMS = 24
MOST_TERMS = 4096
AVERAGED = 16
CHECK_GAP = 4
FADED = 16.0  # a ripple that has shrunk by exp(-16) is ignored
TILTED_WANTED = 1e-10
LARGEST_EXPONENT = 2000.0  # of a tilt over a half-period, which takes every time of its band to underflow
STACKED_ENTRIES = 1_000_000

_BINOMIALS = np.array([math.comb(AVERAGED, j) for j in range(AVERAGED + 1)])


def ripples_of(arrivals: Array, laws: Iterable[PhaseForm]) -> Array:
    """The eigenvalues of the arrivals' generator and of each law served over and over, whose rhythm a time may show."""
    cycles = [arrivals, *(law.T + np.outer(law.exit_rates, law.alpha) for law in laws)]
    return np.concatenate([np.linalg.eigvals(cycle) for cycle in cycles])


class PointValues:
    """Keeps the rows that `function` gives for an array of points, so that several inversions can share them.

    It is handed only as many points at once as memory allows, where each takes matrices of so many `entries`.
    """

    def __init__(self, function: Callable[[Array], Array], entries: int) -> None:
        self._function, self._at_once = function, max(STACKED_ENTRIES // entries, 1)
        self._rows: dict[complex, Array] = {}

    def __call__(self, points: Array) -> Array:
        missing = [point for point in points.tolist() if point not in self._rows]
        for first in range(0, len(missing), self._at_once):
            some = missing[first : first + self._at_once]
            self._rows.update(zip(some, self._function(np.array(some)), strict=True))
        return np.array([self._rows[point] for point in points.tolist()])


class SmoothInverse:
    """f(t) for t > 0, from `transform`(s) = ∫ exp(-sx) f(x) dx at an array of s with Re s > 0.

    This is the Fourier series of Abate and Whitt (1995), but with one half-period T = `scale` 3^j for all t in
    (T/3, T]. So some forty values of the transform serve a whole band of times, and the same ones serve every function
    of that `scale`. The terms then turn by z = exp(iπ t / T) where they would alternate, and Euler's averaging
    becomes ((shift - z) / (1 - z))^16.

    Averaging cannot see an oscillation above the last term's frequency, so `ripples` lists the complex rates r of
    any terms exp(rt) that f may hold.

    If f is not negative and `transform` holds for Re s > -`decay`(), far values keep their relative accuracy.
    """

    def __init__(
        self,
        transform: Callable[[Array], Array],
        scale: float,
        ripples: Array,
        decay: Callable[[], float] = lambda: 0.0,
    ) -> None:
        self._transform, self._scale, self._ripples, self._decay = transform, scale, ripples, decay
        self._tilted_bands: dict[float, tuple[SmoothInverse, float]] = {}
        self._values: dict[tuple[float, float], Array] = {}

    def __call__(self, t: float, tolerance: float, allowed: float = 0.0) -> Bounded:
        """The terms are doubled until two averages agree to `tolerance`, which grows with them up to any `allowed`."""
        first = self._series(t, DAMPING, tolerance, allowed, MOST_TERMS)
        again = partial(self._series, t, allowed=0.0, most_terms=0)
        plain = first + Bounded(0.0, tolerance)
        found = refined(plain, partial(sharpened, plain, DAMPING, again), partial(self._tilted, t))
        if not min(first.error, found.error) <= 4 * max(tolerance, allowed):
            raise NotConverged(f"the inversion at {t:g} has not settled after {MOST_TERMS:,} terms.")
        return found

    def noisy(self, t: float, tolerance: float) -> Bounded:
        """For a transform near its singularity. Long series do not mend its noise, and only other dampings show it."""
        series = partial(self._series, t, allowed=0.0, most_terms=0)
        return sharpened(series(DAMPING, tolerance) + Bounded(0.0, tolerance), DAMPING, series)

    def half_period(self, t: float) -> float:
        return self._scale * BAND ** math.ceil(math.log(t / self._scale, BAND))

    def _tilted(self, t: float) -> Bounded | None:
        T = self.half_period(t)
        if not (tilt := usable_tilt(self._decay(), T, LARGEST_EXPONENT)):
            return None
        if T not in self._tilted_bands:
            # Under the tilt ripples fade later, and arrivals come faster.
            ripples = self._ripples + tilt + 1j * tilt * np.sign(self._ripples.imag)
            inverse = SmoothInverse(lambda s: self._transform(s - tilt), self._scale, ripples)
            self._tilted_bands[T] = inverse, BAND * tilted_size(self._transform, tilt, T)
        inverse, size = self._tilted_bands[T]
        return math.exp(-tilt * t) * inverse.noisy(t, TILTED_WANTED * size)

    def _series(self, t: float, damping: float, tolerance: float, allowed: float, most_terms: int) -> Bounded:
        """With 0 for `most_terms`, the terms are doubled twice at most."""
        T = self.half_period(t)
        alive = self._ripples[self._ripples.real * t > -FADED]
        terms = FEWEST_TERMS + math.ceil(abs(alive.imag).max(initial=0) * T / math.pi)
        angle = math.pi * t / T
        z = np.exp(1j * angle)
        weights = _BINOMIALS * (-z) ** np.arange(AVERAGED, -1, -1) / (1 - z) ** AVERAGED
        most_terms, factor = most_terms or 4 * terms, math.exp(damping / 2 * t / T) / T
        if terms > most_terms:
            return Bounded(0.0, math.inf)
        while True:
            values = self._first_values(T, damping, terms + AVERAGED)
            sums = np.cumsum(values * np.exp(1j * angle * np.arange(len(values)))) - values[0] / 2
            rough, fine = (
                factor * (sums[last - 1 : last + AVERAGED] @ weights).real for last in (terms - CHECK_GAP, terms)
            )
            change, rounding = abs(fine - rough), ROUNDING * factor * float(np.linalg.norm(values))
            if change <= max(tolerance, rounding) or 2 * terms > most_terms:
                return Bounded(float(fine), max(4 * change if change > tolerance else change, rounding))
            terms, tolerance = 2 * terms, max(tolerance, min(4 * tolerance, allowed))

    def _first_values(self, T: float, damping: float, count: int) -> Array:
        known = self._values.get((T, damping), np.empty(0))
        if count > len(known):
            s = (damping / 2 + 1j * math.pi * np.arange(len(known), count)) / T
            known = self._values[T, damping] = np.concatenate([known, self._transform(s)])
        return known[:count]
