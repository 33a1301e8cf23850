"""Arrivals that replay a log."""

import copy
import math
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from simq.errors import ModelError
from simq.model.arrival_process import DEFAULT_CLASS, Arrivals, Batch, Flow
from simq.model.data_source import ColumnName, DataSource, one_of
from simq.model.values import Array, ClassName, Positive, frozen, whole
from simq.tables.options import VALUES

if TYPE_CHECKING:
    from simq.tables.logs import Log


class TraceRows(NamedTuple):
    """A row per customer, in order of arrival. Each row is a batch of its own."""

    gaps: Array  # the time since the previous row; for the first row, since the replay began
    class_names: tuple[str, ...]
    classes: NDArray[np.integer]  # indices into class_names
    services: Array | None  # each row's own service time, already scaled
    notes: tuple[str, ...] = ()  # what the reader wants the user to know, such as that it sorted the rows


def _scaled(times: Array, scale: float | None) -> Array:
    return times if scale is None else frozen(times * scale)


class Trace(DataSource, Arrivals):
    """A log of arrivals in a file, a DataFrame or an array, replayed once to its end.

    With timestamps, the replay begins at the first of them.
    """

    kind = "trace"

    values: Annotated[str, one_of("kind of values", VALUES)] | None = None
    time_scale: Positive | None = None
    class_column: ColumnName | None = None
    class_name: ClassName | None = None
    service_column: ColumnName | None = None
    service_scale: Positive | None = None

    def _check(self) -> None:
        if self.class_name and self.class_column:
            raise ModelError("cannot go with class_column, which names the classes itself.", ("class",))
        if self.service_scale and not self.service_column:
            raise ModelError("scales the key service_column, which is missing.", ("service_scale",))
        _ = self.rows  # so that a bad file is reported on loading

    @cached_property
    def _log(self) -> "Log":
        from simq.tables.logs import read_log

        keys = ("column", "values", "class_column", "service_column")
        return self._read(read_log, **{key: getattr(self, key) for key in keys})

    @cached_property
    def rows(self) -> TraceRows:
        log = self._log
        return TraceRows(
            _scaled(log.gaps, self.time_scale),
            log.class_names or (self.class_name or DEFAULT_CLASS,),
            log.classes,
            None if log.services is None else _scaled(log.services, self.service_scale),
            log.notes,
        )

    @property
    def measured_gaps(self) -> Array:
        """The gaps that the log shows, which leaves out the 0 before the first timestamp."""
        return self.rows.gaps[1:] if self._log.values == "timestamps" else self.rows.gaps

    @property
    def phases(self) -> None:
        return None

    def named_classes(self) -> tuple[str, ...]:
        return self.rows.class_names

    def with_default_class(self, name: str) -> Self:
        if self.class_name or self.class_column:
            return self
        renamed = copy.copy(self)
        renamed.__dict__.update(class_name=name, rows=self.rows._replace(class_names=(name,)))
        renamed.__dict__.pop("flows", None)
        return renamed

    def _flows(self) -> list[Flow]:
        rate = 1 / mean_gap if (mean_gap := self.gap_moment(1)) else math.inf
        rates = rate * np.bincount(self.rows.classes) / len(self.rows.classes)
        return [Flow.of(Batch.of((name,)), rate) for name, rate in zip(self.rows.class_names, rates, strict=True)]

    def gap_moment(self, k: int) -> float:
        return float(np.mean(self.measured_gaps**k)) if len(self.measured_gaps) else 0.0

    def scv(self) -> float:
        return float(np.var(self.measured_gaps / mean_gap)) if (mean_gap := self.gap_moment(1)) else 0.0

    def lag_correlation(self, lag: int = 1) -> float:
        if self.scv() <= 1e-14 or whole(lag) >= len(self.measured_gaps):
            return 0.0
        centred = self.measured_gaps - self.gap_moment(1)
        return float(centred[: -whole(lag)] @ centred[whole(lag) :] / (centred @ centred))
