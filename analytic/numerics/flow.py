"""Solutions of x' = A x, where A is sparse and has no negative entry off its diagonal.

Short times take a sparse product for each jump of the uniformized system (Jensen 1953), and long ones take dense
squarings if those are cheaper. No term is negative. Unlike `Evolution`, the system need not keep its mass, and each
column of x may run for a time of its own.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array, eye_array

from analytic.numerics.uniformization import (
    DENSE_SPEED,
    STEP_WORK,
    TAYLOR_HALVINGS,
    binary_digits,
    poisson_weights,
    small_exponential,
    squared,
)
from simq.arrays import Array
from simq.errors import Unsupported

MAX_WORK = 6e10  # in products of a sparse entry, which take about a nanosecond each
MAX_DENSE_ENTRIES = 5e7  # in all the powers
KEPT_ENTRIES = 1e6
MOST_JUMPS = 1e10  # with more, rounding could reach the sixth digit
SHARED_JUMPS = 5000  # up to here, all the parts of a span come from one run of jumps
CHUNK = 64
TRUNCATED = 1e-18
VANISHED = 1e-290
RATE_GRID = 16  # rates for each doubling, so that Poisson weights can be used again


class Budget:
    """The work that one result may still take."""

    def __init__(self, spent: float = 0.0) -> None:
        self.spent = spent

    def spend(self, work: float) -> None:
        self.spent += work
        if not self.spent <= MAX_WORK:
            raise Unsupported(f"following its chain through time passes the limit on work, {MAX_WORK:.0e} products")


def work_of(jumps: float, states: float, entries: float, columns: int = 1) -> tuple[float, float]:
    """By jumps, and by squaring."""
    if jumps > MOST_JUMPS:
        return math.inf, math.inf
    per_jump = (entries + 2 * states) * (1 + columns) / 2 + STEP_WORK
    squarings = math.log2(jumps + 2) + 2 * TAYLOR_HALVINGS
    dense = squarings * (states**3 / DENSE_SPEED + states**2 * (6 + columns) + 6 * STEP_WORK) + 100 * per_jump
    return (jumps + 9 * math.sqrt(jumps) + 25) * per_jump, (
        dense if squarings * states**2 <= MAX_DENSE_ENTRIES else math.inf
    )


@lru_cache(maxsize=64)
def _part_weights(jumps: float, parts: int, more: tuple[float, int]) -> Array:
    """The weight of each number of jumps at the end of each part, and then the mean gaps that it lasts within each."""
    at_ends = _weights(jumps * np.arange(parts + 1) / parts, more)
    beyond = np.pad(np.cumsum(at_ends[:, :0:-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
    up_to = np.cumsum(at_ends, axis=1)
    # Each difference is taken on the side where its terms are small.
    within = np.where(beyond[1:] < 0.5, beyond[1:] - beyond[:-1], up_to[:-1] - up_to[1:])
    return np.vstack([at_ends[1:], np.maximum(within, 0.0)])


def _weights(means: Array, more: tuple[float, int]) -> Array:
    rows = [poisson_weights(mean, int(more[0] * math.sqrt(mean)) + more[1]) for mean in means.tolist()]
    table = np.zeros((len(rows), max(map(len, rows))))
    for line, row in zip(table, rows, strict=True):
        line[: len(row)] = row
    return table


class Flow:
    """The Poisson weights that are left out add up to less than `TRUNCATED` or, if it `is_whole`, to nothing.

    `lag` jumps may pass before any counts.
    """

    def __init__(self, A: csr_array, is_whole: bool = False, lag: int = 0) -> None:
        fastest = float(-A.diagonal().min())
        self.rate = 2 ** (math.ceil(RATE_GRID * math.log2(fastest)) / RATE_GRID) if fastest > 0 else 0.0
        self._A = A
        self._jump = csr_array(A / self.rate + eye_array(A.shape[0], format="csr")) if self.rate else A
        self.left_out = 0.0 if is_whole else TRUNCATED
        self._more = (30.0, 160 + 2 * lag) if is_whole else (0.0, 2 * lag)  # times the root of the mean, and besides
        self._lag, self._vanished = lag, VANISHED if is_whole else math.sqrt(VANISHED)
        self._powers: list[tuple[Array, Array]] = []

    def at(self, block: Array, times: Array, budget: Budget) -> Array:
        """Each column of `block` after its own time."""
        if not self.rate:
            return self._without_decay(block, times)
        jumps = times * self.rate
        if not self._is_long(float(jumps.max()), block.shape[1], budget):
            return self._by_jumps(block, jumps)
        steps, rest = np.divmod(jumps, 1.0)
        block, digit = self._by_jumps(block, rest), 0
        while steps.any():
            steps, odd = np.divmod(steps, 2)
            block[:, odd > 0] = self._power(digit) @ block[:, odd > 0]
            digit += 1
        self._forget_large_powers()
        return block

    def along(self, start: Array, times: Array, budget: Budget) -> Array:
        """One vector after each of the times, as columns."""
        if not self.rate or times.max() * self.rate > SHARED_JUMPS:
            return self.at(np.tile(start[:, None], len(times)), times, budget)
        budget.spend(work_of(times.max() * self.rate, len(start), self._jump.nnz)[0])
        return self._mixed(start, _weights(times * self.rate, self._more)).T

    def course(self, start: Array, length: float, parts: int, budget: Budget) -> tuple[Array, Array]:
        """A span in equal parts: a row for the value at the end of each, and a row for the integral over each."""
        if not self.rate:  # then A is 0, since a chain's own rates stand on its diagonal
            return np.tile(start, (parts, 1)), np.tile(start * length / parts, (parts, 1))
        jumps = length * self.rate
        is_long = self._is_long(jumps, 1, budget)
        if not is_long and jumps <= SHARED_JUMPS:
            rows = self._mixed(start, _part_weights(jumps, parts, self._more))
            return rows[:parts], rows[parts:] / self.rate
        ends, integrals = np.empty((2, parts, len(start)))
        for part in range(parts):
            start, integrals[part] = (self._long_span if is_long else self._short_span)(start, jumps / parts)
            ends[part] = start
        self._forget_large_powers()
        return ends, integrals / self.rate

    def _is_long(self, jumps: float, columns: int, budget: Budget) -> bool:
        sparse, dense = work_of(jumps, self._A.shape[0], self._jump.nnz, columns)
        budget.spend(min(sparse, dense))
        return dense < sparse

    def _without_decay(self, block: Array, times: Array) -> Array:
        """With nothing on its diagonal, A is nilpotent."""
        total = term = block
        for k in range(1, self._lag + 2):
            term = self._A @ term * (times / k)
            total = total + term
        return total

    def _by_jumps(self, block: Array, jumps: Array) -> Array:
        weights = _weights(jumps, self._more)
        if block.shape[1] == 1:
            return self._mixed(block[:, 0], weights).T
        total = block * weights[:, 0]
        for weight in weights.T[1:]:
            block = self._jump @ block
            total += block * weight
        return total

    def _mixed(self, vector: Array, weights: Array) -> Array:
        """For each row of `weights`, that mix of the vector after 0, 1, 2, ... jumps."""
        total, chunk, jump = np.zeros((len(weights), len(vector))), np.empty((CHUNK, len(vector))), self._jump
        for first in range(0, weights.shape[1], CHUNK):
            own = weights[:, first : first + CHUNK]
            for row in range(own.shape[1]):
                chunk[row] = vector
                vector = jump @ vector
            total += own @ chunk[: own.shape[1]]
            vector[vector < self._vanished] = 0.0  # subnormal numbers are slow
        return total

    def _short_span(self, start: Array, jumps: float) -> tuple[Array, Array]:
        weights = _part_weights if jumps <= SHARED_JUMPS else _part_weights.__wrapped__
        end, integral = self._mixed(start, weights(jumps, 1, self._more))
        return end, integral

    def _long_span(self, start: Array, jumps: float) -> tuple[Array, Array]:
        steps, rest = divmod(jumps, 1.0)
        end, total = self._short_span(start, rest)
        block = self._short_span(end, 1.0)[1]  # the integral over the next 2^digit steps
        for digit, is_set in enumerate(binary_digits(steps)):
            power = self._power(digit)
            if is_set:
                total, block, end = total + block, power @ block, power @ end
            block = block + power @ block
        return end, total

    def _power(self, digit: int) -> Array:
        """exp(A t), where t is 2^digit mean gaps."""
        if not self._powers:
            power = small_exponential(self._A.toarray() / (self.rate * 2**TAYLOR_HALVINGS))
            for _ in range(TAYLOR_HALVINGS):
                power = squared(*power)
            self._powers.append(power)
        while len(self._powers) <= digit:
            last = self._powers[-1][0]
            last[last < self._vanished] = 0.0
            self._powers.append(squared(*self._powers[-1]))
        return self._powers[digit][0]

    def _forget_large_powers(self) -> None:
        if len(self._powers) * self._A.shape[0] ** 2 > KEPT_ENTRIES:
            self._powers = []
