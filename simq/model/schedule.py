"""A value that changes in steps over time."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.io.options import IntervalKeys
from simq.model import column_keys
from simq.model.arguments import ArrayProvider, ColumnLike, DataLike, NumberLike, VectorLike, takes_keys
from simq.model.column_keys import Moment
from simq.model.data_source import ColumnName, DataSource
from simq.model.spec import Check, given_keys, parse_at
from simq.model.unit_scope import of_rates, of_times
from simq.model.values import NonNegative, PositiveTime, vector, without_negatives

if TYPE_CHECKING:
    from simq.io.intervals import Intervals
    from simq.io.memory import MemorySheet

MAX_INTERVALS = 100_000  # of a schedule, and of all that a horizon holds
SAME_MOMENT = 1e-12  # of the horizon: two times this close differ only by rounding


def as_written(times: Array) -> Array:
    """Multiples of a step as one would type them: 0.3, where three steps of 0.1 make 0.30000000000000004."""
    return np.array([float(f"{time:.15g}") for time in times.tolist()])


def _listed(value: Any) -> Array:
    if len(values := vector(value)) > MAX_INTERVALS:
        raise ModelError(f"lists {len(values):,} intervals, but the limit is {MAX_INTERVALS:,}.")
    return without_negatives(values)


def _ends(value: Any) -> Array:
    ends = _listed(value)
    for place in np.flatnonzero(np.diff(ends, prepend=0.0) <= 0):
        before = f"{ends[place - 1]:g}" if place else "time 0"
        raise ModelError(f"must rise, but entry {place + 1} is {ends[place]:g}, which is not after {before}.")
    return ends


def _time_column(value: Any) -> Moment | bool:
    return False if value is False else column_keys.moment(value)


def _has_times_as_index(data: Any) -> bool:
    """As a pandas table has after `resample`."""
    dtype = getattr(getattr(data, "index", None), "dtype", None)
    return getattr(dtype, "kind", "") in ("M", "m") or str(dtype).startswith("period")


def _with_index_as_column(data: Any) -> Any:
    if not _has_times_as_index(data):
        return data
    table = data.to_timestamp() if str(data.index.dtype).startswith("period") else data
    table = table if hasattr(table, "columns") else table.to_frame(table.name or "value")
    # A count of timestamps has the name of its own index.
    return table.rename_axis("start" if table.index.name in (None, *table.columns) else table.index.name).reset_index()


def _is_source(value: Any) -> bool:
    """Whether what stands in the place of the values is a table, or the name of a file."""
    if isinstance(value, str):
        return bool(re.search(r"\.[a-z][a-z]\w*$", value, re.I))
    is_table = (hasattr(value, "columns") and len(value.columns) > 1) or _has_times_as_index(value)
    return is_table or isinstance(value, os.PathLike)


class Schedule(DataSource):
    """A value for each of some intervals of time, such as a rate or a number of servers.

    Give `values` with `step` or `until`, or a table with a row for each interval. The table's timestamps give the step,
    and time 0 is the start of its first row. A value holds from the start of its interval. The schedule repeats if the
    model's horizon is longer.

    Parameters
    ----------
    values : list of numbers, optional
        The value in each interval. A table or the name of a file may stand here in place of `file`.
    step : number, optional
        The length of every interval. It must agree with any timestamps of a table.
    until : list of numbers, optional
        The time at which each interval ends.
    file : path, DataFrame, Series or dict of columns, optional
        The table: the name of a file, or the data themselves. An index of times counts as a column.
    data : DataFrame, Series or dict of columns, optional
        The same as `file`, under the key that a model file has for data written into it.
    column : str or int, optional
        The column of values, by name or by number from 1. It is not needed if only one can be meant.
    time_column : str, int, list of these or False, optional
        The column of the times at which the intervals start. It is not needed if only one can be meant. With False,
        the rows are taken in order, whatever their times.
    where : dict, optional
        Keeps only some rows, as for `Trace`.
    fill : number, optional
        The value of an interval that has no row, or an empty cell. By default such a table is refused.
    decimal, date_order, date_format, sheet, encoding : str, optional
        How to read the file, as for `Trace`.

    Examples
    --------
    >>> shifts = simq.Schedule([2, 0, 3], until=[8, 12, 24])
    >>> shifts.length, shifts.mean()
    (24.0, 2.1666666666666665)
    >>> calls = simq.Schedule(data={"time": ["08:00", "08:30"], "calls": [40, 65]})
    >>> simq.Model(simq.Poisson(volume=calls), simq.Exponential(mean=4), servers=9, time_unit="min").horizon
    60.0
    """

    _needs_data = False

    _given_step: PositiveTime | None = None
    _given_until: Annotated[Array, of_times(_ends)] | None = None
    _given_values: Annotated[Array, _listed] | None = None
    column: ColumnName | None = None
    time_column: Annotated[Moment | bool, _time_column] | None = None
    where: Annotated[Mapping[str, Any], column_keys.where] | None = None
    fill: NonNegative | None = None

    @takes_keys
    def __init__(
        self,
        values: VectorLike | DataLike | None = None,
        *,
        step: NumberLike | None = None,
        until: VectorLike | None = None,
        file: DataLike | None = None,
        data: DataLike | None = None,
        column: ColumnLike | None = None,
        time_column: ColumnLike | Sequence[ColumnLike] | bool | None = None,
        where: Mapping[Any, Any] | None = None,
        fill: NumberLike | None = None,
        decimal: str | None = None,
        date_order: str | None = None,
        date_format: str | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
    ) -> None: ...

    def _build(self, /, *values: Any, **given: Any) -> None:
        if len(values) > 1 or (values and "values" in given):
            raise TypeError("Schedule takes (values) by position, each once")
        if values and not _is_source(first := values[0]):
            values, given = (), given | {"values": first}
        sources = [each for each in (*values, given.pop("file", None), given.pop("data", None)) if each is not None]
        if sources and given.get("values") is not None:
            raise ModelError("cannot go with a file or data, which gives the values itself.", ("values",))
        super()._build(*map(_with_index_as_column, sources), **given)

    def _check(self) -> None:
        if not self.has_data:
            for key in sorted(given_keys(self).keys() - {"step", "until", "values"}):
                raise ModelError("needs the key file, which is missing.", (key,))
            if self._given_values is None:
                raise ModelError("the key 'values' is missing. To read them from a table, give the key 'file'.")
        if not self.has_data or (self._given_step and self._given_until is not None):
            self._exactly_one("step", "until")
        self._note_conversion(bool(self._table and self._table.is_converted))
        if self.until is not None and len(self.until) != len(self.values):
            raise ModelError(f"has {len(self.until):,} entries, but values has {len(self.values):,}.", ("until",))
        if self.step and self.step * len(self.values) == math.inf:
            raise ModelError("is too large: the schedule's length is not a finite number.", ("step",))

    @cached_property
    def _table(self) -> Intervals | None:
        if not self.has_data:
            return None
        from simq.io.intervals import read_intervals

        keys = IntervalKeys(
            column=self.column,
            time_column=None if self.time_column is False else column_keys.as_tuple(self.time_column),
            where=column_keys.conditions(self.where),
            step=self._given_step,
            until=() if self._given_until is None else tuple(self._given_until.tolist()),
            fill=self.fill,
            most=MAX_INTERVALS,
        )
        return self._read(read_intervals, keys)

    def _column_keys(self, sheet: MemorySheet) -> dict[str, Any]:
        given = {key: getattr(self, key) for key in ("column", "time_column", "where")}
        return {key: column_keys.renamed(value, sheet.lasting_name) for key, value in given.items() if value}

    @property
    def values(self) -> Array:
        """The value in each interval."""
        return self._table.values if self._table else np.asarray(self._given_values)

    @property
    def step(self) -> float | None:
        """The length of every interval, or None if `until` gives their ends."""
        return self._table.step if self._table else self._given_step

    @property
    def until(self) -> Array | None:
        """The time at which each interval ends, or None if there is a `step`."""
        return self._table.until if self._table else self._given_until

    @property
    def account(self) -> str:
        """What was read from a table: the rows, the columns, the step and the start."""
        return self._table.account(self._source_name, self._unit_name) if self._table else ""

    @property
    def notes(self) -> tuple[str, ...]:
        return self._table.notes if self._table else ()

    @property
    def first_timestamp(self) -> str | None:
        return self._table.first if self._table else None

    def doubt_as(self, key: str) -> str | None:
        """What the name of a table's column says against its being the values of the key `rate` or `volume`."""
        return self._table.doubt_as(key, self._unit_name) if self._table else None

    def replace(self, **changes: Any) -> Self:
        """New `values` take the place of a table, and keep its intervals. A table takes the place of the old one."""
        if changes.get("values") is not None and self.has_data:
            lengths = {} if changes.keys() & {"step", "until"} else {"step": self.step, "until": self.until}
            changes = dict.fromkeys(given_keys(self)) | lengths | changes
        elif any(changes.get(key) is not None for key in ("file", "data")):
            changes = dict.fromkeys(("file", "data", "values")) | changes
        return super().replace(**changes)

    @cached_property
    def ends(self) -> Array:
        """The time at which each interval ends."""
        return as_written(self.step * np.arange(1, len(self.values) + 1)) if self.step else np.asarray(self.until)

    @property
    def length(self) -> float:
        """The time after which the schedule repeats."""
        return float(self.ends[-1])

    @property
    def widths(self) -> Array:
        """The length of each interval."""
        return np.full(len(self.values), self.step) if self.step else np.diff(self.ends, prepend=0.0)

    def mean(self) -> float:
        """The average of the values over the schedule's length."""
        return float(self.values @ self.widths) / self.length


