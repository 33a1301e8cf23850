"""Laws of the size of a batch. Sizes start at 1."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Annotated, Any, NamedTuple

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.model import chains
from simq.model.arguments import CountLike, Keys, MatrixLike, NumberLike, VectorLike, takes_keys
from simq.model.rebalancing import Rebalancing
from simq.model.spec import Spec, parse_kind
from simq.model.values import ROUNDING, Count, NonNegativeMatrix, NonNegativeVector, Positive

MAX_SIZE = 1_000_000


class DiscretePhaseForm(NamedTuple):
    """P(size = n) = alpha P^(n-1) (I - P) 1."""

    alpha: Array
    P: Array

    @property
    def exits(self) -> Array:
        return np.maximum(1 - self.P.sum(axis=1), 0.0)

    def moment(self, k: int) -> float:
        # From each phase, size = 1 + (the size from the next phase, or 0): expand the power binomially.
        moments: list[Array] = []
        for order in range(1, k + 1):
            lower = sum((math.comb(order, j) * moments[j - 1] for j in range(1, order)), np.zeros(len(self.P)))
            moments.append(np.linalg.solve(np.eye(len(self.P)) - self.P, 1 + self.P @ lower))
        return float(self.alpha @ moments[-1]) if k else 1.0


class SizeLaw(Spec):
    """The law of the number of customers who come, or are served, together."""

    @property
    @abstractmethod
    def phases(self) -> int:
        """The order of `phase_type()`. It allocates nothing."""

    @abstractmethod
    def phase_type(self) -> DiscretePhaseForm:
        """The law as (alpha, P), with P(size = n) = alpha P^(n-1) (I - P) 1."""

    def _check(self) -> None:
        if max(self.phases, self.mean()) > MAX_SIZE:
            raise ModelError(f"batches of {max(self.phases, self.mean()):,.0f} are past the limit of {MAX_SIZE:,}.")

    def moment(self, k: int) -> float:
        """E[size^k]."""
        return self.phase_type().moment(k)

    def mean(self) -> float:
        """The mean number of customers."""
        return self.moment(1)

    def var(self) -> float:
        """The variance of the number of customers."""
        return max(self.moment(2) - self.mean() ** 2, 0.0)


def _countdown(sizes: Array, probabilities: Array) -> DiscretePhaseForm:
    """Phase i stands for i + 1 customers still to come."""
    alpha = np.bincount(sizes.astype(int) - 1, weights=probabilities).astype(float)
    return DiscretePhaseForm(alpha, np.eye(len(alpha), k=-1))


class FixedSize(SizeLaw):
    """A batch that always has the same number of customers.

    Parameters
    ----------
    value : int
        The number of customers, from 1 up.

    Examples
    --------
    >>> simq.Poisson(2, size=simq.FixedSize(3)).customer_rate()
    6.0
    """

    kind = "fixed"

    value: Count

    @takes_keys
    def __init__(self, value: CountLike) -> None: ...

    @property
    def phases(self) -> int:
        return self.value

    def phase_type(self) -> DiscretePhaseForm:
        return _countdown(np.array([self.value], dtype=float), np.ones(1))

    def moment(self, k: int) -> float:
        return float(self.value) ** k


class GeometricSize(SizeLaw):
    """A batch of 1, 2, ... customers, with geometric probabilities.

    Parameters
    ----------
    mean : number
        The mean number of customers, from 1 up.

    Examples
    --------
    >>> size = simq.GeometricSize(4)
    >>> size.mean(), size.var()
    (4.0, 12.0)
    """

    kind = "geometric"

    given_mean: Positive

    @takes_keys
    def __init__(self, mean: NumberLike) -> None: ...

    def _check(self) -> None:
        if not 1 <= self.given_mean <= MAX_SIZE:
            raise ModelError(f"is {self.given_mean:g}, but must be from 1 to {MAX_SIZE:,}.", ("mean",))

    @property
    def phases(self) -> int:
        return 1

    def phase_type(self) -> DiscretePhaseForm:
        return DiscretePhaseForm(np.ones(1), np.array([[1 - 1 / self.given_mean]]))


class DiscreteSize(Rebalancing, SizeLaw):
    """A batch whose number of customers is one of a list.

    Parameters
    ----------
    values : vector
        The sizes, which are whole numbers from 1 up.
    probabilities : vector
        The probability of each size. They sum to 1.
    rebalance : bool, optional
        Whether to mend probabilities that rounding has put off by up to 5%, with a warning. By default they are
        refused.

    Examples
    --------
    >>> simq.DiscreteSize([1, 5], [0.75, 0.25]).mean()
    2.0
    """

    kind = "discrete"

    values: NonNegativeVector
    probabilities: NonNegativeVector

    @takes_keys
    def __init__(self, values: VectorLike, probabilities: VectorLike, *, rebalance: bool | None = None) -> None: ...

    def _check(self) -> None:
        self._sums_to_one("probabilities")
        chains.check_same_order({"values": self.values, "probabilities": self.probabilities})
        for value in self.values[(self.values < 1) | (self.values % 1 != 0)]:
            raise ModelError(f"holds {value:g}, but a size is a whole number from 1 up.", ("values",))
        super()._check()

    @property
    def phases(self) -> int:
        return int(self.values[self.probabilities > 0].max())

    def phase_type(self) -> DiscretePhaseForm:
        used = self.probabilities > 0
        return _countdown(self.values[used], self.probabilities[used])

    def moment(self, k: int) -> float:
        return float(self.probabilities @ self.values**k)


class PhaseTypeSize(Rebalancing, SizeLaw):
    """A batch with a discrete phase-type size: P(size = n) = alpha P^(n-1) (I - P) 1.

    Parameters
    ----------
    alpha : vector
        The probability of each phase for the first customer. They sum to 1.
    P : matrix
        The probabilities of adding a customer and moving to each phase. What a row lacks of 1 is the probability that
        the batch ends.
    rebalance : bool, optional
        Whether to mend sums that rounding has put off by up to 5%, with a warning. By default they are refused.

    Examples
    --------
    >>> simq.PhaseTypeSize([1, 0], [[0, 1], [0, 0.5]]).mean()
    3.0
    """

    kind = "dph"

    alpha: NonNegativeVector
    P: NonNegativeMatrix

    @takes_keys
    def __init__(self, alpha: VectorLike, P: MatrixLike, *, rebalance: bool | None = None) -> None: ...

    def _check(self) -> None:
        self._sums_to_one("alpha")
        chains.check_same_order({"alpha": self.alpha, "P": self.P})
        totals = self.P.sum(axis=1)
        fault = ModelError(f"row {totals.argmax() + 1} sums to {totals.max():.12g}, but must sum to 1 or less.", ("P",))
        excess = np.maximum(totals, 1.0)
        self._rescale("rows of P", excess, fault, P=self.P / excess[:, None])
        chains.check_ends(self.P, np.maximum(1 - ROUNDING - totals, 0.0), "the batch of P")
        super()._check()

    @property
    def phases(self) -> int:
        return len(self.P)

    def phase_type(self) -> DiscretePhaseForm:
        return DiscretePhaseForm(self.alpha, self.P / np.maximum(self.P.sum(axis=1, keepdims=True), 1.0))


def parse_size(value: Any) -> SizeLaw:
    return parse_kind(value, SizeLaw, (FixedSize, GeometricSize, DiscreteSize, PhaseTypeSize))


SizeLike = SizeLaw | Keys
Size = Annotated[SizeLaw, parse_size]
