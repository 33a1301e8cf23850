"""Times whose tail is b exp(T x) c."""

from functools import cached_property

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from analytic.distributions.base import TimeDistribution
from analytic.numerics.bounded import ROUNDING, Bounded
from analytic.numerics.uniformization import ExponentialCurve
from simq.arrays import Array
from simq.errors import Unsupported

SIGN_SLACK = 1e-10  # relative to a row's diagonal entry
CANCELLED = 1e-13  # a difference that is a smaller share of its terms is a 0 that rounding has blurred


class MatrixExponential(TimeDistribution):
    """P(X > x) = b exp(T x) c. What b c lacks of 1 is the mass at 0.

    `c` defaults to ones, so `MatrixExponential(*law.phase_type())` is the law of a phase-type time. `at_zero` is the
    mass at 0, where it is known better than from that difference.
    """

    def __init__(self, b: Array, T: Array, c: Array | None = None, at_zero: float | Bounded | None = None) -> None:
        self.b, self.T, self.c = b, T, np.ones(len(T)) if c is None else c
        self._given_at_zero = at_zero

    def plus(self, alpha: Array, S: Array) -> "MatrixExponential":
        """The law of this time plus an independent phase-type time (alpha, S)."""
        return _PlusPhaseType(self, self._at_zero(), alpha, S)

    @cached_property
    def _row_sizes(self) -> Array:
        return abs(self.T).max(axis=1)

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        """Of -T with rows of one size, or pivoting would let the fast rows swamp the slow ones."""
        return lu_factor(-self.T / self._row_sizes[:, np.newaxis])

    @cached_property
    def _tail_curve(self) -> ExponentialCurve:
        return ExponentialCurve(self.b, self.T, self.c)

    @cached_property
    def _density_curve(self) -> ExponentialCurve:
        """The density and the size of the terms that cancel in it. -T joins the side on which they are smaller at 0."""
        entries, exits = _flows(self.T.T, self.b), _flows(self.T, self.c)
        if entries[:, 1] @ abs(self.c) < abs(self.b) @ exits[:, 1] or (exits.min() < 0 <= entries.min()):
            return ExponentialCurve(self.c, self.T.T, entries)
        return ExponentialCurve(self.b, self.T, exits)

    @cached_property
    def _mass_error(self) -> float:
        return 0.0 if self._given_at_zero is None else abs(float(self.b @ self.c + self._at_zero().value) - 1)

    def _moment(self, k: int) -> float:
        column = self.c
        for order in range(1, k + 1):
            column = order * lu_solve(self._factors, column / self._row_sizes, check_finite=False)
        return float(self.b @ column)

    def _tail(self, x: Array) -> Bounded:
        tails = self._tail_curve(x)
        return Bounded(tails, self._mass_error * abs(tails))

    def _density(self, x: Array) -> Bounded:
        density, terms = self._density_curve(x).T
        return Bounded(density, ROUNDING * abs(terms))

    def _at_zero(self) -> Bounded:
        return (
            Bounded.of(self.b @ self.c).complement() if self._given_at_zero is None else Bounded.of(self._given_at_zero)
        )

    def phase_type(self) -> tuple[Array, Array]:
        """The phase-type form (alpha, T). What alpha lacks of 1 is the mass at 0.

        The form is a rescaling of (b, T, c) or of its transpose, which reverses time (He 2012, Theorem 4.3).
        """
        for start, T, scale in ((self.b, self.T, self.c), (self.c, self.T.T, self.b)):
            if form := _rescaled(start, T, scale):
                return form
        raise Unsupported("this distribution is matrix-exponential, with no phase-type form at hand.")


def no_time() -> MatrixExponential:
    return MatrixExponential(np.zeros(1), -np.ones((1, 1)))


def exponential_time(rate: float) -> MatrixExponential:
    return MatrixExponential(np.ones(1), np.array([[-rate]]), at_zero=0.0)


def _flows(T: Array, column: Array) -> Array:
    """Two columns: -T `column`, and the size of the terms of each of its entries that is not 0."""
    net, gross = -T @ column, abs(T) @ abs(column)
    return np.column_stack([net, gross]) * (abs(net) > CANCELLED * gross)[:, np.newaxis]


def _rescaled(start: Array, T: Array, scale: Array) -> tuple[Array, Array] | None:
    """start exp(T x) scale as a phase-type law, if dividing each state by its `scale` makes it one."""
    kept = scale > 0
    slack = SIGN_SLACK * abs(T.diagonal())
    if scale.min() < -SIGN_SLACK * scale.max() or (abs(T[~kept] @ scale) > slack[~kept] * scale.max()).any():
        return None
    alpha, slack = (start * scale)[kept], slack[kept]
    S = T[np.ix_(kept, kept)] * scale[kept] / scale[kept, np.newaxis]
    moves = S - np.diag(S.diagonal())
    if not kept.any() or alpha.min() < -SIGN_SLACK or (np.maximum(-moves.min(axis=1), S.sum(axis=1)) > slack).any():
        return None
    moves = np.maximum(moves, 0.0)
    return np.maximum(alpha, 0.0), moves + np.diag(np.minimum(S.diagonal(), -moves.sum(axis=1)))


def _after_phase_type(alpha: Array, S: Array, b: Array, T: Array) -> tuple[Array, Array]:
    """The start and the matrix of a chain that runs through (alpha, S) and then enters T by b."""
    handover = np.outer(np.maximum(-S.sum(axis=1), 0.0), b)
    return np.concatenate([alpha, max(1 - alpha.sum(), 0.0) * b]), np.block([[S, handover], [0 * handover.T, T]])


class _PlusPhaseType(MatrixExponential):
    def __init__(self, time: MatrixExponential, at_zero: Bounded, alpha: Array, S: Array) -> None:
        # With its mass in place of 1, the chance that the time is 0 comes back as it was, and not as a difference.
        c = np.concatenate([np.full(len(S), time.b @ time.c + at_zero.value), time.c])
        super().__init__(*_after_phase_type(alpha, S, time.b, time.T), c, 0.0 if alpha.sum() > 1 - CANCELLED else None)
        self._time, self._added = time, (alpha, S)

    def phase_type(self) -> tuple[Array, Array]:
        return _after_phase_type(*self._added, *self._time.phase_type())
