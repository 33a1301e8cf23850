"""The law of a large chain after very many jumps, at a cost that does not grow with their number.

This is Arnoldi's method on P = (I - γQ)⁻¹ (van den Eshof and Hochbruck 2006), of which exp(tQ) is a smooth function.
It subtracts, so unlike uniformization it leaves an absolute error.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy.sparse import csr_array

from analytic.numerics.elimination import Elimination
from simq.arrays import Array
from simq.errors import Unsupported

MAX_VECTORS, CHECK_EVERY = 96, 6
MAX_PIECES = 100  # of the time. A law that travels as a narrow front needs many
MAX_WORK = 5e8  # states, times solves
SOLVE_WORK = 3000  # the overhead of one solve, in states
SETTLED, NOISE = 1e-11, 3e-13  # summed over the states
SHIFTS = 96  # times γ in a piece, within a factor of 2
SQUARINGS = 8

# The Padé approximant of exp(x) of degrees 4 and 5, which vanishes at infinity, and that of (exp(x) - 1) / x.
_ABOVE = Polynomial([math.comb(4, j) / math.perm(9, j) for j in range(5)])
_BELOW = Polynomial([(-1) ** j * math.comb(5, j) / math.perm(9, j) for j in range(6)])
_POLES, _ZEROS, _MEAN_ZEROS = _BELOW.roots(), _ABOVE.roots(), Polynomial((_ABOVE - _BELOW).coef[1:]).roots()


class Advance(NamedTuple):
    """The law at the `end` of a span, its `mean` over the span, and the `error` of either, summed over the states."""

    end: Array
    mean: Array
    error: float
    is_easy: bool = False


class LongSteps:
    """For a chain in continuous time, with sparse `rates` between different states."""

    def __init__(self, rates: csr_array) -> None:
        self._rates, self._shift = rates, 0.0
        self._factors: Elimination | None = None
        self._basis: _Basis | None = None  # the last one, which serves for nearby times too

    def advance(self, law: Array, time: float, max_pieces: int = MAX_PIECES) -> Advance:
        """Raises `Unsupported` if it does not converge."""
        mean, error = law * (not time), 0.0
        share, left = 1.0, float(time > 0)  # of the time
        for _ in range(min(max_pieces, int(MAX_WORK / MAX_VECTORS / (len(law) + SOLVE_WORK))) if left else 0):
            if not (piece := self._piece(law, share * time)):
                share /= 4
                continue
            law, mean, error = piece.end, mean + share * piece.mean, error + piece.error
            if not (left := left - share):
                break
            if piece.is_easy and not left % (4 * share):
                share *= 4
        if left:
            raise Unsupported("longer steps do not converge")
        return Advance(law, mean, error)

    def _piece(self, law: Array, time: float) -> Advance | None:
        shift = 4.0 ** round(math.log(time / SHIFTS, 4))
        if shift != self._shift or not self._factors:
            self._factors = self._basis = None
            self._factors, self._shift = Elimination(self._rates, np.full(len(law), 1 / shift)), shift
        if not self._basis or self._basis.start is not law:
            factors = self._factors
            self._basis = _Basis(law, lambda row: factors.time_spent(row / shift))
        return self._basis.advance(time / shift)


class _Basis:
    """Orthonormal rows that span `start` P^k for k = 0, 1, 2, ..., and the matrix H of P in them."""

    def __init__(self, start: Array, times_P: Callable[[Array], Array]) -> None:
        self.start, self._times_P, self._length = start, times_P, float(np.linalg.norm(start))
        self._rows, self._H = np.zeros((MAX_VECTORS + 1, len(start))), np.zeros((MAX_VECTORS + 1, MAX_VECTORS))
        self._rows[0], self._count, self._is_closed = start / self._length, 0, False

    def advance(self, span: float) -> Advance | None:
        """Over `span` times γ. More rows are taken until the laws sum to 1, and have twice not changed."""
        before, changes = np.zeros((2, len(self.start))), [math.inf]
        for wanted in range(CHECK_EVERY, MAX_VECTORS + 1, CHECK_EVERY):
            while self._count < wanted and not self._is_closed:
                self._extend()
            count = min(wanted, self._count)
            with np.errstate(all="ignore"):
                laws = self._length * _end_and_mean(self._H[:count, :count], span) @ self._rows[:count]
                changes.append(abs(laws - before).sum() + abs(laws.sum(axis=1) - self.start.sum()).sum())
            if changes[-1] < SETTLED and changes[-2] < 1000 * SETTLED:
                end, mean = np.maximum(laws, 0.0)
                return Advance(
                    end, mean, float(changes[-1] - 2 * laws[laws < 0].sum() + NOISE), wanted <= MAX_VECTORS / 3
                )
            before = laws
        return None

    def _extend(self) -> None:
        last = self._count
        rows, row = self._rows[: last + 1], self._times_P(self._rows[last])
        for _ in range(2):  # once leaves too much rounding
            self._H[: last + 1, last] += (shares := rows @ row)
            row -= shares @ rows
        self._H[last + 1, last] = length = np.linalg.norm(row)
        self._count, self._is_closed = last + 1, bool(length < 1e-18)
        if not self._is_closed:
            self._rows[last + 1] = row / length


def _end_and_mean(H: Array, span: float) -> Array:
    """The first columns of exp(X) and (exp(X) - I) / X, for X = `span` (I - H⁻¹).

    A stiff chain makes H nearly singular, so each factor of the approximant is multiplied through by H.
    """
    HX = span / 2**SQUARINGS * (H - np.eye(len(H)))
    step, mean = H.astype(complex), H[:, 0].astype(complex)
    for place, pole in enumerate(_POLES):
        if place:
            step, mean = (H - HX / _ZEROS[place - 1]) @ step, (H - HX / _MEAN_ZEROS[place - 1]) @ mean
        solved = np.linalg.solve(H - HX / pole, np.column_stack([step, mean]))
        step, mean = solved[:, :-1], solved[:, -1]
    step, mean = step.real, mean.real
    for _ in range(SQUARINGS):
        step, mean = step @ step, (mean + step @ mean) / 2
    return np.array([step[:, 0], mean])
