"""The stationary law of the number in the system and the phase: Horváth (2016), Section 3."""

from functools import cached_property

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from analytic.chains.reduction import probe
from analytic.distributions.matrix_geometric import MatrixGeometric
from analytic.methods.batch_qbd.blocks import Blocks
from analytic.methods.shared.stiffness import check_rounding
from analytic.numerics.boundary import boundary_law
from analytic.numerics.structured import times_until_leaving
from simq.arrays import Array
from simq.errors import NotConverged
from simq.model import chains
from simq.model.values import whole

TOLERANCE = 1e-7
RESIDUAL = 1e-9


class SteadyState:
    """The stationary solution of a QBD queue, in the paper's notation. `steady_state` builds it from a model.

    `R` (the paper's R̂), `V` and `H` solve eqs. (9) to (11). `empty` is π_0 of (23), and `arrival_rate` is λ of (25).
    """

    def __init__(self, blocks: Blocks, Psi: Array, V: Array | None = None) -> None:
        self.blocks = blocks
        self._Psi = _stochastic(Psi)
        self.V = self._solve_for_V() if V is None else V
        self.R = blocks.arrivals.X.add_to(self.V @ blocks.F)
        self._factors = lu_factor(np.eye(blocks.order) - self.R)
        empty = boundary_law(np.maximum(blocks.L0, 0.0) + blocks.F @ self._Psi @ blocks.services.outcome)  # (23)
        arrivals = lu_solve(self._factors, empty @ blocks.F, trans=1)
        busy = float(arrivals @ self.V.sum(axis=1))
        self.empty = empty / (1 + busy)
        self.busy_probability = busy / (1 + busy)
        self.arrival_rate = float(arrivals.sum()) / (1 + busy)
        self.arrival_phases = np.maximum(arrivals / arrivals.sum(), 0.0)  # (55)
        self.busy_starts = self.empty @ blocks.F
        self._check_residual()
        self._check_drift()
        check_rounding(self.mean_in_system)

    def _solve_for_V(self) -> Array:
        """Eq. (10) with H = R Ψ and (9) put in: V (L + F Ψ Y_S) = -(Y_A + X_A Ψ Y_S)."""
        F, arrivals, services = self.blocks.F, self.blocks.arrivals, self.blocks.services
        back = self._Psi @ services.Y
        leaving = self.blocks.B.row_sums() + F @ (self._Psi @ services.X.row_sums())
        visits = times_until_leaving(self.blocks.L + F @ back, leaving)
        return arrivals.Y @ visits if arrivals.are_single else (arrivals.Y.dense() + arrivals.X @ back) @ visits

    def _check_residual(self) -> None:
        """Eq. (10), and eq. (11) without its common factor R."""
        blocks, V, R, Psi = self.blocks, self.V, self.R, self._Psi
        column, scale = probe(blocks.order), max(R.sum(axis=1).max(), 1.0)
        balance = V @ (blocks.L @ column) + R @ (Psi @ (blocks.services.Y @ column)) + blocks.arrivals.Y @ column
        passage = V @ (blocks.B @ column) + R @ (Psi @ (blocks.services.X @ column)) - Psi @ column
        residual = max(abs(balance).max() / (V @ -blocks.L.diagonal() + 1).max(), abs(passage).max() / scale)
        if not residual < RESIDUAL:
            raise NotConverged(f"R, V and H leave a residual of {residual:.2g}.")

    def _check_drift(self) -> None:
        """The level plus a suitable offset for each phase falls at one rate in all busy states, and has no net drift.

        This gives the probability of being busy without (I - R)⁻¹, where a heavy load magnifies errors.
        """
        blocks = self.blocks
        up, down = blocks.local_drifts
        rates = -blocks.L.diagonal()
        bordered = blocks.while_busy / rates[:, None]
        bordered[:, -1] = 1 / rates  # the last offset is 0, so its column serves for the rate of fall
        offsets = np.linalg.solve(bordered, (down - up) / rates)
        fall, offsets[-1] = offsets[-1], 0.0
        spare_slots = self._last_slots @ (blocks.services.X @ blocks.services.visits.row_sums())
        rise = spare_slots + self.empty @ (up + blocks.L0 @ offsets + blocks.F @ (blocks.arrivals.outcome @ offsets))
        rounding = 1e-14 * (self.empty @ abs(blocks.L0) @ abs(offsets))
        if not abs(rise - fall * self.busy_probability) <= TOLERANCE * abs(rise) + rounding:
            raise NotConverged(
                f"the system is busy with probability {self.busy_probability:.12g}, but its drift "
                f"gives {rise / fall:.12g}: the load is too near 1, or the rates too far apart."
            )

    @cached_property
    def H(self) -> Array:
        return self.R @ self._Psi

    @property
    def _last_slots(self) -> Array:
        """The rate of the slots that empty the system, by the phase just after them."""
        return self.busy_starts @ self._Psi

    def summed(self, column: Array) -> Array:
        """(I - R)⁻¹ `column`."""
        return np.maximum(lu_solve(self._factors, column), 0.0)

    @cached_property
    def mean_in_system(self) -> float:
        return self.arrival_rate * float(self.arrival_phases @ self.summed(self.V.sum(axis=1)))

    @cached_property
    def drifts(self) -> tuple[float, float]:
        """The upward and the downward drift of eq. (5)."""
        phases = chains.stationary(self.blocks.while_busy)
        up, down = self.blocks.local_drifts
        return float(phases @ up), float(phases @ down)

    @cached_property
    def slot_rate(self) -> float:
        """μ of eq. (26). It counts the slots of a service batch that find nobody, too."""
        at_zero = self._last_slots @ self.blocks.services.visits
        return float(at_zero.sum() + self.arrival_rate * self.arrival_phases @ self.R.sum(axis=1))

    def _arrivals_to(self, level: int) -> Array:
        return self.busy_starts @ np.linalg.matrix_power(self.R, level - 1)

    def at_random_time(self, level: int) -> Array:
        """π_k of eq. (31): the probability of `level` customers, by phase."""
        return self._arrivals_to(level) @ self.V if whole(level, 0) else self.empty.copy()

    def after_arrival(self, level: int) -> Array:
        """x_k of eq. (32): the same just after a customer joins, that customer included."""
        return self._arrivals_to(level) / self.arrival_rate if whole(level, 0) else np.zeros_like(self.empty)

    def after_slot(self, level: int) -> Array:
        """y_k of eqs. (24) and (33): the same just after a service slot, used or not."""
        if whole(level, 0):
            return self._arrivals_to(level) @ self.H / self.slot_rate
        return self._last_slots @ self.blocks.services.visits / self.slot_rate

    def in_system_after_slots(self) -> MatrixGeometric:
        """The law of the number in the system just after a service slot, used or not."""
        start = self.busy_starts / self.slot_rate
        return MatrixGeometric([self.after_slot(0).sum()], start, self.R, self.R.sum(axis=1))


def _stochastic(Psi: Array) -> Array:
    """Rescaling the rows removes the one error that grows as the load nears 1."""
    Psi = np.maximum(Psi, 0.0)
    totals = Psi.sum(axis=1, keepdims=True)
    if not abs(totals - 1).max() < 1e-5:
        raise NotConverged(f"the queue's busy period misses a total mass of 1 by {abs(totals - 1).max():.2g}.")
    Psi /= totals
    return Psi
