"""Arrival processes that a continuous-time Markov chain drives."""

from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError, Unsupported
from simq.model import chains
from simq.model.arrival_process import DEFAULT_CLASS, Arrivals, Batch, Flow, MarkedMap
from simq.model.rebalancing import Rebalancing
from simq.model.sizes import FixedSize, Size
from simq.model.spec import Spec, by_class, list_of
from simq.model.values import (
    BatchName,
    ClassName,
    ClassNames,
    NonNegativeMatrix,
    NonNegativeVector,
    Positive,
    RateMatrix,
    non_negative,
    non_negative_matrix,
)


def _check_process(D0: Array, D1: Array, allow_transient: bool = False) -> None:
    if not D1.any():
        raise ModelError("nobody ever arrives: every arrival rate is 0.")
    chains.check_irreducible((D0 > 0) + D1, "the arrival process", allow_transient=allow_transient)


class OneClassArrivals(Arrivals):
    """A process whose arrivals all bring the same `class`, one at a time or `size` at a time."""

    class_name: ClassName | None = None
    size: Size | None = None

    @property
    def batch(self) -> Batch:
        return Batch.of((self.class_name or DEFAULT_CLASS,), self.size)

    def named_classes(self) -> tuple[str, ...]:
        return self.batch.classes

    def with_default_class(self, name: str) -> Self:
        return self if self.class_name else self.replace(class_=name)


class Poisson(OneClassArrivals):
    """Poisson arrivals at `rate`, or at `rates` by class."""

    kind = "poisson"
    positional = ("rate",)

    rate: Positive | None = None
    rates: Annotated[dict[str, float], by_class(non_negative)] | None = None

    def _check(self) -> None:
        self._exactly_one("rate", "rates")
        if self.rates and self.class_name:
            raise ModelError("cannot go with rates, which names the classes itself.", ("class",))
        if self.rates and not any(self.rates.values()):
            raise ModelError("nobody ever arrives: every rate is 0.", ("rates",))

    @property
    def phases(self) -> int:
        return 1

    def named_classes(self) -> tuple[str, ...]:
        return tuple(self.rates) if self.rates else super().named_classes()

    def with_default_class(self, name: str) -> Self:
        return self if self.rates else super().with_default_class(name)

    def marked_map(self) -> MarkedMap:
        rates = self.rates or {self.batch.name: self.rate or 0.0}
        marks = [(Batch.of((name,), self.size), np.array([[rate]])) for name, rate in rates.items()]
        return MarkedMap.of(np.zeros((1, 1)), marks)


class MMPP(Rebalancing, OneClassArrivals):
    """Poisson arrivals at `rates`[i] while a Markov chain with generator `Q` is in phase i."""

    kind = "mmpp"
    positional = ("Q", "rates")

    Q: RateMatrix
    rates: NonNegativeVector

    def _check(self) -> None:
        chains.check_same_order({"Q": self.Q, "rates": self.rates})
        self._rows_sum_to_zero("Q", {})
        _check_process(self.Q, np.diag(self.rates))

    @property
    def phases(self) -> int:
        return len(self.Q)

    def marked_map(self) -> MarkedMap:
        return MarkedMap.of(self.Q, [(self.batch, np.diag(self.rates))])


