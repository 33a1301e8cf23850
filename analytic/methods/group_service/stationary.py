"""The stationary vector of Chakravarthy (2022), eq. (24), with a minimum group size, and its accuracy checks."""

from functools import cached_property

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from analytic.methods.group_service.blocks import Blocks
from analytic.methods.shared.stiffness import check_rounding
from analytic.numerics.boundary import boundary_law
from analytic.numerics.power_sums import powers_times
from analytic.numerics.structured import dominant_inverse
from simq.arrays import Array
from simq.errors import NotConverged

TOLERANCE = 1e-8


class SteadyState:
    """The server is busy and i customers wait with probability `x0` R^i, by phase; `busy` is the sum over i.

    Row k of `idle` is for an idle server with k < a waiting, so the first is the paper's x*.
    """

    def __init__(self, blocks: Blocks, R: Array) -> None:
        self.blocks, self.R = blocks, R
        self._factors = lu_factor(np.eye(blocks.order) - R)
        ends = powers_times(R, blocks.C0, blocks.b)  # x0 times these: completions that find 0, ..., b waiting
        x0, idle = _boundary(blocks, ends)
        busy = lu_solve(self._factors, x0, trans=1)
        total = idle.sum() + busy.sum()
        self.x0, self.idle, self.busy = x0 / total, idle / total, busy / total
        self._check(ends)
        check_rounding(self.mean_in_queue)

    def summed(self, column: Array) -> Array:
        """(I - R)⁻¹ `column`."""
        return lu_solve(self._factors, column)

    def by_size(self, values: Array) -> Array:
        """The sums of a vector over the phases of each group size."""
        return np.add.reduceat(values, [phases.start for phases in self.blocks.phases])

    @cached_property
    def group_rates(self) -> Array:
        """Groups served per unit time, by size."""
        return self.by_size(self.busy * self.blocks.C0.sum(axis=1))

    @cached_property
    def mean_in_queue(self) -> float:
        """Measure 4."""
        return float(self.busy @ self.summed(self.R.sum(axis=1)) + np.arange(self.blocks.a) @ self.idle.sum(axis=1))

    @cached_property
    def mean_in_system(self) -> float:
        return self.mean_in_queue + float(self.blocks.sizes @ self.by_size(self.busy))

    def _check(self, ends: Array) -> None:
        """The four accuracy checks of Section 4. The third holds for the service phase alone, not as printed."""
        blocks = self.blocks
        arrival_rates, busy = blocks.A0.row_sums(), self.busy.reshape(blocks.n, blocks.m)
        expected = np.concatenate([np.linalg.solve(-law.T.T, law.alpha) for law in blocks.laws])  # ζ_j / μ_j, eq. (2)
        expected *= np.repeat(self.group_rates, [len(law.alpha) for law in blocks.laws])
        errors = {
            "the rate matrix": abs(ends[1:].sum(axis=(0, 2)) - arrival_rates).max() / arrival_rates.max(),
            "the phase of the arrivals": abs(self.idle.sum(axis=0) + busy.sum(axis=0) - blocks.arrival_phases).max(),
            "the phase of the service": abs((busy.sum(axis=1) - expected) / busy.sum()).max(),
            "the rate of departures": abs(blocks.sizes @ self.group_rates / blocks.arrival_rate - 1),
        }
        for number, (what, error) in enumerate(errors.items(), start=1):
            if not error < TOLERANCE:
                raise NotConverged(f"accuracy check {number}, of {what}, fails by {error:.2g}.")


def _boundary(blocks: Blocks, ends: Array) -> tuple[Array, Array]:
    """x0 and the idle states, up to a factor.

    Level 0 is entered only by the start of a group, so the unknowns are the rates of those starts, by size and arrival
    phase. That is a Markov chain of order m (b - a + 1), in place of the m (1 + n (b + 1)) equations of (24).
    """
    until_arrival = dominant_inverse(-blocks.D0)
    idle, filling = [], np.zeros_like(blocks.C0)
    for waiting in range(blocks.a):
        idle.append((ends[waiting] + filling) @ until_arrival)
        filling = idle[-1] @ blocks.D1
    next_start = np.hstack([ends[blocks.a] + filling, *ends[blocks.a + 1 :]])
    chain = np.vstack([K @ next_start[phases] for K, phases in zip(blocks.first_waits, blocks.phases, strict=True)])
    starts = boundary_law(chain).reshape(-1, blocks.m)
    x0 = np.concatenate([start @ K for start, K in zip(starts, blocks.first_waits, strict=True)])
    return x0, x0 @ np.array(idle)
