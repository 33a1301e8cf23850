"""Logs of arrivals, with a row for each customer."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simq.arrays import Array, frozen
from simq.io import lookalikes, selection, service_times
from simq.io.account import Account, Origin
from simq.io.arrival_times import ArrivalTimes, first_and_last, read_gaps, read_timestamps, tell_values
from simq.io.choosing import Roles, choose
from simq.io.column import Column, read_classes
from simq.io.conversion import from_seconds
from simq.io.dates import joined
from simq.io.names import TIME_NAMES
from simq.io.opening import open_sheet
from simq.io.options import LogKeys, ReadOptions
from simq.io.service_times import ServiceTimes
from simq.io.sheet import Sheet
from simq.io.totals import check_totals


class WallClock(NamedTuple):
    """What the log's own clock showed, which its gaps leave out. Dates are in seconds since 1970, in local time."""

    first: float  # at the first row
    shifts: Array | None  # how far it had been put forward since then at each row, as for daylight saving
    origin: Origin


@dataclass(frozen=True, eq=False)
class Log:
    """The rows of a log, in order of arrival."""

    gaps: Array  # for timestamps, the first is 0
    values: str  # one of VALUES: what the column held
    class_names: tuple[str, ...]  # empty without a class column
    classes: Array  # indices into class_names; all 0 without a class column
    services: Array | None
    notes: tuple[str, ...]
    account: Account
    between: tuple[str | float, ...]  # as the log's own times are written
    clock: WallClock | None  # None for a log of gaps


def read_log(source: Any, options: ReadOptions, keys: LogKeys) -> Log:
    """Read a file, a DataFrame or an array. Equal timestamps stay in the order of the file."""
    with open_sheet(source, (*TIME_NAMES, *keys.columns()), options) as sheet:
        return _Reading(sheet, options, keys).log()


