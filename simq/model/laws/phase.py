"""Laws of a time that are made of exponential phases."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.model import chains
from simq.model.arguments import CountLike, MatrixLike, NumberLike, VectorLike, takes_keys
from simq.model.laws.base import PhaseForm, TimeLaw
from simq.model.rebalancing import Rebalancing
from simq.model.values import Count, NonNegativeVector, Rate, RateMatrix, Rates, check_order


def erlang_form(stages: int, rate: float) -> PhaseForm:
    return PhaseForm(np.eye(1, stages)[0], rate * (np.eye(stages, k=1) - np.eye(stages)))


class Exponential(TimeLaw):
    """The exponential law of a time. Give either `rate` or `mean`.

    Parameters
    ----------
    rate : number, optional
        One over the mean. Here as everywhere, a number may be a fraction in quotes, such as "1/3".
    mean : number, optional
        The mean, in place of `rate`.

    Examples
    --------
    >>> simq.Exponential(4).mean()
    0.25
    >>> simq.Exponential(mean=3).var()
    9.0
    """

    kind = "exponential"
    scale_keys = ("rate",)

    rate: Rate | None = None

    @takes_keys
    def __init__(self, rate: NumberLike | None = None, *, mean: NumberLike | None = None) -> None: ...

    @property
    def phases(self) -> int:
        return 1

    def _base_moment(self, k: int) -> float:
        return math.factorial(k) * (self.rate or 1.0) ** -k

    def _base_phase_type(self) -> PhaseForm:
        return erlang_form(1, self.rate or 1.0)


class Erlang(TimeLaw):
    """The Erlang law: a sum of exponential stages with one rate. Give either `rate` or `mean`.

    Parameters
    ----------
    stages : int
        The number of stages. More stages make the time less variable.
    rate : number, optional
        The rate of one stage.
    mean : number, optional
        The mean of the whole time, in place of `rate`.

    Examples
    --------
    >>> law = simq.Erlang(4, mean=2)
    >>> law.mean(), law.scv()
    (2.0, 0.25)
    """

    kind = "erlang"
    scale_keys = ("rate",)

    stages: Count
    rate: Rate | None = None

    @takes_keys
    def __init__(
        self, stages: CountLike, rate: NumberLike | None = None, *, mean: NumberLike | None = None
    ) -> None: ...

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
    """An exponential time whose rate is chosen at random. It is more variable than an exponential time.

    Parameters
    ----------
    probabilities : vector
        The probability of each rate. They sum to 1.
    rates : vector
        The rates to choose from.
    mean : number, optional
        Rescales the law so that it has this mean.
    rebalance : bool, optional
        Whether to mend probabilities that rounding has put off by up to 5%, with a warning. By default they are
        refused.

    Examples
    --------
    >>> simq.Hyperexponential([0.75, 0.25], [1, "1/5"]).mean()
    2.0
    """

    kind = "hyperexponential"

    probabilities: NonNegativeVector
    rates: Rates

    @takes_keys
    def __init__(
        self,
        probabilities: VectorLike,
        rates: VectorLike,
        *,
        mean: NumberLike | None = None,
        rebalance: bool | None = None,
    ) -> None: ...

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
    """A phase-type law: the time until a Markov chain leaves its phases.

    Parameters
    ----------
    alpha : vector
        The probability of starting in each phase. They sum to 1.
    T : matrix
        The rates of moving between phases. What a row lacks of summing to 0 is the rate of leaving from its phase. Any
        matrix may be a list of rows, an array, MATLAB text, or a table such as ``{"file": "fitted.mat"}``.
    mean : number, optional
        Rescales the law so that it has this mean.
    rebalance : bool, optional
        Whether to mend sums that rounding has put off by up to 5%, with a warning. By default they are refused.

    Examples
    --------
    >>> simq.PhaseType([1, 0], [[-2, 2], [0, -4]]).mean()
    0.75
    >>> simq.PhaseType("[1 0]", "[-2 2; 0 -4]").phases
    2
    """

    kind = "ph"

    alpha: NonNegativeVector
    T: RateMatrix

    @takes_keys
    def __init__(
        self, alpha: VectorLike, T: MatrixLike, *, mean: NumberLike | None = None, rebalance: bool | None = None
    ) -> None: ...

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
