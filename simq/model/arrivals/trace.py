"""Arrivals that replay a log."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from simq.arrays import Array, frozen
from simq.errors import ModelError
from simq.io.conversion import Length
from simq.io.options import TIES, VALUES, LogKeys
from simq.model import column_keys
from simq.model.arguments import ColumnLike, DataLike, NameLike, NumberLike, takes_keys
from simq.model.arrivals.base import DEFAULT_CLASS, Arrivals, Flow
from simq.model.arrivals.trace_batches import TraceBatches, single_rows, tied_rows
from simq.model.column_keys import Moment, Weights, as_tuple
from simq.model.data_source import ColumnName, DataSource
from simq.model.spec import given_keys
from simq.model.values import ClassName, Positive, one_of, whole

if TYPE_CHECKING:
    from simq.io.logs import Log, WallClock
    from simq.io.memory import MemorySheet


class TraceRows(NamedTuple):
    """A row per customer, in order of arrival."""

    gaps: Array  # the time since the previous row; for the first row, since the replay began
    class_names: tuple[str, ...]
    classes: NDArray[np.integer]  # indices into class_names
    services: Array | None  # each row's own service time, already scaled
    notes: tuple[str, ...] = ()  # what the reader wants the user to know, such as that it sorted the rows


def _scaled(times: Array, scale: float | None, key: str) -> Array:
    if scale and float(times.max()) * scale == math.inf:
        raise ModelError(f"is {scale:g}, which makes a time too large for a number.", (key,))
    return times if scale is None else frozen(times * scale)


class Trace(DataSource, Arrivals):
    """Arrivals from a log with a row for each customer, which is replayed once, to its end.

    The log is read when the trace is built, and `account` says what was read. With timestamps, the replay begins at the
    first of them. Dates and durations are converted to the model's `time_unit`, or else to seconds.

    Parameters
    ----------
    file : path, DataFrame, Series, array, list or dict of columns, optional
        The log: the name of a file, or the data themselves.
    data : DataFrame, Series, array, list or dict of columns, optional
        The same as `file`, under the key that a model file has for data written into it. Give one of the two.
    column : str, int or list of these, optional
        The column of arrival times, by name or by number from 1, or several such as ``["Date", "Time"]``. It is not
        needed if only one can be meant.
    values : {"timestamps", "gaps"}, optional
        What that column holds, where the log leaves it open.
    time_scale : number, optional
        Multiplies the gaps, after any conversion of dates: 0.001 turns milliseconds into seconds. It leaves service
        times alone.
    class_column : str or int, optional
        The column with each row's class.
    class_ : str, optional
        One class for all rows, in place of `class_column`. In a model file the key is `class`.
    service_column : str, int or dict, optional
        The column with each row's own service time, in place of a law. A dict from columns to weights gives a weighted
        sum.
    service_scale : number, optional
        Multiplies the service times.
    start_column : str, int or list of these, optional
        The column of the times at which service started. It needs `end_column`, and defaults to the arrival.
    end_column : str, int or list of these, optional
        The column of the times at which service ended, in place of `service_column`.
    where : dict, optional
        Keeps only the rows that have a value, ``{"answered": "Y"}``, or one of a list of values, or that lack it,
        ``{"talk": {"not": ""}}``.
    between : pair of times, optional
        Keeps only the rows that arrive from the first time up to, but not at, the second. They are written like the
        log's own times.
    ties : {"in-order", "batch"}, optional
        Whether rows with equal times arrive one by one, which is the default, or as one batch.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it open.
    date_order : {"day-first", "month-first", "year-first"}, optional
        The order within a date, where the file leaves it open.
    date_format : str, optional
        The format of dates as in `strptime`, such as "%d/%m/%y %H:%M", in place of `date_order`.
    sheet : str, optional
        The sheet of a workbook.
    encoding : str, optional
        The encoding of a text file, such as "cp1251".

    Examples
    --------
    >>> log = {"timestamp": [0, 1, 1, 9], "items": [2, 8, 2, 4]}
    >>> trace = simq.Trace(log, column="timestamp", service_column="items", service_scale=0.5)
    >>> trace.rows.gaps.tolist(), trace.rows.services.tolist()
    ([0.0, 1.0, 0.0, 8.0], [1.0, 4.0, 1.0, 2.0])
    """

    kind = "trace"

    column: Annotated[Moment, column_keys.moment] | None = None
    values: Annotated[str, one_of("kind of values", *VALUES)] | None = None
    time_scale: Positive | None = None
    class_column: ColumnName | None = None
    class_name: ClassName | None = None
    service_column: Annotated[Weights, column_keys.weights] | None = None
    service_scale: Positive | None = None
    start_column: Annotated[Moment, column_keys.moment] | None = None
    end_column: Annotated[Moment, column_keys.moment] | None = None
    where: Annotated[Mapping[str, Any], column_keys.where] | None = None
    between: Annotated[tuple[str | float, ...], column_keys.span] | None = None
    ties: Annotated[str, one_of("rule for ties", *TIES)] | None = None

    @takes_keys
    def __init__(
        self,
        file: DataLike | None = None,
        *,
        data: DataLike | None = None,
        column: ColumnLike | Sequence[ColumnLike] | None = None,
        values: str | None = None,
        time_scale: NumberLike | None = None,
        class_column: ColumnLike | None = None,
        class_: NameLike | None = None,
        service_column: ColumnLike | Mapping[Any, NumberLike] | None = None,
        service_scale: NumberLike | None = None,
        start_column: ColumnLike | Sequence[ColumnLike] | None = None,
        end_column: ColumnLike | Sequence[ColumnLike] | None = None,
        where: Mapping[Any, Any] | None = None,
        between: Sequence[Any] | None = None,
        ties: str | None = None,
        decimal: str | None = None,
        date_order: str | None = None,
        date_format: str | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
    ) -> None: ...

    def _check(self) -> None:
        if self.class_name and self.class_column:
            raise ModelError("cannot go with class_column, which names the classes itself.", ("class",))
        if self.service_column and self.end_column:
            raise ModelError("cannot go with service_column, which gives the service times itself.", ("end_column",))
        if self.end_column and self.values == "gaps":
            raise ModelError("needs the arrivals as timestamps, not as gaps.", ("end_column",))
        if self.start_column and not self.end_column:
            raise ModelError("needs the key end_column, which is missing.", ("start_column",))
        if self.service_scale and not (self.service_column or self.end_column):
            raise ModelError("scales the key service_column, which is missing.", ("service_scale",))
        _ = self.rows  # so that a bad file is reported on loading
        self._note_conversion(self._log.account.has_dates_or_durations)
        if self.between:  # as the log spells them, so that they choose the same rows under any time_scale
            self.__dict__["between"] = self._log.between

    @cached_property
    def _log(self) -> Log:
        from simq.io.logs import read_log

        weights = {self.service_column: 1.0} if isinstance(self.service_column, str) else self.service_column or {}
        keys = LogKeys(
            column=as_tuple(self.column),
            values=self.values,
            class_column=self.class_column,
            service_weights=tuple(weights.items()),
            start_column=as_tuple(self.start_column),
            end_column=as_tuple(self.end_column),
            where=column_keys.conditions(self.where),
            between=tuple(map(self._unscaled, as_tuple(self.between))),
        )
        return self._read(read_log, keys)

    def _unscaled(self, bound: str | float | Length) -> str | float | Length:
        if not isinstance(bound, Length):
            return bound
        return bound._replace(number=float(f"{bound.number / (self.time_scale or 1):.15g}"))

    def _column_keys(self, sheet: MemorySheet) -> dict[str, Any]:
        given = {key: value for key, value in given_keys(self).items() if key.endswith("column") or key == "where"}
        return {key: column_keys.renamed(value, sheet.lasting_name) for key, value in given.items()}

    @cached_property
    def rows(self) -> TraceRows:
        """The gap, the class and any service time of each row that was kept, in order of arrival."""
        log = self._log
        return TraceRows(
            _scaled(log.gaps, self.time_scale, "time_scale"),
            log.class_names or (self.class_name or DEFAULT_CLASS,),
            log.classes,
            None if log.services is None else _scaled(log.services, self.service_scale, "service_scale"),
            log.notes + log.account.unit_warnings(self.time_scale, self.service_scale),
        )

    @property
    def notes(self) -> tuple[str, ...]:
        return self.rows.notes

    @property
    def first_timestamp(self) -> str | None:
        return next(iter(self._log.account.ends), None)

    @property
    def wall_clock(self) -> WallClock | None:
        """The first timestamp as a number, and any changes of daylight saving. It is None for a log of gaps."""
        return self._log.clock

    @property
    def has_dates(self) -> bool:
        """Whether the arrivals are dates, times of day or durations, whose unit is certain, and not plain numbers."""
        return self._log.account.arrivals.is_spelled_out

    @cached_property
    def account(self) -> str:
        """What was read: the rows, the columns and their units, and the span and the rate that they give."""
        rows, scales = self.rows, (self.time_scale, self.service_scale)
        text = self._log.account.text(self._source_name, rows.gaps, self.customer_rate(), rows.services, scales)
        return text + f" Equal times make {sum(self.batches.counts.values()):,} batches." * (self.ties == "batch")

    @cached_property
    def starts_batch(self) -> Array:
        """For each row, whether it is the first of a batch."""
        starts = self.rows.gaps > 0 if self.ties == "batch" else np.ones(len(self.rows.gaps), dtype=bool)
        starts[0] = True
        return frozen(starts)

    @cached_property
    def batches(self) -> TraceBatches:
        """The kinds of batch that the rows make, and how many there are of each."""
        rows = self.rows
        if self.ties == "batch":
            return tied_rows(rows.class_names, rows.classes, self.starts_batch)
        return single_rows(rows.class_names, rows.classes)

    @property
    def measured_gaps(self) -> Array:
        """The gaps between batches that the log shows, which leaves out the 0 before the first timestamp."""
        gaps = self.rows.gaps[self.starts_batch] if self.ties == "batch" else self.rows.gaps
        return gaps[1:] if self._log.values == "timestamps" else gaps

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
        for derived in ("flows", "batches"):
            renamed.__dict__.pop(derived, None)
        return renamed

    def _flows(self) -> list[Flow]:
        rate = 1 / mean_gap if (mean_gap := self.gap_moment(1)) else math.inf
        counts = self.batches.counts
        total = sum(counts.values())
        return [Flow.of(batch, rate * count / total) for batch, count in counts.items()]

    def gap_moment(self, k: int) -> float:
        return float(np.mean(self.measured_gaps**k)) if len(self.measured_gaps) else 0.0

    def scv(self) -> float:
        return float(np.var(self.measured_gaps / mean_gap)) if (mean_gap := self.gap_moment(1)) else 0.0

    def lag_correlation(self, lag: int = 1) -> float:
        if self.scv() <= 1e-14 or whole(lag) >= len(self.measured_gaps):
            return 0.0
        centred = self.measured_gaps - self.gap_moment(1)
        return float(centred[: -whole(lag)] @ centred[whole(lag) :] / (centred @ centred))