class _Reading:
    def __init__(self, sheet: Sheet, options: ReadOptions, keys: LogKeys) -> None:
        self.sheet, self.options, self.keys = sheet, options, keys
        self.roles = choose(sheet, keys)
        self.columns = sheet.columns(self.roles.all(), self.roles.as_text())
        self.notes: list[str] = []
        self.between: tuple[str | float, ...] = ()

    def log(self) -> Log:
        arrivals = self._arrivals()
        numbers = {
            index: service_times.service_numbers(self.columns[index].rows(arrivals.kept), self.options.decimal)
            for index in self.roles.services
        }
        self._check_totals(arrivals, numbers)
        services = self._services(arrivals, numbers)
        class_names, classes, about_classes = self._classes(arrivals)
        order, gaps = self._in_order(arrivals)
        self.notes += services.notes if services else []
        self.notes += lookalikes.event_log(self.sheet, self.roles.classes) if not self.keys.where else []
        ends = first_and_last(arrivals.column, arrivals.instants[0]) if arrivals.instants else ()
        total = len(self.columns[self.roles.arrival[0]].lines)
        return Log(
            frozen(self._converted(gaps, arrivals.origin)),
            "timestamps" if arrivals.instants else "gaps",
            class_names,
            frozen(classes[order]),
            frozen(services.times[order]) if services else None,
            (*self.sheet.notes, *self.notes),
            Account(
                self.sheet.form,
                total,
                arrivals.origin,
                ends,
                services.origin if services else None,
                about_classes,
                self.options.time_unit,
            ),
            self.between,
            _wall_clock(arrivals, order) if arrivals.instants else None,
        )

    def _converted(self, times: Array, origin: Origin) -> Array:
        return from_seconds(times, self.options.time_unit) if origin.is_spelled_out else times

    def _moment(self, indices: list[int], kept: Array | None) -> Column:
        return joined([self.columns[index].rows(kept) for index in indices], self.options.date_format)

    def _arrivals(self) -> ArrivalTimes:
        keys, roles = self.keys, self.roles
        kept, self.notes = selection.where(keys.where, [self.columns[index] for index in roles.conditions])
        column = self._moment(roles.arrival, kept)
        self.between = tuple(selection.as_cell(bound, column) for bound in keys.between)
        given = "timestamps" if roles.end else keys.values
        values, told = (given, []) if given else tell_values(column, self.options)
        if values == "timestamps":
            later = [] if _is_by_clock(self.sheet, roles) else [part for part in (roles.start, roles.end) if part]
            columns = [column, *(self._moment(part, kept) for part in later)]
            arrivals = read_timestamps(columns, kept, self.between, self.options)
        else:
            arrivals = read_gaps(self._moment(roles.arrival, None), kept, self.between, self.options)
        self.notes += told + arrivals.notes
        return arrivals

    def _check_totals(self, arrivals: ArrivalTimes, services: dict[int, Array]) -> None:
        numbers = dict(services)
        if arrivals.gaps is not None:
            numbers[self.roles.arrival[0]] = arrivals.gaps
        elif arrivals.column.kind == "number":
            numbers[self.roles.arrival[0]] = arrivals.instants[0].since(0, 0.0)
        self.notes += check_totals(self.sheet, arrivals.column.lines, numbers)

    def _services(self, arrivals: ArrivalTimes, numbers: dict[int, Array]) -> ServiceTimes | None:
        roles = self.roles
        if roles.services:
            columns = [self.columns[index].rows(arrivals.kept) for index in roles.services]
            weights = [weight for _, weight in self.keys.service_weights]
            return service_times.weighted_sum(
                columns, [numbers[index] for index in roles.services], weights, self.options.time_unit
            )
        if not roles.end:
            return None
        moments = (roles.start or roles.arrival, roles.end)
        if _is_by_clock(self.sheet, roles):
            start, end = (self._moment(part[-1:], arrivals.kept) for part in moments)
            services = service_times.end_minus_start_by_clock(start, end)
        else:
            start, end = (self._moment(part, arrivals.kept) for part in moments)
            services = service_times.end_minus_start(start, end, arrivals.instants, arrivals.origin)
        return services._replace(times=self._converted(services.times, services.origin))

    def _classes(self, arrivals: ArrivalTimes) -> tuple[tuple[str, ...], Array, str | None]:
        for index in self.roles.classes:
            names, classes = read_classes(self.columns[index].rows(arrivals.kept))
            return names, classes, f"{len(names):,} in {self.sheet.title(index)}"
        return (), np.zeros(len(arrivals.column.lines), np.int32), None

    def _in_order(self, arrivals: ArrivalTimes) -> tuple[Array | slice, Array]:
        """The index that sorts the rows, and their gaps once sorted."""
        column, values = arrivals.column, self.keys.values
        if arrivals.gaps is not None:
            self.notes += lookalikes.counts_as_gaps(column, arrivals.gaps, values)
            return slice(None), arrivals.gaps
        times = arrivals.instants[0]
        order, sorted_note = times.sorting(column)
        gaps = times.rows(order).steps()
        self.notes += [
            *sorted_note,
            *lookalikes.folded_days(self.sheet, self.roles, column, times, arrivals.kept),
            *lookalikes.counts_per_interval(self.sheet, self.roles, gaps, arrivals.origin.unit, values),
            *lookalikes.durations_as_clock(self.sheet, self.roles, times, bool(self.keys.column)),
            *lookalikes.dates_alone(self.sheet, self.roles, column, gaps, values),
        ]
        return order, gaps


def _wall_clock(arrivals: ArrivalTimes, order: Array | slice) -> WallClock:
    row = 0 if isinstance(order, slice) else order[0]
    first = float(arrivals.instants[0].whole[row] + arrivals.instants[0].fraction[row])
    if (offsets := arrivals.offsets) is None:
        return WallClock(first, None, arrivals.origin)
    shifts = offsets[order] - offsets[row]
    return WallClock(first + int(offsets[row]), frozen(shifts) if shifts.any() else None, arrivals.origin)


def _is_by_clock(sheet: Sheet, roles: Roles) -> bool:
    """Whether the start or the end of service is a time of day with no date of its own."""
    later = [part for part in (roles.start, roles.end) if part and part != roles.arrival]
    dates = [roles.arrival[0], *(part[0] for part in later)]
    return any(
        sheet.kinds[part[-1]] == "clock" and (len(part) == 1 or part[0] in dates[: at + 1])
        for at, part in enumerate(later)
    )
