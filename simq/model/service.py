"""The ways to give service other than one law of a time: by class, by a process, or as a whole QBD."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Self

from simq.arrays import Array
from simq.errors import ModelError
from simq.model import chains
from simq.model.arguments import MatrixLike, NumberLike, takes_keys
from simq.model.laws.base import TimeLaw
from simq.model.laws.kinds import Law, LawLike
from simq.model.laws.scipy_law import is_scipy_distribution
from simq.model.laws.sizes import Size, SizeLike
from simq.model.rebalancing import Rebalancing
from simq.model.rules.routes import Next, NextLike
from simq.model.spec import Spec, keys_of
from simq.model.values import NonNegativeMatrix, NonNegativeRateMatrix, Number, RateMatrix


class CustomerClass(Spec):
    """What is particular to one class of customers, as an entry of a model's `classes`.

    Parameters
    ----------
    service : law of a time, optional
        The class's service time. Leave it out if the model gives service in another way.
    priority : number, optional
        Under a priority discipline, the lowest number goes first. The default is the class's place in the order
        written, from 1.
    patience : law of a time, optional
        How long a customer will wait for its service to start. The default is the model's `patience`.
    next : dict or str, optional
        At a station of a `Network`: where the class goes after its service, in place of the station's `next`.

    Examples
    --------
    >>> urgent = simq.CustomerClass(simq.Exponential(4), priority=0)
    >>> classes = {"routine": simq.Exponential(2), "urgent": urgent}
    >>> model = simq.Model(simq.Poisson(rates={"routine": 1, "urgent": 1}), classes=classes, discipline="priority")
    >>> model.priority_levels
    {'routine': 1, 'urgent': 0}
    """

    service: Law | None = None
    priority: Number | None = None
    patience: Law | None = None
    next: Next | None = None

    @takes_keys
    def __init__(
        self,
        service: LawLike | None = None,
        *,
        priority: NumberLike | None = None,
        patience: LawLike | None = None,
        next: NextLike | None = None,
    ) -> None: ...

    @classmethod
    def parse(cls, value: Any) -> Self:
        """In Python, a bare law stands for a class with that service."""
        return cls(value) if isinstance(value, TimeLaw) or is_scipy_distribution(value) else super().parse(value)


class ServiceProcess(Rebalancing):
    """Service as a Markovian process of completions, whose phase is frozen while the system is empty.

    Each completion serves one customer, `size` customers, or a matrix-geometric batch given by `X` and `Y`.

    Parameters
    ----------
    S0 : matrix
        The rates at which the phase changes with no completion. Each row of S0 + S1 sums to 0.
    S1 : matrix
        The rates of the moves that complete a service.
    X : matrix, optional
        For matrix-geometric batches of service. After each customer the phase moves by a row of [X | Y], and an entry
        of `X` adds another customer to the batch. The default is 0.
    Y : matrix, optional
        The probabilities of the moves that end such a batch. The default is the identity.
    size : law of a size, optional
        How many customers a completion serves, if that many are there. The default is one.
    rebalance : bool, optional
        Whether to mend row sums that rounding has put off by up to 5%, with a warning. By default they are refused.

    Examples
    --------
    >>> fast_or_slow = simq.ServiceProcess([[-2, 1], [1, -8]], [[1, 0], [0, 7]])
    >>> simq.Model(simq.Poisson(3), service_process=fast_or_slow).load
    0.75
    """

    S0: RateMatrix
    S1: NonNegativeRateMatrix
    X: NonNegativeMatrix | None = None
    Y: NonNegativeMatrix | None = None
    size: Size | None = None

    @takes_keys
    def __init__(
        self,
        S0: MatrixLike,
        S1: MatrixLike,
        *,
        X: MatrixLike | None = None,
        Y: MatrixLike | None = None,
        size: SizeLike | None = None,
        rebalance: bool | None = None,
    ) -> None: ...

    def _check(self) -> None:
        chains.check_same_order({"S0": self.S0, "S1": self.S1, "X": self.X, "Y": self.Y})
        self._rows_sum_to_zero("S0", {"S1": self.S1})
        self._batch_ends(len(self.S0))
        if self.size and self.X is not None:
            raise ModelError("cannot go with X, which sets the size of a batch itself.", ("size",))
        chains.check_irreducible(self.phase_generator, "the service process", allow_transient=True)
        if not self.drift > 0:
            raise ModelError("the service process ends in phases where it never completes a service.")

    def batch_matrices(self) -> tuple[Array, Array]:
        """`X` and `Y`, with their defaults filled in."""
        return chains.batch_matrices(self.X, self.Y, len(self.S0))

    @property
    def has_batches(self) -> bool:
        """Whether one completion can serve two customers."""
        return (self.X is not None and bool(self.X.any())) or (self.size is not None and self.size.mean() > 1)

    @cached_property
    def _outcome(self) -> tuple[Array, Array]:
        return chains.batch_outcome(*self.batch_matrices())

    @property
    def phase_generator(self) -> Array:
        """How the phase moves while the system never empties."""
        return self.S0 + self.S1 @ self._outcome[0]

    @cached_property
    def drift(self) -> float:
        """Customers served per unit time while the system never empties."""
        slots = chains.stationary(self.phase_generator) @ self.S1 @ self._outcome[1]
        return float(slots) * (self.size.mean() if self.size else 1.0)


class QBD(Rebalancing):
    """A whole queue as a quasi-birth-and-death process with matrix-geometric batches (Horváth 2016, Section 2).

    The state is the number of customers and a phase.

    Parameters
    ----------
    L0 : matrix
        The rates at which only the phase changes, while the system is empty. Each row of L0 + F sums to 0.
    L : matrix
        The same while it is not empty. Each row of L + F + B sums to 0.
    F : matrix
        The rates of the moves that bring customers.
    B : matrix
        The rates of the moves that serve customers.
    XA : matrix, optional
        For matrix-geometric batches of arrivals. After each customer the phase moves by a row of [XA | YA], and an
        entry of `XA` adds another customer to the batch. The default is 0.
    YA : matrix, optional
        The probabilities of the moves that end such a batch. The default is the identity.
    XS : matrix, optional
        Like `XA`, for batches of service.
    YS : matrix, optional
        Like `YA`, for batches of service.
    rebalance : bool, optional
        Whether to mend row sums that rounding has put off by up to 5%, with a warning. By default they are refused.

    Examples
    --------
    >>> mm1 = simq.QBD(L0=[[-1]], L=[[-3]], F=[[1]], B=[[2]])
    >>> simq.Model(qbd=mm1).load
    0.5
    """

    L0: RateMatrix
    L: RateMatrix
    F: NonNegativeRateMatrix
    B: NonNegativeRateMatrix
    XA: NonNegativeMatrix | None = None
    YA: NonNegativeMatrix | None = None
    XS: NonNegativeMatrix | None = None
    YS: NonNegativeMatrix | None = None

    @takes_keys
    def __init__(
        self,
        L0: MatrixLike,
        L: MatrixLike,
        F: MatrixLike,
        B: MatrixLike,
        *,
        XA: MatrixLike | None = None,
        YA: MatrixLike | None = None,
        XS: MatrixLike | None = None,
        YS: MatrixLike | None = None,
        rebalance: bool | None = None,
    ) -> None: ...

    def _check(self) -> None:
        chains.check_same_order({key: getattr(self, key) for key in keys_of(type(self)) if key != "rebalance"})
        self._rows_sum_to_zero("L0", {"F": self.F})
        self._rows_sum_to_zero("L", {"F": self.F, "B": self.B})
        self._batch_ends(len(self.L), ("XA", "YA"))
        self._batch_ends(len(self.L), ("XS", "YS"))
        chains.check_ends(self.L0, self.F.sum(axis=1), "an idle period, by L0 and F,")
        chains.check_irreducible(self.phase_generator, "the phase process of L, F and B", allow_transient=True)
        for key, drift in zip(("F", "B"), self.drifts, strict=True):
            if not drift > 0:
                raise ModelError("has no rate in the phases that the process keeps visiting.", (key,))

    def arrival_batches(self) -> tuple[Array, Array]:
        """`XA` and `YA`, with their defaults filled in."""
        return chains.batch_matrices(self.XA, self.YA, len(self.L))

    def service_batches(self) -> tuple[Array, Array]:
        """`XS` and `YS`, with their defaults filled in."""
        return chains.batch_matrices(self.XS, self.YS, len(self.L))

    @cached_property
    def _outcomes(self) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        return chains.batch_outcome(*self.arrival_batches()), chains.batch_outcome(*self.service_batches())

    @property
    def phase_generator(self) -> Array:
        """How the phase moves while the system never empties."""
        (after_arrival, _), (after_service, _) = self._outcomes
        return self.L + self.F @ after_arrival + self.B @ after_service

    @cached_property
    def drifts(self) -> tuple[float, float]:
        """The upward and the downward drift, in customers per unit time, while the system never empties."""
        (_, arrival_sizes), (_, service_sizes) = self._outcomes
        phase = chains.stationary(self.phase_generator)
        return float(phase @ self.F @ arrival_sizes), float(phase @ self.B @ service_sizes)