class MAP(Rebalancing, OneClassArrivals):
    """A Markovian arrival process. With `X` and `Y`, each arrival starts a matrix-geometric batch."""

    kind = "map"
    positional = ("D0", "D1")

    D0: RateMatrix
    D1: NonNegativeMatrix
    X: NonNegativeMatrix | None = None
    Y: NonNegativeMatrix | None = None

    def _check(self) -> None:
        chains.check_same_order({"D0": self.D0, "D1": self.D1, "X": self.X, "Y": self.Y})
        self._rows_sum_to_zero("D0", {"D1": self.D1})
        self._batch_ends(len(self.D0))
        if self.size and self.has_matrix_batches:
            raise ModelError("cannot go with X, which sets the size of a batch itself.", ("size",))
        # A phase may serve only inside a batch, and then the process never rests in it.
        _check_process(self.D0, self._epochs.D1, allow_transient=self.X is not None or self.Y is not None)
        if not self._epochs.stationary @ self.D1.sum(axis=1) > 0:
            raise ModelError("the arrival process is reducible: it ends in phases where nobody arrives.")

    @property
    def has_matrix_batches(self) -> bool:
        return self.X is not None and bool(self.X.any())

    def batch_matrices(self) -> tuple[Array, Array]:
        return chains.batch_matrices(self.X, self.Y, len(self.D0))

    @cached_property
    def _epochs(self) -> MarkedMap:
        """The MAP of the moments at which batches arrive."""
        plain = self.X is None and self.Y is None
        D1 = self.D1 if plain else self.D1 @ chains.batch_outcome(*self.batch_matrices())[0]
        return MarkedMap.of(self.D0, [(self.batch, D1)])

    @property
    def phases(self) -> int | None:
        return None if self.has_matrix_batches else len(self.D0)

    def marked_map(self) -> MarkedMap:
        if self.has_matrix_batches:
            raise Unsupported("matrix-geometric batches are not a marked MAP.")
        return self._epochs

    def _gaps(self) -> MarkedMap:
        return self._epochs

    def _flows(self) -> list[Flow]:
        if not self.has_matrix_batches:
            return super()._flows()
        starts = self._epochs.stationary @ self.D1
        mean_sizes = chains.batch_outcome(*self.batch_matrices())[1]
        return [Flow(self.batch, float(starts.sum()), float(starts @ mean_sizes / starts.sum()))]


class BringsBatch(Spec):
    """The keys that say what an arrival brings."""

    batch: ClassNames
    name: BatchName | None = None
    size: Size | None = None

    def _check(self) -> None:
        if self.size and len(self.batch) > 1:
            raise ModelError(f"is for a batch of one class, but this batch lists {len(self.batch)}.", ("size",))

    @property
    def brings(self) -> Batch:
        return Batch.of(self.batch, self.size, self.name)


class Mark(BringsBatch):
    """The rates `D` at which a marked MAP brings `batch`."""

    positional = ("batch", "D")

    D: NonNegativeMatrix


class MarkedArrivals(Rebalancing, Arrivals):
    """`D0` moves the phase, and each of some other matrices brings a batch too."""

    D0: RateMatrix

    @abstractmethod
    def batches(self) -> list[tuple[Batch, Array]]:
        """Each batch, with the rates at which it comes."""

    def _check_rates(self, key_pattern: str, together: str) -> None:
        matrices = {key_pattern.format(index): D for index, (_, D) in enumerate(self.batches())}
        chains.check_same_order({"D0": self.D0, **matrices})
        D1 = sum(matrices.values(), np.zeros_like(self.D0))
        self._rows_sum_to_zero("D0", {together: D1})
        _check_process(self.D0, D1)

    @property
    def phases(self) -> int:
        return len(self.D0)

    def named_classes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for batch, _ in self.batches() for name in batch.classes))

    @cached_property
    def _form(self) -> MarkedMap:
        return MarkedMap.of(self.D0, self.batches())

    def marked_map(self) -> MarkedMap:
        return self._form


class MMAP(MarkedArrivals):
    """A marked Markovian arrival process: `D0` moves the phase, and each of `marks` brings a batch too."""

    kind = "mmap"
    positional = ("D0", "marks")

    marks: Annotated[tuple[Mark, ...], list_of(Mark.parse)]

    def _check(self) -> None:
        self._check_rates("marks.{}.D", "the marks' D")

    def batches(self) -> list[tuple[Batch, Array]]:
        return [(mark.brings, mark.D) for mark in self.marks]


def _matrices(value: Any) -> tuple[Array, ...]:
    return list_of(non_negative_matrix)(list(value) if isinstance(value, np.ndarray) and value.ndim else value)


class BMAP(MarkedArrivals):
    """A batch Markovian arrival process: `D0` moves the phase, and `D` has the rates of batches of 1, 2, ..."""

    kind = "bmap"
    positional = ("D0", "D")

    D: Annotated[tuple[Array, ...], _matrices, 3]
    class_name: ClassName | None = None

    def _check(self) -> None:
        self._check_rates("D.{}", "all of D")

    def batches(self) -> list[tuple[Batch, Array]]:
        classes = (self.class_name or DEFAULT_CLASS,)
        return [(Batch.of(classes, FixedSize(size)), D) for size, D in enumerate(self.D, start=1)]

    def with_default_class(self, name: str) -> Self:
        return self if self.class_name else self.replace(class_=name)
