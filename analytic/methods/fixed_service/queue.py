"""The number waiting, with the arrival phase, at a random time.

Those who are in service now are gone one service time later, and nobody else is. So the number present then is the
number waiting now plus the arrivals in between (Crommelin 1932).
"""

import math
from functools import cached_property

import numpy as np

from analytic.distributions.base import CountDistribution, Counts
from analytic.distributions.sums import from_each_on
from analytic.methods.fixed_service.ladders import ladders
from analytic.methods.shared.arrival_counts import capped
from analytic.methods.shared.stiffness import check_rounding
from analytic.numerics.bounded import ROUNDING, Bounded
from analytic.numerics.structured import dominant_inverse
from simq.arrays import Array
from simq.errors import NotConverged, Unsupported

NEGLECTED = 1e-30  # of the chance that more customers come in one service time than there are servers
VANISHED = 1e-305
MOST_STEPS = 3000
MAX_SQUARED_ORDER = 1500
MAX_STEP_WORK = 2e9
TOLERANCE = 1e-8


class Recurrence:
    """Rows with x(n) = Σ_k x(n - k) R[k - 1]. A *window* is the last len(R) rows side by side, the oldest first."""

    def __init__(self, R: Array) -> None:
        self._m, self._stacked = R.shape[-1], R[::-1].reshape(-1, R.shape[-1])
        self.order = len(self._stacked)
        self._squares: list[Array] = []

    def continued(self, window: Array, rows: int) -> Array:
        """The window, followed by so many more rows."""
        m, order = self._m, self.order
        line = np.append(window, np.zeros(rows * m))
        for start in range(0, rows * m, m):
            line[start + order : start + order + m] = line[start : start + order] @ self._stacked
        return line

    def _square(self, digit: int) -> Array:
        if self.order > MAX_SQUARED_ORDER:
            raise Unsupported(f"this takes a matrix of order {self.order:,}, and its limit is {MAX_SQUARED_ORDER:,}")
        if not self._squares:
            self._squares.append(np.hstack([np.eye(self.order)[:, self._m :], self._stacked]))
        while len(self._squares) <= digit:
            square = self._squares[-1] @ self._squares[-1]
            self._squares.append(np.where(square < VANISHED, 0.0, square))
        return self._squares[digit]

    def advanced(self, windows: Array, rows: int) -> Array:
        """A window, or a stack of them, so many rows later."""
        for digit in range(rows.bit_length()):
            if not self._square(digit).any():
                return np.zeros_like(windows)
            if rows >> digit & 1:
                windows = windows @ self._square(digit)
        return windows


