"""Computed values that carry a bound on their error, and the rule for when one is too rough to give."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simq.errors import Unsupported

ROUNDING = 1e-15  # of a short sum, relative to its terms
ALLOWED_SHARE = 1e-3  # a probability or density with a larger relative error is refused
CURVE_SHARE = 0.1  # in an array, one with a larger relative error is given as 0
SHARP = 1e-6  # above this relative error, a costlier formula is worth its time
UNDERFLOW = 1e-280  # near the end of floating point a value may be given as 0


class Imprecise(Unsupported):
    """A value is refused because all that `method` knows is that it lies between `low` and `high`."""

    def __init__(self, message: str, low: float = 0.0, high: float = np.inf, method: str | None = None) -> None:
        super().__init__(message)
        self.low, self.high, self.method = low, high, method


@dataclass(frozen=True, eq=False)
class Bounded:
    """A number or an array `value`, whose absolute error is at most `error`. Sums and multiples carry it along."""

    value: Any
    error: Any

    __array_ufunc__ = None  # makes `array * bounded` call `__rmul__`

    @classmethod
    def of(cls, values: "ArrayLike | Bounded") -> "Bounded":
        """Plain values are taken to be right in all their digits."""
        value = np.array(values.value if isinstance(values, Bounded) else values, dtype=float)
        return cls(value, np.full(value.shape, values.error if isinstance(values, Bounded) else 0.0, dtype=float))

    @classmethod
    def each(cls, function: "Callable[[Any], Bounded]", points: Iterable[Any]) -> "Bounded":
        found = [function(point) for point in points]
        return cls(np.array([one.value for one in found], float), np.array([one.error for one in found], float))

    def __getitem__(self, index: Any) -> "Bounded":
        return Bounded(self.value[index], self.error[index])

    def __setitem__(self, index: Any, other: "Bounded") -> None:
        self.value[index], self.error[index] = other.value, other.error

    def __add__(self, other: "Bounded") -> "Bounded":
        return Bounded(self.value + other.value, self.error + other.error)

    def __rmul__(self, factor: Any) -> "Bounded":
        return Bounded(factor * self.value, abs(factor) * self.error)

    def complement(self) -> "Bounded":
        """1 minus a probability, which loses the digits of one that is near 1."""
        return Bounded(1 - self.value, self.error + 10 * ROUNDING * self.value)

    def within(self, low: float, high: float) -> "Bounded":
        return Bounded(np.minimum(np.maximum(self.value, low), high), self.error)

    def or_better(self, other: "Bounded") -> "Bounded":
        """Of two computations of the same values, the one with the smaller error at each."""
        is_better = other.error < self.error
        return Bounded(np.where(is_better, other.value, self.value), np.where(is_better, other.error, self.error))

    def or_surer(self, other: "Bounded") -> "Bounded":
        """The same, where this one's error may be understated: it is at least its distance from the `other`."""
        return Bounded(self.value, np.maximum(self.error, 2 * (abs(self.value - other.value) - other.error))).or_better(
            other
        )

    def is_rough(self, share: float = SHARP) -> Any:
        return self.error > share * abs(self.value) + UNDERFLOW

    def checked(self, what: str, share: float = ALLOWED_SHARE) -> float:
        """One value that is not negative. Raises `Imprecise` if its error is more than `share` of it."""
        if self.is_rough(share):
            low, high = max(float(self.value - self.error), 0.0), float(self.value + self.error)
            known = f"between {low:.4g} and {high:.4g}" if low else f"below {high:.1g}"
            raise Imprecise(f"{what} is lost in the numerical error: it is only known to be {known}", low, high)
        return float(self.value)

    def given(self, what: str) -> Any:
        """One value, `checked`; or an array, with 0 wherever not even the first digit is known."""
        if np.ndim(self.value):
            return np.where(self.is_rough(CURVE_SHARE), 0.0, self.value)
        return self.checked(what)


def sharpened(first: Bounded, damping: float, invert: Callable[[float, float], Bounded]) -> Bounded:
    """A value inverted with `damping`, found again by `invert`(damping, tolerance) with a smaller error.

    Less damping magnifies rounding less. It lets in more of the function's later values, but in a tail those are
    smaller still, and extrapolation removes them. Two dampings share neither error, so their difference measures both.
    """
    tolerance = SHARP * abs(first.value)
    other, second = invert(13.0, tolerance), invert(15.0, tolerance)
    change = second.value - other.value
    aliasing = -change / math.expm1(2.0)  # in the second
    value = second.value - aliasing
    miss = abs(first.value - aliasing * math.exp(15.0 - damping) - value)
    # A noisy transform spoils the first value most, and does not show in the convergence of its series.
    first = Bounded(first.value, max(first.error, 2 * abs(first.value - value)))
    return first.or_better(Bounded(value, second.error + 3 * min(abs(change), miss + 1e-5 * abs(change))))
