"""Chakravarthy (2022). A level counts those who wait, and its phases are (group size, service phase, arrival phase)."""

from functools import cached_property, partial

import numpy as np

from analytic.methods.group_service import counts
from analytic.methods.group_service.blocks import MAX_ORDER, Blocks, PublishedBlocks
from analytic.methods.group_service.method import GroupServiceMethod, solved
from analytic.methods.group_service.stationary import SteadyState
from analytic.numerics.iteration import Iteration
from analytic.numerics.power_sums import powers_times
from analytic.workings.paper import Entry, Paper, States, residual, whole
from simq.arrays import Array
from simq.model.queue import Model

SIDES = States(("side",), [("left",), ("right",)])


class Chakravarthy2022(Paper):
    title = "Chakravarthy (2022): MAP arrivals and phase-type group services"
    method, method_name = GroupServiceMethod, "group-service"

    def __init__(self, model: Model, algorithm: str | None) -> None:
        super().__init__(model, algorithm)
        self._blocks = Blocks(model)

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        has_minimum = model.group_service and model.group_service.min_size > 1
        return "the paper has no minimum size of group" if has_minimum else None

    def entries(self) -> list[Entry]:
        blocks, b = self._blocks, self._blocks.b
        arrival = States.numbered("arrival phase", blocks.m)
        labels = [(j, r + 1) for j, law in enumerate(blocks.laws, start=1) for r in range(len(law.alpha))]
        service = States(("group size", "service phase"), list(labels))
        phase = service.times(arrival)
        square, size, level = (phase, phase), {"j": whole(1, b)}, {"i": whole(0)}
        too_large = f"it has order {b * blocks.order:,}, and the limit is {MAX_ORDER:,}"

        def of_size(j: int) -> States:
            return States(phase.parts, phase.labels[blocks.phases[j - 1]])

        def block(row: int, column: int) -> Array:
            return self._state.R[blocks.phases[row - 1], blocks.phases[column - 1]]

        return [
            Entry("D_0", "the moves of the phase without an arrival", "Section 2", lambda: blocks.D0, (arrival,) * 2),
            Entry("D_1", "the moves with one", "Section 2", lambda: blocks.D1, (arrival,) * 2),
            Entry("delta", "the arrival phase at a random time", "(1)", lambda: blocks.arrival_phases, (arrival,)),
            Entry("lambda", "the rate of arrivals", "Section 2", lambda: blocks.arrival_rate),
            Entry("zeta_r", "the phase of a service of r, at a random time", "(2)", self._zeta,
                  lambda r: [States(service.parts, service.labels[blocks.service_phases[r - 1]])], {"r": whole(1, b)}),
            Entry("C_j", "a service ends, and a group of j starts; 0 is idle", "(4)",
                  self._C, lambda j: (phase, phase if j else arrival), {"j": whole(0, b)}),
            Entry("A_0", "an arrival joins the queue", "(5)", blocks.A0.dense, square),
            Entry("A_1", "the moves within a level", "(5)", blocks.A1, square),
            Entry("A_2", "a service ends, and a full group starts", "(5)", partial(self._C, b), square),
            Entry("R", "the rate matrix", "(16)", lambda: self._state.R, square),
            Entry("R_j", "its diagonal block for groups of j", "(17), (18)",
                  lambda j: block(j, j), lambda j: (of_size(j),) * 2, size),
            Entry("R_hat_j", "its block from groups of j to full groups", "(19)",
                  lambda j: block(j, b), lambda j: (of_size(j), of_size(b)), {"j": whole(1, b - 1)},
                  None if b > 1 else "it needs groups of more than one"),
            Entry("R_tilde", "the rate matrix of the QBD that merges b levels", "(15)", self._merged_R,
                  lambda: (States.numbered("level", b).times(phase),) * 2,
                  obstacle=too_large if b * blocks.order > MAX_ORDER else None),
            Entry("B(j)", "the inverse of -(S_j ⊕ D_0)", "(21)",
                  lambda j: self._state.blocks.waits[j - 1], lambda j: (of_size(j),) * 2, size),
            Entry("x*", "the server is idle", "(24)", lambda: self._state.idle[0], (arrival,)),
            Entry("x_i", "the server is busy and i wait", "(24)", self._x, (phase,), level),
            Entry("z*", "an arrival finds the server idle", "(26)", lambda: self._state.idle[0] @ self._seen),
            Entry("z_i", "an arrival becomes the i-th in the queue", "(26)",
                  lambda i: self._x(i - 1).reshape(blocks.n, -1) @ self._seen, (service,), {"i": whole(1)}),
            Entry("a", "the server is busy: the sum of the x_i", "Section 4", lambda: self._state.busy, (phase,)),
            Entry("theta_j", "the server is busy with a group of j", "Section 4",
                  lambda j: self._by_size[j - 1], (), size),
            Entry("xi_j", "the same, given that it is busy", "measure 3",
                  lambda j: self._by_size[j - 1] / self._by_size.sum(), (), size),
            Entry("eta", "the spectral radius of R", "measure 5", lambda: counts.decay_rate(self._state)),
            Entry("check 1", "both sides of the check of R", "Section 4", self._check_1, (phase, SIDES)),
            Entry("check 2", "the same for the arrival phase", "Section 4", self._check_2, (arrival, SIDES)),
            Entry("check 3", "the same for the service phase, as corrected", "Section 4",
                  self._check_3, (service, SIDES)),
            Entry("check 4", "the same for the rate of departures", "Section 4", self._check_4, (SIDES,)),
        ]  # fmt: skip

    def iterations(self) -> dict[str, Iteration]:
        found, blocks = {"R": self._solved[1]}, self._state.blocks
        return found | {"B(j)": blocks.sweeps} if isinstance(blocks, PublishedBlocks) else found

    def residuals(self) -> dict[str, float]:
        """Eqs. (17) to (19) are the blocks of one equation, once (19) is corrected."""
        blocks, R, idle, x0 = self._blocks, self._state.R, self._state.idle[0], self._state.x0
        ends = powers_times(R, blocks.C0, blocks.b + 1)
        starts = [x0 @ ends[j] @ self._start(j) for j in range(1, blocks.b + 1)]
        checks = (self._check_1(), self._check_2(), self._check_3(), self._check_4())
        return {
            "(17) to (19)": residual(ends[-1] @ blocks.full_start, R @ blocks.A1(), blocks.A0.dense()),
            "(24), for x*": residual(*(idle[:, None] * blocks.D0), x0 @ blocks.C0),
            "(24), for x_0": residual(idle @ blocks.D1 @ self._start(1), x0 @ blocks.A1(), *starts),
        } | {f"check {n}": residual(sides[..., 0], -sides[..., 1]) for n, sides in enumerate(checks, start=1)}

    @cached_property
    def _solved(self) -> tuple[SteadyState, Iteration]:
        return solved(self.model, self.algorithm or "newton")

    @property
    def _state(self) -> SteadyState:
        return self._solved[0]

    @property
    def _seen(self) -> Array:
        return self._blocks.D1.sum(axis=1) / self._blocks.arrival_rate

    @property
    def _by_size(self) -> Array:
        return self._state.by_size(self._state.busy)

    def _zeta(self, r: int) -> Array:
        alpha, S = self._blocks.laws[r - 1]
        times = np.linalg.solve(-S.T, alpha)
        return times / times.sum()

    def _start(self, j: int) -> Array:
        """β_j ⊗ I, in the place of the groups of j."""
        blocks = self._blocks
        start = np.zeros((blocks.m, blocks.order))
        start[:, blocks.phases[j - 1]] = np.kron(blocks.laws[j - 1].alpha, np.eye(blocks.m))
        return start

    def _C(self, j: int) -> Array:
        return self._blocks.C0 @ self._start(j) if j else self._blocks.C0

    def _x(self, i: int) -> Array:
        return self._state.x0 @ np.linalg.matrix_power(self._state.R, i)

    def _merged_R(self) -> Array:
        R, b = self._state.R, self._blocks.b
        return np.pad(np.hstack(list(powers_times(R, R, b - 1))), (((b - 1) * len(R), 0), (0, 0)))

    def _check_1(self) -> Array:
        blocks, R = self._blocks, self._state.R
        exits = blocks.C0.sum(axis=1)
        left = self._state.summed(R @ (exits - np.linalg.matrix_power(R, blocks.b) @ exits))
        return np.column_stack([left, blocks.A0.row_sums()])

    def _check_2(self) -> Array:
        blocks, state = self._blocks, self._state
        return np.column_stack([state.idle[0] + state.busy.reshape(blocks.n, -1).sum(axis=0), blocks.arrival_phases])

    def _check_3(self) -> Array:
        """As printed it has ζ_j ⊗ δ, which is true only of Poisson arrivals. A size that never occurs gives 0 = 0."""
        blocks, busy = self._blocks, self._state.busy.reshape(self._blocks.n, -1).sum(axis=1)
        sides = np.zeros((blocks.n, 2))
        for j, (phases, theta) in enumerate(zip(blocks.service_phases, self._by_size, strict=True), start=1):
            if theta > 0:
                sides[phases] = np.column_stack([busy[phases] / theta, self._zeta(j)])
        return sides

    def _check_4(self) -> Array:
        return np.array([self._blocks.sizes @ self._state.group_rates, self._blocks.arrival_rate])