class Rows:
    """The rows of a `recurrence` whose row 0 is `first`, and whose earlier rows are all `before`."""

    def __init__(self, recurrence: Recurrence, before: Array, first: Array) -> None:
        self._recurrence, self._before, self._m = recurrence, before, len(first)
        self._line = np.append(np.tile(before, recurrence.order // self._m - 1), first)
        order = recurrence.order
        # A step costs about as much as 1e5 products, and a squaring the cube of the order.
        self._most_steps = min(max(MOST_STEPS, order**3 // 10_000), int(MAX_STEP_WORK / (order * self._m)), 300_000)

    def window(self, last: int) -> Array:
        """The window that ends with row `last`, from 0 up."""
        order, m = self._recurrence.order, self._m
        known = (len(self._line) - order) // m
        if known < last and not self._line[-order:].any():
            return np.zeros(order)
        if last > self._most_steps:
            return self._recurrence.advanced(self._line[:order], last)
        if last > known:
            self._line = np.append(self._line[:-order], self._recurrence.continued(self._line[-order:], last - known))
        return self._line[last * m : last * m + order]

    def between(self, first: int, last: int) -> Array:
        """Rows `first` to `last`, of which some may lie before 0."""
        start, order = max(first, 0), self._recurrence.order
        rows = self._recurrence.continued(self.window(start), last - start)[order - self._m :].reshape(-1, self._m)
        return np.vstack([np.tile(self._before, (start - first, 1)), rows])

    def weighted(self, n: Counts, weights: Array) -> Array:
        points, places = np.unique(n, return_inverse=True)
        self.window(int(points[points <= self._most_steps].max(initial=0)))
        return np.array([self.window(point)[-self._m :] @ weights for point in points.tolist()])[places]


class Queue:
    """`arrivals`[n] has the chances of n arrivals in one service time, at `servers` of which `spare` are idle."""

    def __init__(self, arrivals: Array, servers: int, spare: float, phases: Array) -> None:
        m, beyond = len(phases), np.append(from_each_on(arrivals.sum(axis=2)) @ phases, np.zeros(servers + 3))
        last = max(int(np.count_nonzero(beyond > NEGLECTED * beyond[servers + 1] + VANISHED)), servers + 1)
        self.longest_step = min(last, len(arrivals) - 1)
        steps = np.zeros((max(self.longest_step, servers + 1) + 1, m, m))
        steps[: self.longest_step + 1] = capped(arrivals, self.longest_step)
        self._R, at_zero = ladders(steps, servers)
        self._sums = dominant_inverse(np.eye(m) - self._R.sum(axis=0))
        if self._sums.min() < 0:
            check_rounding(math.inf)
        empty = at_zero / (at_zero @ self._sums).sum()
        self._powers = [empty @ self._sums]
        self.recurrence = Recurrence(self._R)
        self.exactly = Rows(self.recurrence, np.zeros(m), empty)
        self.at_least = Rows(self.recurrence, self._powers[0], self._powers[0])
        self.empty = empty @ steps[0]  # of the whole system
        self._few_arrivals = steps[: servers + 1]

        self.rounding = ROUNDING * float(self._sums.sum(axis=1).max()) * servers
        check_rounding(self.rounding / ROUNDING / servers)
        length = self.moment(1).sum() + 1
        self.cut_off = float(beyond[self.longest_step]) * length * (length + len(self._R))
        idle = self.up_to_servers(np.ones(m)) @ np.arange(servers, -1, -1)
        if not math.isclose(idle, spare, rel_tol=TOLERANCE + 100 * self.rounding):
            raise NotConverged(f"{idle:.12g} servers are idle on average, and not {spare:.12g}.")

    def up_to_servers(self, weights: Array) -> Array:
        """The chances that 0, ..., c are present, with these `weights` of the phases."""
        arriving = self._few_arrivals @ weights
        waiting = self.exactly.between(0, len(arriving) - 1)
        return np.sum([np.convolve(*pair)[: len(arriving)] for pair in zip(waiting.T, arriving.T, strict=True)], axis=0)

    def moment(self, k: int) -> Array:
        """By phase. Multiply the recurrence by n^k, expand (n - j + j)^k, and sum over n."""
        heights = np.arange(1.0, len(self._R) + 1)
        for order in range(len(self._powers), k + 1):
            terms = [
                math.comb(order, j) * lower @ np.tensordot(heights ** (order - j), self._R, 1)
                for j, lower in enumerate(self._powers)
            ]
            self._powers.append(np.sum(terms, axis=0) @ self._sums)
        return self._powers[k]

    def bounded(self, values: Array) -> Bounded:
        """Sums of the probabilities, with their errors. The relative one grows with the depth in the tail."""
        depth = 1 - np.log(values.clip(VANISHED, 1.0))
        return Bounded(values, self.cut_off + self.rounding * depth * values)


class QueueCount(CountDistribution):
    """The count whose first probabilities are `head`, and whose later ones are those of 1, 2, ... waiting.

    It is seen with these `weights` of the phases.
    """

    def __init__(self, queue: Queue, weights: Array, head: Array) -> None:
        self._queue, self._weights, self._head_pmf, self._shift = queue, weights, head, len(head) - 1

    @cached_property
    def _head_sf(self) -> Array:
        return from_each_on(np.append(self._head_pmf[1:], self._queue.at_least.between(1, 1) @ self._weights))

    def _looked_up(self, n: Counts, head: Array, rows: Rows, offset: int) -> Bounded:
        values, is_queued = head[np.minimum(n, self._shift)], n > self._shift
        values[is_queued] = rows.weighted(n[is_queued] - self._shift + offset, self._weights)
        found = self._queue.bounded(values)
        found.error[~is_queued] = self._queue.rounding * values[~is_queued]
        return found

    def _pmf(self, n: Counts) -> Bounded:
        return self._looked_up(n, self._head_pmf, self._queue.exactly, 0)

    def _sf(self, n: Counts) -> Bounded:
        return self._looked_up(n, self._head_sf, self._queue.at_least, 1)

    def _moment(self, k: int) -> float:
        shift = float(self._shift)
        head = self._head_pmf @ np.arange(shift + 1) ** k + self._head_sf[-1] * shift**k
        queued = (math.comb(k, j) * shift ** (k - j) * self._queue.moment(j) for j in range(1, k + 1))
        return head + sum(queued) @ self._weights
