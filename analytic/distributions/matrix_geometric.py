"""A count with an explicit head and a matrix-geometric tail."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lu_factor, lu_solve

from analytic.distributions.base import CountDistribution, Counts
from analytic.distributions.sums import from_each_on, newton_weight, variance_of
from analytic.numerics.bounded import ROUNDING, SHARP, Bounded
from simq.arrays import Array
from simq.errors import NotConverged, Unsupported
from simq.model.values import MAX_PHASES

MASS_TOLERANCE = 1e-8


class MatrixGeometric(CountDistribution):
    """P(N = n) is `head[n]` for n < h = len(head), and P(N = h + j) = start R^j end.

    Without `start`, `R` and `end`, the count ends with its head. `end` defaults to ones. `start` and `end` may also
    be matrices of one shape, whose rows are several such pairs: their terms add up. A mass other than 1 raises
    `NotConverged`. `cut_off` is the most probability that a truncated chain has left out.
    """

    def __init__(
        self,
        head: ArrayLike,
        start: Array | None = None,
        R: Array | None = None,
        end: Array | None = None,
        cut_off: float = 0.0,
    ) -> None:
        self._cut_off = cut_off
        self.head = np.asarray(head, dtype=float)
        self.start = np.zeros((1, 1)) if start is None else np.atleast_2d(start)
        self.R = np.zeros((1, 1)) if R is None else R
        self.end = np.ones_like(self.start) if end is None else np.atleast_2d(end)
        self._squares = [self.R]
        self._factors = lu_factor(np.eye(len(self.R)) - self.R)
        self._beyond = self._summed(self.end)
        self._from = from_each_on(np.append(self.head, np.vdot(self.start, self._beyond)))  # P(N >= n), n <= h
        self._mass_error = abs(self._from[0] - 1)
        if not self._mass_error < MASS_TOLERANCE:
            # Rounding in R is magnified by the mean number of times that it is applied.
            if not self._mass_error < 10 * ROUNDING * np.vdot(self.start, self._summed(self._beyond)):
                raise NotConverged(f"the probabilities of a count sum to {self._from[0]:.12g}.")
            if self._mass_error > SHARP:
                raise Unsupported("this count falls so slowly that rounding would spoil its rate")

    def _summed(self, ends: Array) -> Array:
        """(I - R)⁻¹ times each row."""
        return lu_solve(self._factors, ends.T).T

    def _advanced(self, rows: Array, steps: int) -> Array:
        """`rows` R^steps. R is squared only where that is cheaper than stepping."""
        level = 0
        while steps and rows.any():
            if level + 1 == len(self._squares) and steps * len(rows) > max(len(self.R) // 4, len(rows)):
                self._squares.append(self._squares[-1] @ self._squares[-1])
            steps, now = divmod(steps, 2) if level + 1 < len(self._squares) else (0, steps)
            for _ in range(now):
                rows = rows @ self._squares[level]
            level += 1
        return rows

    def _values(self, n: Counts, head: Array, end: Array) -> Array:
        values = np.empty(len(n))
        in_head = n < len(self.head)
        values[in_head] = head[n[in_head]]
        powers, places = np.unique(n[~in_head] - len(self.head), return_inverse=True)
        rows, terms = self.start, []
        for gap in np.diff(powers, prepend=0).tolist():
            rows = self._advanced(rows, gap)
            terms.append(np.vdot(rows, end))
        values[~in_head] = np.array(terms)[places]
        return values

    def _pmf(self, n: Counts) -> Bounded:
        mode = self.head.argmax() if self._cut_off else 0
        return Bounded(self._values(n, self.head, self.end), self._cut_off * (n > mode))

    def _sf(self, n: Counts) -> Bounded:
        tails = self._values(n + 1, self._from, self._beyond)
        return Bounded(tails, self._cut_off + self._mass_error * abs(tails))

    def bounded_var(self) -> Bounded:
        if self.start.any():
            return super().bounded_var()
        return Bounded(variance_of(np.arange(len(self.head)), self.head), 0.0)

    def _moment(self, k: int) -> float:
        # Newton's series writes (h + j)^k in the binomials C(j, i), and Σ_j C(j, i) R^j = R^i (I - R)^-(i + 1).
        h = len(self.head)
        total = float(self.head @ np.arange(h, dtype=float) ** k)
        ends = self._beyond
        for i in range(k + 1):
            total += float(newton_weight(k, i, h)) * float(np.vdot(self.start, ends))
            ends = self._summed(ends @ self.R.T)
        return total

    def phase_type(self) -> tuple[Array, Array]:
        """(alpha, P) with P(N = n) = alpha P^(n-1) (I - P) 1. The tail's phases come first, then a countdown."""
        h = len(self.head)
        if self.start.size + h > MAX_PHASES:
            raise Unsupported(
                f"its phase-type form has {self.start.size + h:,} phases, and the limit is {MAX_PHASES:,}."
            )
        weights, moves, exits = self._tail_phases
        if h == 0:
            return weights @ moves, moves
        # Countdown phase i ends the count after i + 1 more steps.
        size = len(weights)
        P = np.zeros((size + h - 1, size + h - 1))
        P[:size, :size], P[size:, size:] = moves, np.eye(h - 1, k=-1)
        if h > 1:
            P[:size, -1] = exits
        return np.concatenate([weights, self.head[1:]]), P

    @cached_property
    def _tail_phases(self) -> tuple[Array, Array, Array]:
        """The tail, rescaled so that its moves and exits are probabilities."""
        if any(part.min() < -1e-12 * abs(part).max() for part in (self.start, self.R, self.end)):
            raise Unsupported("this count's matrices have negative entries, so they give no phase-type form.")
        beyond = self._beyond.ravel()
        live = (beyond > 0) & self.start.any()
        R = np.kron(np.eye(len(self.start)), np.maximum(self.R, 0))[np.ix_(live, live)]
        scale = beyond[live]
        return (
            np.maximum(self.start.ravel()[live], 0) * scale,
            R * scale / scale[:, None],
            np.maximum(self.end.ravel()[live], 0) / scale,
        )
