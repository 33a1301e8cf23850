"""The law of a function of a chain's state: a table of values, and perhaps a tail without end."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from analytic.distributions.base import CountDistribution, Counts, Distribution
from analytic.distributions.settling import WANTED, Settling
from analytic.numerics.bounded import UNDERFLOW, Bounded, Imprecise
from simq.arrays import Array
from simq.errors import ModelError, Unsupported
from simq.model.own_chain.points import just_above, just_below


class Tail(Protocol):
    """Infinitely many more atoms."""

    is_count: bool

    def between(self, low: float, high: float) -> Bounded:
        """The probability of low < X <= high."""

    def moment(self, k: int, centre: float) -> Bounded: ...

    def next_above(self, x: float) -> float:
        """The least value above x, or infinity."""


class Atoms:
    """`values` with `probabilities`, from a part of a chain with `size` states.

    `unseen` is the probability that may lie elsewhere, because the chain was cut. `rounding` is a relative error.
    `unseen_sum` may know what that adds to the mean of a function of the values.
    """

    def __init__(
        self,
        values: Array,
        probabilities: Array,
        size: int,
        is_whole: bool,
        unseen: float,
        rounding: float = 0.0,
        tail: Tail | None = None,
        unseen_sum: Callable[[Callable[[Array], Array]], Bounded | None] | None = None,
    ) -> None:
        self.size, self.is_whole, self.unseen, self.tail, self._rounding = size, is_whole, unseen, tail, rounding
        self._unseen_sum = unseen_sum
        self.values, places = np.unique(values, return_inverse=True)
        self.probabilities = np.bincount(places, probabilities, len(self.values))
        self.is_count = bool(((values >= 0) & (values % 1 == 0)).all()) and (tail is None or tail.is_count)

    def between(self, low: Array, high: Array, with_unseen: bool = False) -> Bounded:
        """The probabilities of low < X <= high. One alone may be had `with_unseen` values, which are not listed."""
        firsts, ends = np.searchsorted(self.values, low, "right"), np.searchsorted(self.values, high, "right")
        sums = np.array([self.probabilities[first:end].sum() for first, end in zip(firsts, ends, strict=True)])
        unseen = Bounded(0.0, self.unseen)
        if with_unseen and self._unseen_sum and len(sums) == 1 and self.unseen > WANTED * sums[0]:
            unseen = self._unseen_sum(lambda values: (low[0] < values) & (values <= high[0])) or unseen
        found = Bounded(sums, self._rounding * sums) + unseen
        if tail := self.tail:
            found += Bounded.each(lambda ends: tail.between(*ends), zip(low.tolist(), high.tolist(), strict=True))
        return found

    def moment(self, k: int, centre: float = 0.0) -> Bounded:
        if not math.isfinite(self.scale(k, centre)):
            raise Unsupported(f"moment {k} is infinite, or too large for floating point")
        powers = (self.values - centre) ** k
        found = Bounded(float(self.probabilities @ powers), self._rounding * self.scale(k, centre))
        if self.tail:
            return found + self.tail.moment(k, centre)
        error = self.unseen * (abs(powers).max(initial=0.0) or 1.0)
        if self.unseen <= UNDERFLOW:  # no higher cut will show how slowly the terms of the sum fall
            error *= len(powers)
        unseen = Bounded(0.0, float(error))
        if self._unseen_sum and unseen.error > WANTED * abs(found.value):
            unseen = self._unseen_sum(lambda values: (values - centre) ** k) or unseen
        return found + unseen

    def scale(self, k: int, centre: float = 0.0) -> float:
        """The size of the terms of a moment, which may cancel."""
        with np.errstate(over="ignore", invalid="ignore"):
            return float(self.probabilities @ abs(self.values - centre) ** k)

    def next_above(self, x: float) -> float:
        place = np.searchsorted(self.values, x, "right")
        listed = float(self.values[place]) if place < len(self.values) else math.inf
        return min(listed, self.tail.next_above(x)) if self.tail else listed


class AtomicDistribution(Distribution):
    """The law of a quantity that takes any real values, each with a probability."""

    lowest = -math.inf

    def __init__(self, atoms: Settling[Atoms]) -> None:
        self._atoms = atoms

    def _moment(self, k: int) -> float:
        atoms = self._atoms
        scale = atoms.last.scale(k)
        if not math.isfinite(scale):
            raise OverflowError
        found = atoms.value(lambda part: part.moment(k), WANTED * scale)
        if found.is_rough() and not (atoms.last.scale(k) or atoms.last.is_whole):
            raise Imprecise(
                f"the quantity is 0 in all the likely states among the {atoms.last.size:,} that were read, but the "
                f"others have a probability of up to {min(found.error, 1):.1g}",
                0.0,
                float(found.error),
            )
        return atoms.checked(found, "the mean" if k == 1 else f"moment {k}", atoms.last.scale(k))

    def bounded_var(self) -> Bounded:
        mean = self.mean()
        if len(self._atoms.last.values) == 1 and not self._atoms.last.tail:
            mean = float(self._atoms.last.values[0])  # without rounding, so that a constant has no variance
        return self._atoms.value(lambda part: part.moment(2, mean))

    def var(self) -> float:
        """The variance."""
        return self._atoms.checked(self.bounded_var(), "the variance")

    def _between(self, low: ArrayLike, high: ArrayLike, enough: float = 0.0) -> Bounded:
        """A value that is not met yet is looked for up to the limit, if more values come with each cut."""
        ends = np.broadcast_arrays(np.atleast_1d(low), np.atleast_1d(high))
        counts: list[int] = []

        def evaluate(part: Atoms) -> Bounded:
            counts.append(len(part.values))
            return part.between(ends[0], ends[1], with_unseen=not enough)  # a quantile must be a listed value

        found = self._atoms.value(evaluate, enough)
        is_ahead = len(counts) > 1 and counts[-1] > counts[-2] and ends[0][0] >= self._atoms.last.values[-1]
        return self._atoms.value(evaluate, enough, is_patient=True) if is_ahead and not found.value.any() else found

    def _tail(self, x: Array) -> Bounded:
        return self._between(just_above(x), math.inf)

    def _small_head(self, x: Array) -> Bounded:
        return self._between(-math.inf, just_above(x))

    def _head(self, x: Array) -> Bounded:
        return self._small_head(x)

    def bounded_pmf(self, n: ArrayLike) -> Bounded:
        """P(X = n) as `value`, with a bound on its numerical `error`. It is given however large that is."""
        points = np.asarray(n, dtype=float)
        if np.isnan(points).any():
            raise ModelError("a distribution cannot be evaluated at NaN.")
        found, possible = Bounded.of(np.zeros(points.shape)), self._is_possible(points)
        if possible.any():
            x = points[possible]
            found[possible] = self._between(just_below(x), just_above(x))
        return found.within(0, 1)

    def _is_possible(self, x: Array) -> Array:
        return np.isfinite(x)

    def pmf(self, n: ArrayLike) -> float | Array:
        """P(X = n). It takes and gives a number or an array, as `sf` does."""
        return self.bounded_pmf(n).given("this probability")

    def _side(self, x: float, p: float) -> Bounded:
        edge = just_above(np.array(x))
        low, high = (np.array(-math.inf), edge) if p < 0.5 else (edge, np.array(math.inf))
        return self._between(low, high, WANTED * min(p, 1 - p))[0]

    def _quantile(self, p: float) -> float:
        low, high = -self._upper_bracket_below(p), self._upper_bracket(1.0, p)
        while not self._reached(value := min(self._atoms.last.next_above(low), high), p):
            middle = (value + high) / 2
            low, high = (value, middle) if self._reached(middle, p) else (middle, high)
        return value

    def _upper_bracket_below(self, p: float) -> float:
        distance = 1.0
        while self._reached(-distance, p):
            distance *= 2
        return distance


class AtomicCount(AtomicDistribution, CountDistribution):
    """The same, where all the values that were met are 0, 1, 2, ..."""

    lowest = 0.0

    def _is_possible(self, x: Array) -> Array:
        return np.isfinite(x) & (x >= 0) & (x == np.floor(x))

    def _pmf(self, n: Counts) -> Bounded:
        return self.bounded_pmf(n)

    def _sf(self, n: Counts) -> Bounded:
        return self.bounded_sf(n)


def atomic_distribution(atoms: Settling[Atoms]) -> AtomicDistribution:
    """A count, unless its least value still falls from one cut to the next, and so may go below 0."""
    least = []

    def mass(part: Atoms) -> Bounded:
        least.append(part.next_above(-math.inf))
        return part.between(np.array([-math.inf]), np.array([math.inf]))

    atoms.value(mass)
    is_count = atoms.last.is_count and (atoms.last.is_whole or len(set(least[-2:])) == 1)
    return AtomicCount(atoms) if is_count else AtomicDistribution(atoms)
