"""The ways to give service other than one law of a time: by class, by group, by a process, or as a whole QBD."""

from functools import cached_property
from typing import Any, Self

from simq.arrays import Array
from simq.errors import ModelError
from simq.model import chains
from simq.model.laws import Law, Laws
from simq.model.rebalancing import Rebalancing
from simq.model.scipy_law import is_scipy_distribution
from simq.model.sizes import Size
from simq.model.spec import Spec, keys_of
from simq.model.time_law import TimeLaw
from simq.model.values import Count, NonNegativeMatrix, Number, RateMatrix


class CustomerClass(Spec):
    """A class's `service` law, `priority` (the lowest goes first) and `patience`."""

    positional = ("service",)

    service: Law | None = None
    priority: Number | None = None
    patience: Law | None = None

    @classmethod
    def parse(cls, value: Any) -> Self:
        """In Python, a bare law stands for a class with that service."""
        return cls(value) if isinstance(value, TimeLaw) or is_scipy_distribution(value) else super().parse(value)


class GroupService(Spec):
    """Customers are served in groups. `times` has a law for each size from `min_size` up."""

    positional = ("times",)

    times: Laws
    min_size: Count = 1

    @property
    def max_size(self) -> int:
        return self.min_size + len(self.times) - 1

    def time(self, size: int) -> TimeLaw:
        return self.times[size - self.min_size]


class ServiceProcess(Rebalancing):
    """A MAP (`S0`, `S1`) of service completions, frozen while the system is empty.

    Each completion serves one customer, `size` customers, or a matrix-geometric batch given by `X` and `Y`.
    """

    positional = ("S0", "S1")

    S0: RateMatrix
    S1: NonNegativeMatrix
    X: NonNegativeMatrix | None = None
    Y: NonNegativeMatrix | None = None
    size: Size | None = None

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
        return chains.batch_matrices(self.X, self.Y, len(self.S0))

    @property
    def has_batches(self) -> bool:
        return (self.X is not None and bool(self.X.any())) or (self.size is not None and self.size.mean() > 1)

    @cached_property
    def _outcome(self) -> tuple[Array, Array]:
        return chains.batch_outcome(*self.batch_matrices())

    @property
    def phase_generator(self) -> Array:
        return self.S0 + self.S1 @ self._outcome[0]

    @cached_property
    def drift(self) -> float:
        """Customers served per unit time while the system never empties."""
        slots = chains.stationary(self.phase_generator) @ self.S1 @ self._outcome[1]
        return float(slots) * (self.size.mean() if self.size else 1.0)


class QBD(Rebalancing):
    """A whole queue as a quasi-birth-and-death process with matrix-geometric batches (Horváth 2016, Section 2).

    `F` brings customers and `B` serves them; `L` only moves the phase, as `L0` does while the system is empty.
    """

    positional = ("L0", "L", "F", "B")

    L0: RateMatrix
    L: RateMatrix
    F: NonNegativeMatrix
    B: NonNegativeMatrix
    XA: NonNegativeMatrix | None = None
    YA: NonNegativeMatrix | None = None
    XS: NonNegativeMatrix | None = None
    YS: NonNegativeMatrix | None = None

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
        return chains.batch_matrices(self.XA, self.YA, len(self.L))

    def service_batches(self) -> tuple[Array, Array]:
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
