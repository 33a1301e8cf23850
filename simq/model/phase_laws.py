"""Laws of a time that are made of exponential phases."""

import math
from functools import cached_property

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.model import chains
from simq.model.rebalancing import Rebalancing
from simq.model.time_law import PhaseForm, TimeLaw
from simq.model.values import Count, NonNegativeVector, Positive, RateMatrix, check_order


def erlang_form(stages: int, rate: float) -> PhaseForm:
    return PhaseForm(np.eye(1, stages)[0], rate * (np.eye(stages, k=1) - np.eye(stages)))


class Exponential(TimeLaw):
    """`rate` or `mean`."""

    kind = "exponential"
    positional = scale_keys = ("rate",)

    rate: Positive | None = None

    @property
    def phases(self) -> int:
        return 1

    def _base_moment(self, k: int) -> float:
        return math.factorial(k) * (self.rate or 1.0) ** -k

    def _base_phase_type(self) -> PhaseForm:
        return erlang_form(1, self.rate or 1.0)


class Erlang(TimeLaw):
    """`stages`, and `mean` or the `rate` of one stage."""

    kind = "erlang"
    positional = ("stages", "rate")
    scale_keys = ("rate",)

    stages: Count
    rate: Positive | None = None

    def _check(self) -> None:
        check_order(self.stages, "an Erlang law with this many stages")
        super()._check()

    @property
    def phases(self) -> int:
        return self.stages

    def _base_moment(self, k: int) -> float:
        return math.prod((self.stages + i) / (self.rate or 1.0) for i in range(k))

    def _base_phase_type(self) -> PhaseForm:
        return erlang_form(self.stages, self.rate or 1.0)


class Hyperexponential(Rebalancing, TimeLaw):
    """An exponential time whose rate is one of `rates`, chosen with `probabilities`."""

    kind = "hyperexponential"
    positional = ("probabilities", "rates")

    probabilities: NonNegativeVector
    rates: NonNegativeVector

    def _check(self) -> None:
        check_order(len(self.rates), "the law")
        self._sums_to_one("probabilities")
        chains.check_same_order({"probabilities": self.probabilities, "rates": self.rates})
        if not self.rates.all():
            raise ModelError(f"entry {np.argmin(self.rates) + 1} is 0, but must be positive.", ("rates",))
        super()._check()

    @property
    def phases(self) -> int:
        return int(np.count_nonzero(self.probabilities))

    def _base_moment(self, k: int) -> float:
        return math.factorial(k) * float(self.probabilities @ self.rates**-k)

    def _base_phase_type(self) -> PhaseForm:
        used = self.probabilities > 0
        return PhaseForm(self.probabilities[used], -np.diag(self.rates[used]))


class PhaseType(Rebalancing, TimeLaw):
    """The time until a Markov chain that starts by `alpha` and moves by `T` leaves its phases."""

    kind = "ph"
    positional = ("alpha", "T")

    alpha: NonNegativeVector
    T: RateMatrix

    def _check(self) -> None:
        self._sums_to_one("alpha")
        chains.check_same_order({"alpha": self.alpha, "T": self.T})
        self._rows_sum_to_zero_or_less("T")
        chains.check_ends(self.T, self.exit_rates, "the phase-type law of T")
        super()._check()

    @cached_property
    def exit_rates(self) -> Array:
        """The rate of leaving from each phase. What is only the rounding of its row's sum counts as 0."""
        rates = -self.T.sum(axis=1)
        return np.where(rates > 1e-14 * abs(np.diag(self.T)), rates, 0.0)

    @cached_property
    def _visited(self) -> chains.Mask:
        return chains.reachable(self.T > 0, self.alpha > 0)

    @property
    def phases(self) -> int:
        return int(self._visited.sum())

    def _base_moment(self, k: int) -> float:
        weights, T = self._base_phase_type()
        for order in range(1, k + 1):
            weights = order * np.linalg.solve(-T.T, weights)
        return float(weights.sum())

    def _base_phase_type(self) -> PhaseForm:
        T = chains.balanced(self.T, self.exit_rates)
        return PhaseForm(self.alpha[self._visited], T[np.ix_(self._visited, self._visited)])
