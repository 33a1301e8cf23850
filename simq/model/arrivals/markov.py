"""Arrival processes that a continuous-time Markov chain drives."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError, Unsupported
from simq.model import chains
from simq.model.arguments import ArrayProvider, Keys, MatrixLike, NameLike, VectorLike, takes_keys
from simq.model.arrivals.base import DEFAULT_CLASS, Batch, Flow, MarkedMap
from simq.model.arrivals.keys import BringsBatch, OneClassArrivals, PacedArrivals
from simq.model.laws.sizes import FixedSize, SizeLike
from simq.model.rebalancing import Rebalancing
from simq.model.schedule import ScheduleLike
from simq.model.spec import list_of
from simq.model.unit_scope import of_rates
from simq.model.values import (
    ClassName,
    NonNegativeMatrix,
    NonNegativeRateMatrix,
    RateMatrix,
    Rates,
    non_negative_matrix,
)


def _check_process(D0: Array, D1: Array, allow_transient: bool = False) -> None:
    if not D1.any():
        raise ModelError("nobody ever arrives: every arrival rate is 0.")
    chains.check_irreducible((D0 > 0) + D1, "the arrival process", allow_transient=allow_transient)


class MMPP(Rebalancing, OneClassArrivals):
    """A Markov-modulated Poisson process: Poisson arrivals whose rate follows the phase of a Markov chain.

    Parameters
    ----------
    Q : matrix
        The generator of the chain. Each row sums to 0.
    rates : vector
        The arrival rate in each phase.
    class_ : str, optional
        The class of the customers; in a model file the key is `class`. The default is the model's only class, or else
        "customer".
    size : law of a size, optional
        How many customers each arrival brings. The default is one.
    rebalance : bool, optional
        Whether to mend row sums that rounding has put off by up to 5%, with a warning. By default they are refused.
    speed : Schedule, optional
        How fast the process's clock runs over time. At 2, twice as many come.

    Examples
    --------
    >>> simq.MMPP([[-1, 1], [1, -1]], [1, 5]).customer_rate()
    3.0
    """

    kind = "mmpp"

    Q: RateMatrix
    rates: Rates

    @takes_keys
    def __init__(
        self,
        Q: MatrixLike,
        rates: VectorLike,
        *,
        class_: NameLike | None = None,
        size: SizeLike | None = None,
        rebalance: bool | None = None,
        speed: ScheduleLike | None = None,
    ) -> None: ...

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
    """A Markovian arrival process: a Markov chain of phases, some of whose moves bring an arrival.

    Parameters
    ----------
    D0 : matrix
        The rates at which the phase changes with no arrival. Its diagonal makes each row of all the matrices together
        sum to 0.
    D1 : matrix
        The rates of the moves that bring an arrival.
    X : matrix, optional
        For matrix-geometric batches of arrivals. After each customer the phase moves by a row of [X | Y], and an entry
        of `X` adds another customer to the batch. The default is 0.
    Y : matrix, optional
        The probabilities of the moves that end such a batch. The default is the identity.
    class_ : str, optional
        The class of the customers; in a model file the key is `class`. The default is the model's only class, or else
        "customer".
    size : law of a size, optional
        How many customers each arrival brings. The default is one.
    rebalance : bool, optional
        Whether to mend row sums that rounding has put off by up to 5%, with a warning. By default they are refused.
    speed : Schedule, optional
        How fast the process's clock runs over time. At 2, twice as many come.

    Examples
    --------
    >>> simq.MAP([[-2, 1], [1, -6]], [[1, 0], [0, 5]]).customer_rate()
    3.0
    """

    kind = "map"

    D0: RateMatrix
    D1: NonNegativeRateMatrix
    X: NonNegativeMatrix | None = None
    Y: NonNegativeMatrix | None = None

    @takes_keys
    def __init__(
        self,
        D0: MatrixLike,
        D1: MatrixLike,
        *,
        X: MatrixLike | None = None,
        Y: MatrixLike | None = None,
        class_: NameLike | None = None,
        size: SizeLike | None = None,
        rebalance: bool | None = None,
        speed: ScheduleLike | None = None,
    ) -> None: ...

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
        """Whether `X` can add a second customer to a batch."""
        return self.X is not None and bool(self.X.any())

    def batch_matrices(self) -> tuple[Array, Array]:
        """`X` and `Y`, with their defaults filled in."""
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


class Mark(BringsBatch):
    """One kind of arrival in an `MMAP`: the customers that it brings, and the rates at which it comes.

    Parameters
    ----------
    batch : list of str
        The class of each customer that the arrival brings, in order.
    D : matrix
        The rates of the moves of the phase that bring this batch.
    name : str, optional
        What measures call this kind of batch. The default is its classes joined with "+".
    size : law of a size, optional
        How many customers come, if `batch` lists one class. The default is one.

    Examples
    --------
    >>> pair = simq.Mark(["adult", "child"], [[2]], name="pair")
    >>> simq.MMAP([[-2]], [pair]).batch_rates()
    {'pair': 2.0}
    """

    D: NonNegativeRateMatrix

    @takes_keys
    def __init__(
        self,
        batch: Sequence[NameLike] | ArrayProvider,
        D: MatrixLike,
        *,
        name: NameLike | None = None,
        size: SizeLike | None = None,
    ) -> None: ...


class MarkedArrivals(Rebalancing, PacedArrivals):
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
    """A marked Markovian arrival process: a `MAP` with several kinds of arrival.

    Parameters
    ----------
    D0 : matrix
        The rates at which the phase changes with no arrival. Its diagonal makes each row of all the matrices together
        sum to 0.
    marks : list of Mark or dict
        The kinds of arrival, each with its own matrix of rates.
    rebalance : bool, optional
        Whether to mend row sums that rounding has put off by up to 5%, with a warning. By default they are refused.
    speed : Schedule, optional
        How fast the process's clock runs over time. At 2, twice as many come.

    Examples
    --------
    >>> marks = [simq.Mark(["long"], [[1]]), simq.Mark(["short", "short"], [[2]])]
    >>> simq.MMAP([[-3]], marks).class_rates()
    {'long': 1.0, 'short': 4.0}
    """

    kind = "mmap"

    marks: Annotated[tuple[Mark, ...], list_of(Mark.parse)]

    @takes_keys
    def __init__(
        self,
        D0: MatrixLike,
        marks: Sequence[Mark | Keys],
        *,
        rebalance: bool | None = None,
        speed: ScheduleLike | None = None,
    ) -> None: ...

    def _check(self) -> None:
        self._check_rates("marks.{}.D", "the marks' D")

    def batches(self) -> list[tuple[Batch, Array]]:
        return [(mark.brings, mark.D) for mark in self.marks]


def _matrices(value: Any) -> tuple[Array, ...]:
    return list_of(of_rates(non_negative_matrix))(
        list(value) if isinstance(value, np.ndarray) and value.ndim else value
    )


class BMAP(MarkedArrivals):
    """A batch Markovian arrival process: a `MAP` whose arrivals bring 1, 2, ... customers of one class.

    Parameters
    ----------
    D0 : matrix
        The rates at which the phase changes with no arrival. Its diagonal makes each row of all the matrices together
        sum to 0.
    D : list of matrices
        The rates of the moves that bring a batch of 1, a batch of 2, and so on.
    class_ : str, optional
        The class of the customers; in a model file the key is `class`. The default is the model's only class, or else
        "customer".
    rebalance : bool, optional
        Whether to mend row sums that rounding has put off by up to 5%, with a warning. By default they are refused.
    speed : Schedule, optional
        How fast the process's clock runs over time. At 2, twice as many come.

    Examples
    --------
    >>> arrivals = simq.BMAP([[-3]], [[[1]], [[2]]])
    >>> arrivals.batch_rate(), arrivals.customer_rate()
    (3.0, 5.0)
    """

    kind = "bmap"

    D: Annotated[tuple[Array, ...], _matrices, 3]
    class_name: ClassName | None = None

    @takes_keys
    def __init__(
        self,
        D0: MatrixLike,
        D: Sequence[MatrixLike] | ArrayProvider | Keys,
        *,
        class_: NameLike | None = None,
        rebalance: bool | None = None,
        speed: ScheduleLike | None = None,
    ) -> None: ...

    def _check(self) -> None:
        self._check_rates("D.{}", "all of D")

    def batches(self) -> list[tuple[Batch, Array]]:
        classes = (self.class_name or DEFAULT_CLASS,)
        return [(Batch.of(classes, FixedSize(size)), D) for size, D in enumerate(self.D, start=1)]

    def with_default_class(self, name: str) -> Self:
        return self if self.class_name else self.replace(class_=name)
