"""The age process under semi-Markov arrivals, whose gaps may follow any law."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import LinearOperator, gmres

from analytic.distributions.base import TimeDistribution
from analytic.distributions.partial import PartialTime
from analytic.methods.age_process.batch_places import BatchPlaces
from analytic.methods.age_process.idle import IdleTime
from analytic.methods.age_process.process import AgeProcess, NextArrival, iterate_from_below
from analytic.methods.age_process.states import States
from analytic.methods.shared.stiffness import TOO_SLOW
from analytic.numerics.bounded import ROUNDING
from analytic.numerics.iteration import Iteration
from analytic.numerics.rates import solve_rates
from analytic.transforms.law_integrals import matrix_transform
from analytic.transforms.small_values import small_matrix_transform
from simq.arrays import Array
from simq.errors import NotConverged, Unsupported
from simq.model.arrivals.base import Kernel
from simq.model.laws.base import TimeLaw
from simq.model.laws.kinds import Discrete
from simq.model.queue import Model

MAX_NEWTON_STEPS = 100
MAX_KRYLOV_STEPS = 100
MAX_LINEAR_ORDER = 4_000
MAX_UNBINNED_ATOMS = 200
RARE_WAIT = 1e-6
LONG_QUEUE = 1e3  # batches that arrive during the mean age
POLISHING_STEPS, LAST_CHANGE = 3, 3e-7

Derivative = Callable[[Array], Array]


class _Gaps(NamedTuple):
    """A kernel by its distinct laws: `weights[law, J, i, j]` is the probability of that step from state i."""

    laws: list[TimeLaw]
    weights: Array

    @classmethod
    def of(cls, kernel: Kernel, batch_places: BatchPlaces) -> "_Gaps":
        laws = list(dict.fromkeys(step.time for step in kernel.steps))
        weights = np.zeros((len(laws), len(batch_places.batches), kernel.states, kernel.states))
        for step in kernel.steps:
            weights[laws.index(step.time), batch_places.batches.index(step.batch), step.source, step.target] += (
                step.probability
            )
        return cls(laws, weights)

    def transforms(self, T: Array) -> Array:
        """∫ exp(T x) dF(x) for each law."""
        return np.array([matrix_transform(law, T) for law in self.laws])

    def tail_integrals(self, T: Array, M: Array) -> Array:
        """∫ exp(T x) M P(gap > x) dx for each law. As a border below the transpose it needs no subtraction."""
        bordered = np.pad(np.vstack([T.T, M.T]), ((0, 0), (0, M.shape[1])))
        return self.transforms(bordered)[:, len(T) :, : len(T)].swapaxes(1, 2)

    def integrals(self, products: Array) -> Array:
        """R_J(M) for each batch J, from ∫ exp(T x) M dF(x) for each law."""
        return np.tensordot(products, self.weights, ([0, 2], [0, 2])).swapaxes(0, 1)

    @property
    def shares(self) -> Array:
        """By law and state, the probability that the next gap has that law."""
        return self.weights.sum(axis=(1, 3))


def _binned(law: TimeLaw) -> TimeLaw:
    """A law of many atoms, with those that lie within a tenth of each other merged at their mean."""
    atoms = law.atoms()
    if atoms is None or len(atoms.values) <= MAX_UNBINNED_ATOMS:
        return law
    logarithms = np.log(np.maximum(atoms.values / law.mean(), 1e-15))
    bins = np.unique(np.floor(10 * logarithms), return_inverse=True)[1]
    masses = np.bincount(bins, atoms.probabilities)
    return Discrete(np.bincount(bins, atoms.probabilities * atoms.values) / masses, masses)


class _FixedPoint:
    """He (2012), eq. (21): T = S + Σ R_J(U) V_J."""

    def __init__(self, states: States, gaps: _Gaps, iteration: Iteration) -> None:
        self._states, self._gaps, self._iteration = states, gaps, iteration
        # The size of each entry of T. Arrivals add to every row alike, however slow its own service is.
        rates, arriving = -states.S.diagonal(), states.batch_rates.sum()
        shares = np.where(states.b > 0, np.minimum(states.b * rates / arriving, 1.0), 1.0)
        self._sizes = abs(states.S) + np.outer(rates + arriving, shares)

    def image(self, T: Array) -> tuple[Array, Array]:
        """The right side, and by state the chance that the busy period never ends, which is 0 at the root."""
        states, gaps = self._states, self._gaps
        tails = gaps.tail_integrals(T, states.U)
        lacking = 1 - np.einsum("lsi,li->s", tails, gaps.shares)
        return states.S + states.starting(gaps.integrals(states.U + T @ tails)), lacking

    def derivative(self, T: Array) -> Derivative:
        """The derivative of any f(T) along E is the top right block of f([[T, E], [0, T]])."""
        states, gaps, n = self._states, self._gaps, len(T)

        def along(E: Array) -> Array:
            blocks = gaps.transforms(np.block([[T, E], [np.zeros_like(T), T]]))[:, :n, n:]
            return states.starting(gaps.integrals(blocks @ states.U))

        return along

    def _rough_derivative(self, T: Array) -> Derivative:
        """A difference quotient, at an eighth of that cost. Its step must leave the eigenvalues of T negative."""
        states, gaps = self._states, self._coarse_gaps
        step = min(1e-7, 0.01 / abs(np.linalg.solve(-T, self._sizes.sum(axis=1))).max())
        before = gaps.transforms(T)
        return lambda E: states.starting(gaps.integrals((gaps.transforms(T + step * E) - before) @ states.U)) / step

    @cached_property
    def _coarse_gaps(self) -> _Gaps:
        return _Gaps([_binned(law) for law in self._gaps.laws], self._gaps.weights)

    def linear_solve(self, derivative: Derivative, right_side: Array, tolerance: float) -> Array:
        """The E with E = `right_side` + `derivative`(E), by GMRES, with each entry in units of its size in T."""

        def apply(scaled: Array) -> Array:
            length = np.linalg.norm(scaled) or 1.0
            direction = self._sizes * scaled.reshape(right_side.shape) / length
            return scaled - length * (derivative(direction) / self._sizes).ravel()

        target = (right_side / self._sizes).ravel()
        size = abs(target).max() or 1.0
        operator = LinearOperator((len(target),) * 2, apply, dtype=float)
        solution, failed = gmres(operator, target / size, rtol=tolerance, restart=MAX_KRYLOV_STEPS, maxiter=1)
        # Where the equation is nearly singular, the solution's own rounding leaves a residual.
        allowed = 1e3 * tolerance * np.linalg.norm(target / size) + 1e2 * ROUNDING * np.linalg.norm(solution)
        if failed and not np.linalg.norm(apply(solution) - target / size) < allowed:
            raise NotConverged("GMRES did not solve the linearised equation of the age process.")
        return size * self._sizes * solution.reshape(right_side.shape)

    def _residual(self, T: Array) -> tuple[Array, Array]:
        image, lacking = self.image(T)
        residual, entry = image - T, np.maximum(-self._states.b @ self._states.S, 0.0)
        # The rows of the residual sum to -T lacking. In heavy traffic only that form keeps its digits.
        return residual + np.outer(-T @ lacking - residual.sum(axis=1), entry / entry.sum()), lacking

    def _mean_age(self, T: Array) -> float:
        return float(self._states.b @ solve_rates(-T, np.ones((len(T), 1)))[:, 0])

    def _polished(self, T: Array) -> Array:
        """In a long queue, the slow decay hides in a residual that rough steps overlook. Exact steps find it."""
        if self._mean_age(T) * self._states.batch_rates.sum() < LONG_QUEUE:
            return T
        for _ in self._iteration.up_to(POLISHING_STEPS):
            before, T = T, T + self.linear_solve(self.derivative(T), self._residual(T)[0], 1e-9)
            if (change := abs(self._mean_age(T) / self._mean_age(before) - 1)) < 1e-10:
                break
        if not change < LAST_CHANGE:
            raise Unsupported(TOO_SLOW)
        return T

    def newton(self) -> Array:
        """From T = S, the iterates rise to the smallest root. Faster schemes can land on one with the eigenvalue 0."""
        S = self._states.S
        T, previous = S, math.inf
        for _ in self._iteration.up_to(MAX_NEWTON_STEPS):
            residual, lacking = self._residual(T)
            try:
                step = self.linear_solve(self._rough_derivative(T), residual, 1e-4)
            except NotConverged:  # very near load 1, the noise of a difference is too large
                step = self.linear_solve(self.derivative(T), residual, 1e-6)
            T, size = np.maximum(T + step, S), (abs(step) / self._sizes).max()
            if size < 1e-14 or previous / 4 <= size < 1e-11:
                if not abs(lacking).max() < 1e-8:
                    raise NotConverged(f"the age process misses a total mass of 1 by {abs(lacking).max():.1e}.")
                return self._polished(T)
            previous = size
        raise NotConverged(f"Newton's method did not find the age process in {MAX_NEWTON_STEPS} steps.")

    def paper(self) -> Array:
        def step(T: Array) -> tuple[Array, float]:
            image, lacking = self.image(T)
            return np.maximum(image, self._states.S), lacking.max()

        return iterate_from_below(self._states.S, step, self._iteration)


class SemiMarkovAgeProcess(AgeProcess):
    """Each integral over a gap is a sum over the distinct laws of the kernel."""

    gap_error = 1e-15

    def __init__(self, model: Model, batch_places: BatchPlaces, kernel: Kernel, algorithm: str) -> None:
        self._gaps = _Gaps.of(kernel, batch_places)
        states = States(model, batch_places, kernel.stationary @ self._gaps.weights.sum(axis=0) / _mean_gap(kernel))
        iteration = Iteration(algorithm)
        self._equation = _FixedPoint(states, self._gaps, iteration)
        T = self._equation.paper() if algorithm == "paper" else self._equation.newton()
        self._transforms = np.maximum(self._gaps.transforms(T), 0.0)
        if (
            states.b @ self._gaps.integrals(self._transforms @ states.U).sum(axis=(0, 2))
            < RARE_WAIT * states.batch_rates.sum()
        ):
            self._transforms = np.array([small_matrix_transform(law, T) for law in self._gaps.laws])
        super().__init__(states, T, self._gaps.integrals(self._transforms @ states.U), iteration)

    def next_arrival(self, skipped: Array) -> NextArrival:
        if not skipped.any():
            return lambda M: self._gaps.integrals(self._transforms @ M)
        order = self.states.U.size
        if order > MAX_LINEAR_ORDER:
            raise Unsupported(f"this count needs a system of order {order:,}, and the limit is {MAX_LINEAR_ORDER:,}")
        weights = np.tensordot(self._gaps.weights, skipped, (1, 0))
        runs = np.tensordot(self._transforms, weights, (0, 0)).transpose(0, 3, 1, 2).reshape(order, order)
        factors = lu_factor(np.eye(order) - runs)
        return lambda M: self._gaps.integrals(self._transforms @ lu_solve(factors, M.ravel()).reshape(M.shape))

    def gap_transforms(self, s: float) -> Array:
        return np.tensordot(self._gaps.transforms(np.array([[-s]])).ravel(), self._gaps.weights, 1)

    def _idle_time(self, at_random_time: bool) -> IdleTime:
        exits = self._gaps.shares @ self.states.U.T
        return IdleTime(self, list(zip(self._gaps.laws, exits, strict=True)), at_random_time)

    def time_to_arrival(self) -> TimeDistribution:
        return self._idle_time(at_random_time=True)

    def idle_period(self) -> TimeDistribution:
        return self._idle_time(at_random_time=False)

    def busy_period(self) -> TimeDistribution:
        """Two moments. From each state the tail has the transform (-T)⁻¹ e, with S - s I in place of S in eq. (21)."""
        mean, identity = self.load / self.openings.sum(), np.eye(len(self.T))

        def with_second_moment() -> TimeDistribution:
            slope = self._equation.linear_solve(self._equation.derivative(self.T), identity, 1e-11)
            second = 2 * self.states.b @ slope @ lu_solve(self.factors, identity.sum(axis=1)) / self.openings.sum()
            return PartialTime([mean, second])

        return PartialTime([mean], with_second_moment)


def _mean_gap(kernel: Kernel) -> float:
    return float(kernel.stationary @ kernel.gap_matrix(1).sum(axis=1))
