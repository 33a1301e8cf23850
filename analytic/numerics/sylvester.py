"""The Sylvester equation A X + X B = C, for many right sides."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs, schur

from simq.arrays import Array
from simq.errors import NotConverged


class SchurForm(NamedTuple):
    """A real matrix as `basis` @ `triangle` @ `basis`.T, with an orthogonal basis."""

    triangle: Array
    basis: Array

    @classmethod
    def of(cls, matrix: "Array | SchurForm") -> "SchurForm":
        return matrix if isinstance(matrix, SchurForm) else cls(*schur(matrix))


class Sylvester:
    """Solves A X + X B = C for real matrices, by the method of Bartels and Stewart.

    The Schur forms are the costly part and are computed once. Pass a `SchurForm` to share one between equations.
    """

    def __init__(self, A: Array | SchurForm, B: Array | SchurForm) -> None:
        self._left, self._right = SchurForm.of(A), SchurForm.of(B)
        self._solve_triangular = get_lapack_funcs("trsyl", (self._left.triangle, self._right.triangle))

    def solve(self, C: Array) -> Array:
        left, right = self._left, self._right
        X, scale, failed = self._solve_triangular(left.triangle, right.triangle, left.basis.T @ C @ right.basis)
        if failed or not np.isfinite(X).all():
            raise NotConverged("a Sylvester equation is singular to working precision.")
        return left.basis @ (X / scale) @ right.basis.T
