"""Arrivals that replay a log."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simq.model.arrival_process import DEFAULT_CLASS, Arrivals, Batch, Flow
from simq.model.values import Array, NonNegativeVector


class TraceRows(NamedTuple):
    """A row per customer, in order of arrival. Each row is a batch of its own."""

    gaps: Array  # the time since the previous row; for the first row, since the replay began
    class_names: tuple[str, ...]
    classes: NDArray[np.integer]  # indices into class_names
    services: Array | None  # each row's own service time, already scaled
    notes: tuple[str, ...] = ()  # what the reader wants the user to know, such as that it sorted the rows


class Trace(Arrivals):
    """A log of arrivals, replayed once to its end."""

    kind = "trace"

    data: NonNegativeVector

    @cached_property
    def rows(self) -> TraceRows:
        return TraceRows(self.data, (DEFAULT_CLASS,), np.zeros(len(self.data), dtype=np.int32), None)

    @property
    def phases(self) -> None:
        return None

    def named_classes(self) -> tuple[str, ...]:
        return self.rows.class_names

    def _flows(self) -> list[Flow]:
        rates = np.bincount(self.rows.classes) / self.rows.gaps.sum()
        return [Flow.of(Batch.of((name,)), rate) for name, rate in zip(self.rows.class_names, rates, strict=True)]
