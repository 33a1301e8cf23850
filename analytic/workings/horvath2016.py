"""Horváth (2016), with batch sizes in the form of its Section 2, and its phase-type forms as they are printed."""

from functools import cached_property, reduce

import numpy as np
from scipy.linalg import expm

from analytic.methods.batch_qbd import times
from analytic.methods.batch_qbd.age import AgeProcess
from analytic.methods.batch_qbd.blocks import blocks_of
from analytic.methods.batch_qbd.method import BatchQbdMethod, solved
from analytic.methods.batch_qbd.stationary import SteadyState
from analytic.numerics.boundary import significant
from analytic.numerics.iteration import Iteration
from analytic.workings.paper import Entry, Paper, States, residual, whole
from simq.arrays import Array
from simq.errors import ModelError
from simq.model import chains, values
from simq.model.queue import Model

MAX_SQUARED_PHASES = 50  # for the matrices of order N²
POLISHING_STEPS = 500


def _age(given: object) -> float:
    if (x := values.number(given)) < 0:
        raise ModelError(f"is {x:g}, but an age cannot be negative.")
    return x


class Horvath2016(Paper):
    title = "Horváth (2016): QBD queues with matrix-geometric batches"
    method, method_name = BatchQbdMethod, "batch-qbd"

    def __init__(self, model: Model, algorithm: str | None) -> None:
        super().__init__(model, algorithm)
        self._blocks = blocks_of(model, as_printed=True)

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        return None

    def _phases(self) -> States:
        if not self._blocks.processes:
            return States.numbered("phase", self._blocks.order)
        parts = []
        for name, process in zip(("arrival", "service"), self._blocks.processes, strict=True):
            parts.append(States.numbered(f"{name} phase", len(process.local) // process.size_phases))
            if process.size_phases > 1:
                parts.append(States.numbered(f"{name} size phase", process.size_phases))
        return reduce(States.times, parts)

    def entries(self) -> list[Entry]:
        blocks, phase = self._blocks, self._phases()
        row, square = (phase,), (phase, phase)
        dependent = None if blocks.processes else "it needs independent arrivals and services, not [qbd]"
        too_large = None
        if blocks.order > MAX_SQUARED_PHASES:
            too_large = f"it has order N², where N is {blocks.order:,} and may be at most {MAX_SQUARED_PHASES}"

        def stacked(axes: int) -> tuple[States, ...]:
            return (States.numbered("column", blocks.order).times(States.numbered("row", blocks.order)),) * axes

        def of_age(letter: str, meaning: str, source: str, attribute: str) -> Entry:
            return Entry(letter, meaning, source, lambda: getattr(self._age, attribute), square, obstacle=dependent)

        return [
            Entry("L_0", "the moves of the phase while the system is empty", "(1)", lambda: blocks.L0, square),
            Entry("L", "the same while it is not", "(1)", lambda: blocks.L, square),
            Entry("F", "the moves that begin an arriving batch", "Section 2", blocks.F.dense, square),
            Entry("X_A", "an arriving batch goes on", "Section 2", blocks.arrivals.X.dense, square),
            Entry("Y_A", "an arriving batch ends", "Section 2", blocks.arrivals.Y.dense, square),
            Entry("B", "the moves that begin a service batch", "Section 2", blocks.B.dense, square),
            Entry("X_S", "a service batch goes on", "Section 2", blocks.services.X.dense, square),
            Entry("Y_S", "a service batch ends", "Section 2", blocks.services.Y.dense, square),
            Entry("theta", "the phase if the system never emptied", "(5)",
                  lambda: chains.stationary(blocks.while_busy), row),
            Entry("R_hat", "the rate matrix of the number at arrivals", "(9)", lambda: self._state.R, square),
            Entry("V", "leads from arrivals to random times", "(10)", lambda: self._state.V, square),
            Entry("H", "leads from arrivals to service slots", "(11)", lambda: self._state.H, square),
            Entry("lambda", "the rate of customers", "(25)", lambda: self._state.arrival_rate),
            Entry("mu", "the rate of service slots, the unused ones too", "(26)", lambda: self._state.slot_rate),
            Entry("pi_k", "k in the system at a random time", "(23), (31)",
                  lambda k: self._state.at_random_time(k), row, {"k": whole(0)}),
            Entry("x_k", "k in the system just after an arrival", "(32)",
                  lambda k: self._state.after_arrival(k), row, {"k": whole(1)}),
            Entry("y_k", "k in the system just after a service slot", "(24), (33)",
                  lambda k: self._state.after_slot(k), row, {"k": whole(0)}),
            Entry("xi", "the rate of customers, by the phase after they join", "Theorem 5", lambda: self._xi, row),
            Entry("tau", "the number in the system as a phase-type law: its start", "(45)",
                  lambda: self._state.V.sum(axis=1) * self._xi, row),
            Entry("T (Theorem 5)", "and its matrix", "(46)", lambda: self._reversed_R, square),
            Entry("eta_hat", "the phase just after a customer joins", "(55)", lambda: self._eta, row),
            Entry("M", "the exponent of the sojourn time", "(54)", self._M, lambda: stacked(2), obstacle=too_large),
            Entry("kappa", "the sojourn time as a phase-type law: its start", "(62)",
                  lambda: (self._eta[:, None] * blocks.arrivals.outcome.dense()).ravel(order="F"), lambda: stacked(1)),
            Entry("K", "and its generator", "(63)", self._K, lambda: stacked(2), obstacle=too_large),
            of_age("D_0'", "a fall of the age goes on", "(67)", "D0"),
            of_age("D_1'", "a fall of the age ends", "(68)", "D1"),
            of_age("S_0'", "a rise of the age goes on", "(69)", "S0"),
            of_age("S_1'", "a rise of the age ends", "(70)", "S1"),
            Entry("T (Theorem 8)", "the exponent of the density of the age", "(72)",
                  lambda: self._age_generator[0], square, obstacle=dependent),
            Entry("X", "the phase when the age falls back to where it was", "(72)",
                  lambda: self._X, square, obstacle=dependent),
            Entry("alpha(x)", "the density of the age at x, given a busy server", "(71), (73)",
                  lambda x: np.maximum(self._alpha_0 @ expm(self._age_generator[0] * x), 0.0),
                  row, {"x": _age}, dependent),
        ]  # fmt: skip

    def iterations(self) -> dict[str, Iteration]:
        found = {"R_hat": self._solved[1]}
        if self._blocks.processes:
            found["T (Theorem 8)"] = self._age_generator[1]
        return found

    def residuals(self) -> dict[str, float]:
        blocks, R, V, H, empty = self._blocks, self._state.R, self._state.V, self._state.H, self._state.empty
        arrivals, services = blocks.arrivals, blocks.services
        emptying = empty @ blocks.F @ (V @ blocks.B + H @ services.X) @ services.outcome
        found = {
            "(9)": residual(-R, arrivals.X.dense(), V @ blocks.F),
            "(10)": residual(H @ services.Y, V @ blocks.L, arrivals.Y.dense()),
            "(11)": residual(-H, R @ V @ blocks.B, R @ H @ services.X),
            "(23)": residual(*(empty[:, None] * blocks.L0), emptying),
        }
        if blocks.processes:
            age, T, X = self._age, self._age_generator[0], self._X
            found["(72), for T"] = residual(-T, age.S0, X @ age.D1)
            found["(72), for X"] = residual(T @ X, X @ age.D0, age.S1)
            found["(73)"] = residual(-self._alpha_0, self._alpha_0 @ age.between_starts(X))
        return found

    @cached_property
    def _solved(self) -> tuple[SteadyState, Iteration]:
        return solved(self._blocks, self.algorithm or "doubling")

    @property
    def _state(self) -> SteadyState:
        return self._solved[0]

    @cached_property
    def _xi(self) -> Array:
        """Δ⁻¹ magnifies the rounding of a small entry. Steps that subtract nothing give it its relative accuracy."""
        R, starts = self._state.R, self._state.busy_starts
        reached = chains.reachable(significant(R), significant(starts))
        xi = self._state.arrival_rate * self._state.arrival_phases * reached
        for _ in range(POLISHING_STEPS):
            before, xi = xi, np.maximum(starts + xi @ R, 0.0) * reached
            if np.allclose(before, xi, rtol=1e-14, atol=0):
                break
        return xi

    @property
    def _eta(self) -> Array:
        return self._xi / self._state.arrival_rate

    @cached_property
    def _reversed_R(self) -> Array:
        """Δ⁻¹ Rᵀ Δ, with the pseudo-inverse of Remark 2."""
        xi = self._xi
        return np.divide(self._state.R.T * xi, xi[:, None], out=np.zeros((len(xi),) * 2), where=xi[:, None] > 0)

    def _over_pairs(self, R: Array) -> Array:
        """Eq. (63) with `R` for its Δ⁻¹ Rᵀ Δ."""
        blocks, identity = self._blocks, np.eye(len(R))
        slots = np.eye(R.size) - np.kron(blocks.services.X.dense(), R)
        ends = np.linalg.solve(slots, np.kron(blocks.services.Y.dense(), identity))
        return np.kron(blocks.between_services, identity) + np.kron(blocks.B.dense(), R) @ ends

    def _K(self) -> Array:
        return self._over_pairs(self._reversed_R)

    def _M(self) -> Array:
        return self._over_pairs(self._state.R.T).T

    @cached_property
    def _age(self) -> AgeProcess:
        return AgeProcess(self._blocks)

    @cached_property
    def _age_generator(self) -> tuple[Array, Iteration]:
        if self.algorithm != "algorithm-4":
            return times.age_generator(self._state), Iteration("equation-78")
        iteration = Iteration("algorithm-4")
        return self._age.iterated_generator(iteration), iteration

    @cached_property
    def _X(self) -> Array:
        return self._age.checked_X(self._age_generator[0])

    @cached_property
    def _alpha_0(self) -> Array:
        start = self._age.start(self._X)
        return start / np.linalg.solve(-self._age_generator[0].T, start).sum()