def _schedule(value: Any) -> Schedule:
    if _is_source(value) and not isinstance(value, str | os.PathLike):
        return Schedule(value)
    if not isinstance(value, Schedule | Mapping):
        examples = '{ step = 30, values = [1, 2] } or { file = "calls.csv" }'
        raise ModelError(f"must be a schedule, such as {examples}, but is {value!r:.60}.")
    return Schedule.parse(value)


def or_schedule(of_number: Check, of_values: Callable[[Array], None] | None = None) -> Check:
    """The check of a key that takes a number or a schedule."""

    def check(value: Any) -> Any:
        if isinstance(value, list):
            raise ModelError("is a list. For values that change over time, write { step = 30, values = [...] }.")
        if not (isinstance(value, Schedule | Mapping) or _is_source(value)):
            return of_number(value)
        schedule = _schedule(value)
        if of_values:
            parse_at("column" if schedule.has_data else "values", of_values, schedule.values)
        return schedule

    return check


def rate_or_schedule(of_number: Check) -> Check:
    """The check of a key that takes a rate or a schedule of rates, which may carry units."""
    check = or_schedule(of_rates(of_number))

    def check_rates(value: Any) -> Any:
        if isinstance(value, Mapping) and "values" in value:
            value = {**value, "values": parse_at("values", of_rates(lambda rates: rates), value["values"])}
        return check(value)

    return check_rates


Scheduled = Annotated[Schedule, _schedule]
ScheduleLike = Schedule | Mapping[str, Any] | ArrayProvider
