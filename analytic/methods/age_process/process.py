"""What the solved age process offers, whatever the arrivals."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from analytic.distributions.base import TimeDistribution
from analytic.methods.age_process.states import States
from analytic.methods.shared.stiffness import check_rounding
from analytic.numerics.iteration import Iteration
from simq.arrays import Array
from simq.errors import NotConverged

MASS_TOLERANCE = 1e-7
MAX_PAPER_STEPS = 500_000

NextArrival = Callable[[Array], Array]


class AgeProcess(ABC):
    """The age of the batch in service has the density -b T exp(T x) by state, for x > 0: He (2012), eq. (20).

    All else follows from the integrals R_J(M) = ∫ exp(T x) M D_J(dx) over the gap before batch J, where M has a row
    for each state and a column for each arrival phase. `X[J]` is R_J(U), and eq. (21) reads T = S + Σ X[J] V_J.
    """

    gap_error = 0.0  # the absolute error of an integral over a gap, where small ones lack relative accuracy

    def __init__(self, states: States, T: Array, X: Array, iteration: Iteration) -> None:
        self.states, self.T, self.X, self.iteration = states, T, X, iteration
        self.load = float(states.b.sum())
        self.openings = np.maximum(-states.b @ T, 0.0)  # the rate at which busy periods start, by state
        self.factors = lu_factor(-T)
        self._check()

    def _check(self) -> None:
        # T has no negative entry off its diagonal, so this says that all its eigenvalues lie to the left of 0.
        lifetimes = lu_solve(self.factors, np.ones(len(self.T)))
        if not lifetimes.min() > 0:
            raise NotConverged("the age process reached a solution whose density does not decay.")
        # The diagonal of T may itself be what is left of a service rate less an arrival rate.
        rates = -self.states.S.diagonal()
        check_rounding((self.states.b * rates) @ lifetimes / self.load)
        # Each batch either waits or opens a busy period.
        total = self.states.b @ self.X.sum(axis=(0, 2)) + self.openings.sum()
        if not abs(total / self.states.batch_rates.sum() - 1) < MASS_TOLERANCE:
            raise NotConverged("the waiting times of the age process do not have a total mass of 1.")

    @abstractmethod
    def next_arrival(self, skipped: Array) -> NextArrival:
        """The map from M to R_J(M') for each J, where M' = M + Σ skipped[J] R_J(M').

        With zeros this is R_J(M) itself. Otherwise any run of arrivals may come first, batch J with weight skipped[J].
        """

    @abstractmethod
    def gap_transforms(self, s: float) -> Array:
        """For each batch J, ∫ exp(-s x) D_J(dx)."""

    @abstractmethod
    def time_to_arrival(self) -> TimeDistribution:
        """At a random time, the time to the next arrival if the server is idle, and otherwise 0."""

    @abstractmethod
    def idle_period(self) -> TimeDistribution: ...

    @abstractmethod
    def busy_period(self) -> TimeDistribution: ...


def iterate_from_below(start: Array, step: Callable[[Array], tuple[Array, float]], iteration: Iteration) -> Array:
    """The paper's iteration. `step` gives the next iterate, and the mass that the present one still lacks.

    In heavy traffic a small step says little about the error, so it is the mass that decides when to stop.
    """
    iterate, least, stalled = start, np.inf, 0
    for _ in iteration.up_to(MAX_PAPER_STEPS):
        iterate, lacking = step(iterate)
        least, stalled = (lacking, 0) if lacking < least else (least, stalled + 1)
        if lacking < 1e-15 or (stalled > 20 and lacking < 1e-10):
            return iterate
    raise NotConverged(f"the paper's iteration still lacks a mass of {lacking:.1e} after {MAX_PAPER_STEPS:,} steps.")
