"""The keys that several kinds of arrival process share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Self

from simq.errors import ModelError
from simq.model.arrivals.base import DEFAULT_CLASS, Arrivals, Batch
from simq.model.laws.sizes import Size
from simq.model.schedule import Schedule, Scheduled
from simq.model.spec import Spec
from simq.model.values import BatchName, ClassName, ClassNames


class PacedArrivals(Arrivals):
    """A process whose clock may follow a schedule. Its rates and its matrices are those at speed 1."""

    speed: Scheduled | None = None

    def paced_streams(self) -> Iterator[tuple[Arrivals, Schedule | None]]:
        yield self.replace(speed=None) if self.speed else self, self.speed


class OneClassArrivals(PacedArrivals):
    """A process whose arrivals all bring the same `class`, one at a time or `size` at a time."""

    class_name: ClassName | None = None
    size: Size | None = None

    @property
    def batch(self) -> Batch:
        """What each arrival brings."""
        return Batch.of((self.class_name or DEFAULT_CLASS,), self.size)

    def named_classes(self) -> tuple[str, ...]:
        return self.batch.classes

    def with_default_class(self, name: str) -> Self:
        return self if self.class_name else self.replace(class_=name)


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
        """The batch, with its name and the law of its size."""
        return Batch.of(self.batch, self.size, self.name)
