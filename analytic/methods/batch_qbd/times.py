"""Sojourn and waiting times in a QBD queue: Horváth (2016), Section 4 and eq. (78)."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from analytic.distributions.linear_flow import LinearFlow
from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.methods.batch_qbd.stationary import SteadyState
from analytic.numerics.stein import Stein
from analytic.numerics.structured import Lifted, dominant_inverse
from simq.arrays import Array
from simq.model import chains


class GeneralSojourn(LinearFlow):
    """Theorem 6 without its matrix of order N²: P(sojourn > t) = η W(t) 1, where W is N × N and, by eq. (57),

        W' = W A + Z Y_S,      Z = R W B + R Z X_S,      A = L + F (I - X_A)⁻¹ Y_A.

    `phase_type()` has the order of Theorem 7, but is scaled in another way.
    """

    def __init__(self, state: SteadyState, of_batches: bool = False) -> None:
        blocks = state.blocks
        self._R, self._A, self._B, self._services = state.R, blocks.between_services, blocks.B, blocks.services
        self._while_busy = blocks.while_busy
        start = (blocks.arrivals.Y if of_batches else blocks.arrivals.outcome).dense()  # Y_A picks a batch's last one
        weights = np.outer(state.arrival_phases, np.ones(blocks.order))
        super().__init__(start / np.vdot(start, weights), weights, rate=-self._A.diagonal().min(), at_zero=0.0)

    @cached_property
    def _over_slots(self) -> Stein:
        return Stein(self._R, self._services.X.dense())

    def _derivative(self, W: Array) -> Array:
        return W @ self._A + self._over_slots.solve(self._R @ W @ self._B) @ self._services.Y

    def _resolvent(self, s: complex) -> Callable[[Array], Array]:
        K = dominant_inverse(s * np.eye(len(self._A)) - self._A)
        KB = K @ self._B
        over_slots = Stein(self._R, self._services.X.dense() + self._services.Y @ KB)
        return lambda C: (C + over_slots.solve(self._R @ C @ KB) @ self._services.Y) @ K

    def _ripples(self) -> Array:
        return np.linalg.eigvals(self._while_busy)

    def _matrix(self) -> Array:
        """M of eq. (54), for W as one row: the rows of W side by side."""
        R, N = self._R.T, len(self._R)
        services = np.kron(R, self._B.dense())
        if not self._services.are_single:
            services = services @ np.linalg.inv(np.eye(N * N) - np.kron(R, self._services.X.dense()))
        return Lifted(self._A, before=N).dense() + services @ Lifted(self._services.Y.dense(), before=N)


def age_generator(state: SteadyState) -> Array:
    """T of eq. (78), for independent arrivals and services."""
    blocks = state.blocks
    assert blocks.processes
    slots = Stein(state.R, blocks.services.X.dense()).solve(state.R @ blocks.B)
    return Lifted(blocks.processes[1].local, before=blocks.B.before).dense() + slots @ blocks.services.Y


def independent_time(state: SteadyState, T: Array, waiting: bool, of_batches: bool) -> MatrixExponential:
    """A time of order N, for independent arrivals and services. This is shorter than Theorem 9.

    T commutes with R, so exp(T t) is the sum over k of R^k P(k services by t), and P(sojourn > t) = η exp(T t) 1.
    A wait needs one service less. A batch's first customer comes by V F, and its last is followed by Y_A.
    """
    blocks = state.blocks
    closing = share = blocks.arrivals.Y.row_sums() if of_batches else np.ones(blocks.order)
    if waiting:
        closing = state.V @ blocks.F.row_sums() if of_batches else state.R.sum(axis=1)
    # With (I - R)⁻¹ moved from η to the right, the three factors scale to a phase-type form.
    start = state.busy_starts / (state.arrival_rate * state.arrival_phases @ share)
    return MatrixExponential(start, T, state.summed(closing), start.sum() if waiting else 0.0)


def service_time(state: SteadyState) -> MatrixExponential:
    """Each service starts in the phase that the last one left, because that phase is frozen in between."""
    assert state.blocks.processes
    S0, S1, *_ = state.blocks.processes[1]
    return MatrixExponential(chains.stationary(dominant_inverse(-S0) @ S1), S0, at_zero=0.0)
