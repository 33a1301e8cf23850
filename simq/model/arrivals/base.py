"""What every arrival process offers, and the two standard forms in which solvers take one."""

import math
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from simq.arrays import Array, frozen
from simq.errors import Unsupported
from simq.model import chains
from simq.model.laws.base import TimeLaw
from simq.model.laws.sizes import SizeLaw
from simq.model.schedule import Schedule
from simq.model.spec import Spec
from simq.model.values import whole

DEFAULT_CLASS = "customer"


@dataclass(frozen=True)
class Batch:
    """What one arrival brings: `classes` in order or, with a `size` law, that many customers of the one class.

    Batches with the same `name` count as one kind, even if they differ.
    """

    name: str
    classes: tuple[str, ...]
    size: SizeLaw | None = None

    @classmethod
    def of(cls, classes: tuple[str, ...], size: SizeLaw | None = None, name: str | None = None) -> "Batch":
        """A size that is always 1 is dropped."""
        return cls(name or "+".join(classes), classes, size if size and size.mean() > 1 else None)

    @property
    def is_single(self) -> bool:
        return len(self.classes) == 1 and self.size is None


class Flow(NamedTuple):
    """A batch that does arrive, with its rate and the mean number of times that it repeats its classes."""

    batch: Batch
    rate: float
    mean_size: float

    @classmethod
    def of(cls, batch: Batch, rate: float) -> "Flow":
        return cls(batch, float(rate), batch.size.mean() if batch.size else 1.0)


@dataclass(frozen=True, eq=False)
class MarkedMap:
    """A marked MAP. The rows of D0 + D1 sum to 0 without rounding, and no mark's matrix is all zeros."""

    D0: Array
    marks: tuple[tuple[Batch, Array], ...]

    @classmethod
    def of(cls, D0: Array, marks: list[tuple[Batch, Array]]) -> "MarkedMap":
        leaving = np.sum([D.sum(axis=1) for _, D in marks], axis=0)
        return cls(chains.balanced(D0, leaving), tuple((batch, D) for batch, D in marks if D.any()))

    @cached_property
    def D1(self) -> Array:
        """The sum of the marks' matrices."""
        return frozen(sum((D for _, D in self.marks), np.zeros_like(self.D0)))

    @cached_property
    def stationary(self) -> Array:
        """The law of the phase at a random time."""
        return frozen(chains.stationary(self.D0 + self.D1))

    def gap_matrix(self, k: int) -> Array:
        """E[gap^k; the phase after the next arrival], by the phase after the last one."""
        result = self.D1
        for _ in range(k + 1):
            result = np.linalg.solve(-self.D0, result)
        return math.factorial(k) * np.maximum(result, 0.0)


class Step(NamedTuple):
    """From state `source`, with `probability`: after `time`, `batch` arrives and the state becomes `target`."""

    source: int
    target: int
    probability: float
    time: TimeLaw
    batch: Batch


@dataclass(frozen=True, eq=False)
class Kernel:
    """A semi-Markov kernel. States count from 0, and every step has a positive probability."""

    states: int
    steps: tuple[Step, ...]

    @cached_property
    def stationary(self) -> Array:
        """The law of the state just after an arrival."""
        return frozen(chains.stationary(self.gap_matrix(0)))

    def gap_matrix(self, k: int) -> Array:
        """E[gap^k; the next state], by the present state."""
        result = np.zeros((self.states, self.states))
        for step in self.steps:
            result[step.source, step.target] += step.probability * step.time.moment(k)
        return result

    def flows(self) -> list[Flow]:
        mean_gap = self.stationary @ self.gap_matrix(1).sum(axis=1)
        return [Flow.of(step.batch, self.stationary[step.source] * step.probability / mean_gap) for step in self.steps]


class Arrivals(Spec):
    """An arrival process. A gap is the time from one batch to the next."""

    @property
    @abstractmethod
    def phases(self) -> int | None:
        """The order of `marked_map()`, or None if there is no such form. It allocates nothing."""

    @abstractmethod
    def named_classes(self) -> tuple[str, ...]:
        """The classes that the keys name, in the order written, whether or not they ever arrive."""

    def marked_map(self) -> MarkedMap:
        """The process as a marked MAP: D0, and a matrix for each batch. Raises `Unsupported` if it is not one."""
        raise Unsupported(f"these {self.kind} arrivals are not a marked MAP.")

    def kernel(self) -> Kernel | None:
        """The semi-Markov kernel, for the kinds that are defined by one."""
        return None

    def with_default_class(self, name: str) -> Self:
        """The same process, with the class `name` wherever the keys name none."""
        return self

    def paced_streams(self) -> Iterator[tuple["Arrivals", Schedule | None]]:
        """Each independent stream without its schedule, and the schedule of its clock's speed if it has one."""
        yield self, None

    def _flows(self) -> list[Flow]:
        if (kernel := self.kernel()) is not None:
            return kernel.flows()
        form = self.marked_map()
        return [Flow.of(batch, form.stationary @ D.sum(axis=1)) for batch, D in form.marks]

    @cached_property
    def flows(self) -> tuple[Flow, ...]:
        """Each batch that arrives, with its rate and its mean size."""
        return tuple(self._flows())

    @cached_property
    def has_batches(self) -> bool:
        """Whether two customers can come in one batch."""
        return any(flow.mean_size > 1 or len(flow.batch.classes) > 1 for flow in self.flows)

    def class_rates(self) -> dict[str, float]:
        """Customers per unit time, for each class that arrives."""
        rates: dict[str, float] = {}
        for batch, rate, mean_size in self.flows:
            for name, count in Counter(batch.classes).items():
                rates[name] = rates.get(name, 0.0) + rate * mean_size * count
        return rates

    def batch_rates(self) -> dict[str, float]:
        """Batches per unit time, for each batch name that arrives."""
        rates: dict[str, float] = {}
        for batch, rate, _ in self.flows:
            rates[batch.name] = rates.get(batch.name, 0.0) + rate
        return rates

    def customer_rate(self) -> float:
        """Customers per unit time, of all classes together."""
        return self._total_rates[0]

    def batch_rate(self) -> float:
        """Batches per unit time. A customer who comes alone counts as a batch."""
        return self._total_rates[1]

    @cached_property
    def _total_rates(self) -> tuple[float, float]:
        return math.fsum(self.class_rates().values()), math.fsum(self.batch_rates().values())

    def _gaps(self) -> Kernel | MarkedMap:
        return self.kernel() or self.marked_map()

    def gap_moment(self, k: int) -> float:
        """E[gap^k], where a gap is the time from one batch to the next."""
        gaps = self._gaps()
        return float(chains.stationary(gaps.gap_matrix(0)) @ gaps.gap_matrix(k).sum(axis=1))

    def scv(self) -> float:
        """The variance of a gap over its squared mean."""
        return max(self.gap_moment(2) / self.gap_moment(1) ** 2 - 1, 0.0)

    def lag_correlation(self, lag: int = 1) -> float:
        """The correlation of two gaps that lie `lag` apart; 0 if the gaps are constant or of infinite variance."""
        gaps, scv = self._gaps(), self.scv()
        if not 1e-14 < scv < math.inf:
            return 0.0
        P, means = gaps.gap_matrix(0), gaps.gap_matrix(1)
        product = chains.stationary(P) @ means @ np.linalg.matrix_power(P, whole(lag) - 1) @ means.sum(axis=1)
        return float((product / self.gap_moment(1) ** 2 - 1) / scv)
