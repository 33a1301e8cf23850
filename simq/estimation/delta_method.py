"""The delta method: the error of a function of a run's totals, to first order."""

import math
from dataclasses import dataclass

import numpy as np

from simq.arrays import Array


@dataclass(frozen=True)
class Linearized:
    """A smooth function of a run's totals, with each slot's share of its error to first order.

    Arithmetic carries the errors along, so variances, rates and differences get their intervals as means do.
    """

    value: float
    errors: Array

    @classmethod
    def ratio(cls, top: Array, bottom: Array) -> "Linearized":
        total = bottom.sum()
        if not total:
            return cls(math.nan, np.zeros(len(top)))
        value = top.sum() / total
        return cls(float(value), (top - value * bottom) / total)

    def __add__(self, other: "Linearized") -> "Linearized":
        return Linearized(self.value + other.value, self.errors + other.errors)

    def __sub__(self, other: "Linearized") -> "Linearized":
        return self + other * -1.0

    def __mul__(self, other: "Linearized | float") -> "Linearized":
        if not isinstance(other, Linearized):
            return Linearized(self.value * other, self.errors * other)
        return Linearized(self.value * other.value, self.errors * other.value + other.errors * self.value)

    def __truediv__(self, other: "Linearized") -> "Linearized":
        inverse = 1 / other.value if other.value else math.nan
        return self * Linearized(inverse, -other.errors * inverse**2)

    def by_batch(self, batches: int) -> Array:
        return self.errors.reshape(batches, -1).sum(axis=1)

    def standard_error(self, batches: int) -> float:
        by_batch = self.by_batch(batches)
        return math.sqrt(by_batch @ by_batch * batches / (batches - 1))

    def lag_correlation(self) -> float:
        """Of the errors of neighbouring slots; 0 if they are only rounding."""
        squares = float(self.errors @ self.errors)
        return float(self.errors[1:] @ self.errors[:-1]) / squares if squares > (1e-9 * self.value) ** 2 else 0.0
