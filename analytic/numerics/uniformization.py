"""Poisson weights, and v exp(T t) c at many times t."""

import math
from functools import cached_property

import numpy as np

from simq.arrays import Array

TAYLOR_TERMS = 7  # enough for a step of 1 / 64 of the mean time between jumps
TAYLOR_HALVINGS = 6
STEP_WORK = 5000  # the overhead of one jump, in products of a sparse entry
DENSE_SPEED = 15  # dense products in the time of a sparse one
FAINT = 1e-9  # a value below this share of its factors may come from the Poisson weights that are cut off


def poisson_weights(mean: float, more: int = 0) -> Array:
    """The Poisson probabilities of 0, 1, 2, ..., until less than 1e-18 is left, and then `more` of them."""
    mode, last = int(mean), int(mean + 9 * math.sqrt(mean) + 25) + more
    below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
    weights = np.concatenate([below, [1.0], np.cumprod(mean / np.arange(mode + 1, last + 1))])
    return weights / weights.sum()


def binary_digits(number: float) -> list[bool]:
    """From the lowest."""
    return [digit == "1" for digit in reversed(f"{int(number):b}")]


class ExponentialCurve:
    """The function t -> v exp(T t) c for t >= 0, where T has no eigenvalue with a positive real part.

    `c` is a vector or has several columns. Short times take only matrix-vector products (uniformization). Long ones
    are split into a short one and whole steps, for which exp(T step) is squared again and again. Both are kept for
    later calls. If T has no negative entry off its diagonal, far tails keep their relative accuracy.
    """

    def __init__(self, v: Array, T: Array, c: Array) -> None:
        self._v, self._T = v, T
        fastest = float(-T.diagonal().min())
        has_signs_of_generator = (T - np.diag(T.diagonal())).min() >= -1e-12 * fastest
        self._rate = (fastest if has_signs_of_generator else float(np.linalg.norm(T, 1))) or 1.0
        # In units of 1 / rate. The limits balance the cost of products with a vector against that of squarings.
        self._step_doublings = max(len(T).bit_length() - 3, 0) if has_signs_of_generator else 0
        self._short = 4 * len(T) if has_signs_of_generator else 1
        self._columns = c[np.newaxis].astype(float)
        self._faint = FAINT * abs(v).sum() * abs(c).max(axis=0)
        self._steps: list[tuple[Array, Array]] = []

    def __call__(self, times: Array) -> Array:
        """The values, with one row for each time."""
        jumps = np.minimum(times, 1e300 / max(self._rate, 1.0)) * self._rate
        is_short = jumps <= self._short
        values = self._by_jumps(jumps) if is_short.all() else self._by_steps(jumps)
        # Early on, the only ways from v to c may be long ones, of up to a jump for each state.
        faint = (abs(values) < self._faint).reshape(len(jumps), -1).any(axis=1) & is_short & (jumps > 0)
        if faint.any():
            values[faint] = self._by_jumps(jumps[faint], more=len(self._T))
        return values

    def at_many(self, times: Array) -> Array:
        """The same for one column `c` and thousands of times, all at once."""
        steps, rest = np.divmod(times * self._rate, step := 2.0**self._step_doublings)
        terms = len(poisson_weights(step, more=len(self._T)))
        weights = np.cumprod(np.column_stack([np.exp(-rest), rest[:, np.newaxis] / np.arange(1, terms)]), axis=1)
        return (self._after_steps(steps) * (weights @ self._jump_columns(terms))).sum(axis=1)

    def _by_jumps(self, jumps: Array, more: int = 0) -> Array:
        weights = [poisson_weights(mean, more) for mean in jumps]
        terms = np.tensordot(self._jump_columns(max(map(len, weights), default=1)), self._v, (1, 0))
        return np.array([weight @ terms[: len(weight)] for weight in weights])

    def _by_steps(self, jumps: Array) -> Array:
        steps, rest = np.divmod(jumps, 2.0**self._step_doublings)
        values = []
        for row, weight in zip(self._after_steps(steps), map(poisson_weights, rest), strict=True):
            values.append(row @ np.tensordot(weight, self._jump_columns(len(weight)), 1))
        return np.array(values)

    @cached_property
    def _jump(self) -> Array:
        return np.eye(len(self._T)) + self._T / self._rate

    def _jump_columns(self, count: int) -> Array:
        """(I + T / rate)^k c for k < count."""
        if count > len(self._columns):
            columns = list(self._columns)
            while len(columns) < count:
                columns.append(self._jump @ columns[-1])
            self._columns = np.array(columns)
        return self._columns[:count]

    def _after_steps(self, steps: Array) -> Array:
        """v exp(T t) after each whole number of steps, by its binary digits."""
        rows = np.tile(self._v.astype(float), (len(steps), 1))
        digit = 0
        while steps.any():
            power = self._step_power(digit)
            steps, odd = np.divmod(steps, 2)
            rows[odd > 0] = rows[odd > 0] @ power
            if not power.any():
                rows[steps > 0] = 0.0
                break
            digit += 1
        return rows

    def _step_power(self, digit: int) -> Array:
        if not self._steps:
            power = small_exponential(self._T / (self._rate * 2**TAYLOR_HALVINGS))
            for _ in range(TAYLOR_HALVINGS + self._step_doublings):
                power = squared(*power)
            self._steps.append(power)
        while len(self._steps) <= digit:
            self._steps.append(squared(*self._steps[-1]))
        return self._steps[digit][0]


def small_exponential(A: Array) -> tuple[Array, Array]:
    """exp(A), and its diagonal less 1."""
    change = A / TAYLOR_TERMS
    for k in range(TAYLOR_TERMS - 1, 0, -1):
        change = (A + A @ change) / k
    return change + np.eye(len(A)), change.diagonal().copy()


def squared(power: Array, change: Array) -> tuple[Array, Array]:
    """The square of a matrix or a stack of them, and its diagonal less 1, given the same of `power` as `change`.

    Kept apart from the 1, a slow rate survives many squarings beside fast ones.
    """
    index = np.arange(power.shape[-1])
    returns = power * power.swapaxes(-1, -2)
    returns[..., index, index] = 0.0
    change = change * (2 + change) + returns.sum(axis=-1)
    square = power @ power
    square[..., index, index] = np.where(abs(change) < 0.5, 1 + change, square[..., index, index])
    return square, change
