"""The sojourn time by way of the age process, as published: Horváth (2016), Section 5."""

import numpy as np

from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.methods.batch_qbd.blocks import Blocks
from analytic.methods.batch_qbd.passage import LINEAR_TOLERANCE, MAX_LINEAR_STEPS
from analytic.numerics.boundary import boundary_law
from analytic.numerics.iteration import Iteration
from analytic.numerics.structured import Lifted, dominant_inverse
from analytic.numerics.sylvester import SchurForm, Sylvester
from simq.arrays import Array
from simq.errors import NotConverged


class AgeProcess:
    """Eqs. (67) to (73) for independent arrivals and services. Eq. (70) prints its matrices without their accents."""

    def __init__(self, blocks: Blocks) -> None:
        assert blocks.processes
        self._blocks = blocks
        arrivals, services = blocks.processes
        # (I - X_A ⊗ X_S)⁻¹: an arriving batch and a service batch use each other up.
        self._matched = dominant_inverse(np.eye(blocks.order) - np.kron(arrivals.X, services.X))
        after_arrival, after_service = blocks.F @ self._matched, blocks.B @ self._matched
        self.D0 = blocks.L0 + after_arrival @ np.kron(arrivals.Y, services.X)  # (67)
        self._D0_schur = SchurForm.of(self.D0)
        self.D1 = after_arrival @ blocks.services.Y  # (68)
        S0 = Lifted(services.local, before=len(arrivals.local)).dense()
        self.S0 = S0 + after_service @ np.kron(arrivals.X, services.Y)  # (69)
        self.S1 = after_service @ blocks.arrivals.Y  # (70)
        self._to_next_arrival = Lifted(dominant_inverse(-arrivals.local) @ arrivals.events, after=len(services.local))

    def X(self, T: Array) -> Array:
        return Sylvester(T, self._D0_schur).solve(-self.S1)  # (72)

    def iterated_generator(self, iteration: Iteration) -> Array:
        """T by Algorithm 4."""
        T = self.S0
        for _ in iteration.up_to(MAX_LINEAR_STEPS):
            T, previous = self.S0 + self.X(T) @ self.D1, T
            if abs(T - previous).max() < LINEAR_TOLERANCE * abs(self.S0).max():
                return T
        raise NotConverged(f"Algorithm 4 did not converge in {MAX_LINEAR_STEPS:,} steps.")

    def checked_X(self, T: Array) -> Array:
        X = np.maximum(self.X(T), 0.0)
        if not abs(X.sum(axis=1) - 1).max() < 1e-7:
            raise NotConverged("X of the age process is not stochastic.")
        return X

    def between_starts(self, X: Array) -> Array:
        """The matrix of eq. (73), which leads from the start of one busy period to that of the next."""
        return X @ self._to_next_arrival @ self._blocks.services.outcome

    def start(self, X: Array) -> Array:
        """α(0), up to a factor."""
        return boundary_law(self.between_starts(X))

    def sojourn_time(self, T: Array) -> MatrixExponential:
        """Theorem 9, eqs. (79) and (80)."""
        blocks, X = self._blocks, self.checked_X(T)
        start = self.start(X)
        at_head = blocks.B @ self._matched.sum(axis=1)
        behind = X @ (blocks.F @ (self._matched @ blocks.services.X.row_sums()))
        tail = np.linalg.solve(-T, at_head + behind)
        return MatrixExponential(start / (start @ tail), T, tail, at_zero=0.0)
