"""Sums over the vectors `first` R^k, k = 0, 1, 2, ..., and the law of values that rise evenly with k."""

import math
from functools import cached_property

import numpy as np

from analytic.distributions.sums import newton_weight
from analytic.numerics.bounded import ROUNDING, Bounded
from simq.arrays import Array
from simq.errors import Unsupported

MAX_SQUARINGS = 42
VANISHED = 1e-305


class GeometricSeries:
    """R is not negative. As (I - R)⁻¹ = (I + R)(I + R²)(I + R⁴)..., no sum here needs a subtraction."""

    def __init__(self, R: Array) -> None:
        self.R, self._squares = R, [R]
        while (square := self._squares[-1]).any():
            if len(self._squares) > MAX_SQUARINGS or square.max() > 1e100:
                raise Unsupported("the chain comes down so slowly that rounding would spoil its steady state")
            square = square @ square
            self._squares.append(np.where(square < VANISHED, 0.0, square))
        self.reach = 2 ** (len(self._squares) - 1)  # from this power on, all is 0

    def advanced(self, rows: Array, steps: int) -> Array:
        """`rows` R^steps."""
        steps = min(steps, self.reach)
        for digit, square in enumerate(self._squares):
            if steps >> digit & 1:
                rows = rows @ square
        return rows

    def summed(self, row: Array, terms: float = math.inf) -> Array:
        """The sum of `row` R^k over k < `terms`."""
        terms, total = int(min(terms, self.reach)), np.zeros_like(row)
        for digit, square in enumerate(self._squares[: terms.bit_length()]):  # `row` is a sum of 2^digit terms
            if terms >> digit & 1:
                total, row = total + row, row @ square
            row = row + row @ square
        return total

    def listed(self, row: Array, terms: int) -> Array:
        """The rows `row` R^k for k < `terms`."""
        rows = row[np.newaxis]
        while len(rows) < terms:
            rows = np.vstack([rows, self.advanced(rows[: terms - len(rows)], len(rows))])
        return rows[:terms]

    def rounding(self, steps: float = 0) -> float:
        """The relative error after so many steps and a sum: that of R, times the mean number of its factors."""
        return ROUNDING * (min(steps, self.reach) + self.reach / 500)


class EvenTail:
    """Phase j has the value `starts`[j] + k `slopes`[j] with the probability (`first` R^k)[j] `weights`[j]."""

    def __init__(self, series: GeometricSeries, first: Array, starts: Array, slopes: Array, weights: Array) -> None:
        self._series, self._first, self._starts, self._slopes, self._weights = series, first, starts, slopes, weights
        numbers = np.concatenate([starts[weights > 0], slopes[weights > 0]])
        self.is_count = bool(((numbers >= 0) & (numbers % 1 == 0)).all())
        self._binomial_sums = [series.summed(first)]

    @cached_property
    def _lines(self) -> tuple[Array, Array, Array]:
        kept = self._weights > 0
        return np.flatnonzero(kept), self._starts[kept], self._slopes[kept]

    def _crossing(self, x: float) -> Array:
        """For each phase, the first k at which its value is on the far side of x. A value of x counts as below it."""
        _, starts, slopes = self._lines
        with np.errstate(over="ignore"):
            steps = np.clip(np.floor((x - starts) / slopes), -1, 2.0**52)
        for _ in range(2):  # the division may have rounded either way
            steps += (starts + steps * slopes > x) != (slopes > 0)
        return np.maximum(steps, 0)

    def between(self, low: float, high: float) -> Bounded:
        phases, _, slopes = self._lines
        ends = np.array([self._crossing(low), self._crossing(high)])
        ranges = np.where(slopes > 0, ends, ends[::-1]).T
        found = Bounded(0.0, 0.0)
        for first, end in np.unique(ranges[ranges[:, 0] < ranges[:, 1]], axis=0).tolist():
            row = self._series.summed(self._series.advanced(self._first, int(first)), end - first)
            value = float((row * self._weights)[phases[(ranges == (first, end)).all(axis=1)]].sum())
            found += Bounded(value, self._series.rounding(first) * value)
        return found

    def _power_sum(self, power: int) -> Array:
        """The sum of k^power `first` R^k, from those of C(k, j) `first` R^k = `first` R^j (I - R)^-(j + 1)."""
        while len(self._binomial_sums) <= power:
            self._binomial_sums.append(self._series.summed(self._binomial_sums[-1] @ self._series.R))
        onto = [newton_weight(power, j) for j in range(power + 1)]
        return np.array(onto, float) @ np.array(self._binomial_sums[: power + 1])

    def moment(self, k: int, centre: float) -> Bounded:
        starts, slopes = self._starts - centre, self._slopes
        terms = np.array(
            [math.comb(k, i) * 1.0 * starts ** (k - i) * slopes**i * self._power_sum(i) for i in range(k + 1)]
        )
        error = k * self._series.rounding(1) * (abs(terms) @ self._weights).sum()
        return Bounded(float((terms @ self._weights).sum()), float(error))

    def next_above(self, x: float) -> float:
        _, starts, slopes = self._lines
        steps = self._crossing(x) - (slopes < 0)
        return float((starts + steps * slopes)[steps >= 0].min(initial=math.inf))
