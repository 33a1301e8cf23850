"""How long it takes to work off some work while more urgent work keeps arriving.

Everything here is discounted by s `cost`. With the identity as the cost, that gives Laplace transforms of times. With
the arrival rates of some classes, it gives generating functions, at z = 1 - s, of the number who arrive meanwhile.

Work x is gone after a passage whose discounted law, by the phases at its start and end, is exp(U x). While one unit of
it is served, `delay` is the discounted time that is spent on the more urgent work, by phase:

    B + A Ψ + Ψ U = 0,    U = D - s cost + C Ψ,    delay = W (I - W)⁻¹,    W = C (-A)⁻¹ Ψ.

A quantity is a stack of matrices: its values at complex points s, or the coefficients of its power series.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import schur

from analytic.methods.priority.work import Work
from analytic.numerics.riccati import solve_discounted_riccati, solve_riccati
from analytic.numerics.sylvester import Sylvester
from simq.arrays import Array


class Passage(ABC):
    """U and `delay`, and the arithmetic of the stacks that they are."""

    U: Array
    delay: Array

    @abstractmethod
    def constant(self, matrix: Array) -> Array:
        """The stack of a matrix that does not depend on s."""

    @abstractmethod
    def product(self, left: Array, right: Array) -> Array: ...

    @abstractmethod
    def integral(self, K: Array, middle: Array) -> Array:
        """The integral of exp(K x) `middle` exp(U x) over x > 0. It solves K X + X U = -middle."""


class PassageAtPoints(Passage):
    """The values at complex `points`, which may lie as far as `reach` beyond their usual domain."""

    def __init__(self, urgent: Work, cost: Array, points: Array, reach: float = 0.0) -> None:
        self.U = urgent.D - points[:, np.newaxis, np.newaxis] * cost
        self.delay = np.zeros_like(self.U)
        if len(urgent.A):
            Psi = solve_discounted_riccati(urgent.A, urgent.B, urgent.C, urgent.D, cost, points, reach)
            self.U = self.U + urgent.C @ Psi
            W = _interruptions(urgent) @ Psi
            self.delay = np.linalg.solve(np.eye(len(cost)) - W, W)
            # Near s = 0 all depends on the small row sums of U, and this formula for them has no cancellation.
            row_sums = -points[:, np.newaxis] * (cost + self.delay @ cost).sum(axis=2)
            self.U += (row_sums - self.U.sum(axis=2))[:, :, np.newaxis] * np.eye(len(cost))

    def constant(self, matrix: Array) -> Array:
        return np.broadcast_to(matrix, (len(self.U), *matrix.shape))

    def product(self, left: Array, right: Array) -> Array:
        return left @ right

    def integral(self, K: Array, middle: Array) -> Array:
        triangle, basis = schur(K, output="complex")
        inverses = np.linalg.inv(-self.U - np.multiply.outer(triangle.diagonal(), np.eye(self.U.shape[1]))[:, None])

        def solved(rest: Array) -> Array:
            X = basis.conj().T @ rest
            for i in reversed(range(len(K))):
                X[:, i : i + 1] = (X[:, i : i + 1] + triangle[i : i + 1, i + 1 :] @ X[:, i + 1 :]) @ inverses[i]
            return basis @ X

        X = solved(middle)
        # A Schur form blurs slow rates beside fast ones, and a step of refinement brings them back.
        return X + solved(middle + K @ X + X @ self.U)


class PassageSeries(Passage):
    """The first `terms` coefficients of the powers of t, where s = `centre` - t."""

    def __init__(self, urgent: Work, cost: Array, centre: float, terms: int) -> None:
        self.U = np.zeros((terms, *cost.shape))
        self.U[0] = urgent.D - centre * cost
        self.U[1:2] = cost
        self.delay = np.zeros_like(self.U)
        if not len(urgent.A):
            return
        Psi, U = np.zeros((terms, *urgent.B.shape)), self.U
        Psi[0] = solve_riccati(urgent.A, urgent.B, urgent.C, U[0]) if centre else urgent.Psi
        U[0] = U[0] + urgent.C @ Psi[0] if centre else urgent.U
        equation = _RefinedSylvester(urgent.A + Psi[0] @ urgent.C, U[0])
        for n in range(1, terms):
            Psi[n] = equation.solve(_known_terms(Psi, U, n))
            U[n] += urgent.C @ Psi[n]
        W = _interruptions(urgent) @ Psi
        repeated = np.linalg.inv(np.eye(len(cost)) - W[0])
        for n in range(terms):
            self.delay[n] = (W[n] + _known_terms(self.delay, W, n)) @ repeated

    def constant(self, matrix: Array) -> Array:
        series = np.zeros((len(self.U), *matrix.shape))
        series[0] = matrix
        return series

    def product(self, left: Array, right: Array) -> Array:
        return np.array([_known_terms(left, right, n) + left[n] @ right[0] for n in range(len(left))])

    def integral(self, K: Array, middle: Array) -> Array:
        equation, X = _RefinedSylvester(K, self.U[0]), np.zeros_like(middle)
        for n in range(len(X)):
            X[n] = equation.solve(middle[n] + _known_terms(X, self.U, n))
        return X


def _known_terms(left: Array, right: Array, n: int) -> Array:
    """Coefficient n of a product of series, without the term left[n] right[0]."""
    return (left[:n] @ right[n:0:-1]).sum(axis=0)


def _interruptions(urgent: Work) -> Array:
    """C (-A)⁻¹: the urgent work that arrives in a unit of time, by phase."""
    return np.linalg.solve(-urgent.A.T, urgent.C.T).T


class _RefinedSylvester:
    """Solves K X + X U = -middle, with a step of refinement for stiff matrices."""

    def __init__(self, K: Array, U: Array) -> None:
        self._K, self._U, self._equation = K, U, Sylvester(K, U)

    def solve(self, middle: Array) -> Array:
        X = self._equation.solve(-middle)
        return X - self._equation.solve(middle + self._K @ X + X @ self._U)
