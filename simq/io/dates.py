"""Columns of dates and times of day, to the nanosecond and on one clock."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.io.column import JOINT, MISSING, Column
from simq.io.date_text import MIDNIGHT, Day, from_day_number, has_time_of_day, split_cell
from simq.io.names import words
from simq.io.options import DATE_ORDERS, ReadOptions, how_to_set

YEAR_FIRST = DATE_ORDERS.index("year-first")
UNIX_DAY = Day((0, 0, 0))

_ISO = r"(?:19|2[01])\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?"
_ISO_BLOCKS = {zone: re.compile(rf"(?:{_ISO}{zone}{JOINT})*+") for zone in ("", "Z", r"\+00:00")}


def _as_dates(block: str) -> str:
    without_times = MIDNIGHT.sub("", block)
    return re.sub(r"(?<![^\0])\d{5}(?![^\0])", lambda cell: from_day_number(cell[0]) or cell[0], without_times)


def joined(parts: Sequence[Column], date_format: str | None = None) -> Column:
    """A date and a time of day, or more parts of a moment, as one column. A row with an empty last part is empty."""
    if len(parts) == 1:
        return parts[0]
    blocks = []
    is_hour = parts[-1].kind == "number" and len(parts) == 2 and words(parts[-1].name).startswith("hour")
    for date, *others in zip(*(part.packed for part in parts), strict=True):
        others = [re.sub(r"\d+", r"\g<0>:00", others[0])] if is_hour and not date_format else others
        rows = zip(*(block.split(JOINT) for block in (_as_dates(date), *others)), strict=True)
        blocks.append(JOINT.join("" if row[-1].strip().lower() in MISSING else " ".join(row) for row in rows))
    title = "columns " + " and ".join(part.title.removeprefix("column ") for part in parts)
    text = (re.sub(r" 1899-12-3[01][ T]", " ", block) for block in blocks)
    return replace(parts[-1], title=title, kind="datetime", packed=tuple(text))


def split_datetimes(stamps: Array) -> tuple[Array, Array]:
    """NumPy's datetimes as whole seconds and fractions, with a fraction of NaN for a missing one."""
    seconds = stamps.astype("datetime64[s]")
    return np.where(np.isnat(stamps), 0, seconds.astype(np.int64)), (stamps - seconds) / np.timedelta64(1, "s")


def _read_iso(block: str) -> tuple[Day, Array, Array] | None:
    """The quick way, for a block that is all ISO 8601 without an offset."""
    for zone, pattern in _ISO_BLOCKS.items():
        if pattern.fullmatch(block + JOINT):
            try:
                stamps = np.array(block.replace(zone.lstrip("\\") or "Z", "").split(JOINT), dtype="datetime64[ns]")
            except ValueError:
                return None
            return UNIX_DAY._replace(zone="known" if zone else ""), *split_datetimes(stamps)
    return None


def _read_by_format(block: str, date_format: str) -> tuple[Day, Array, Array]:
    import pandas as pd

    cells = [cell.strip() for cell in block.split(JOINT)]
    try:
        stamps = pd.to_datetime(cells, format=date_format, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise ModelError(f"the date_format {date_format!r} cannot be used: {error}.") from None
    zone = "known" if "%z" in date_format.lower() else ""
    return UNIX_DAY._replace(zone=zone), *split_datetimes(stamps.tz_localize(None).to_numpy())


class Calendar:
    """The distinct days of some columns. They are settled together, so that all are read in one order and zone."""

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.order: str | None = None  # the one of DATE_ORDERS that was taken, if it made a difference
        self.offsets: Array | None = None  # of each row of the first column from UTC, in seconds, if it has any
        self._numbers: dict[Day, int] = {}
        self._first_cells: dict[Day, tuple[Column, int]] = {}

    def read(self, columns: Sequence[Column], bounds: Column | None = None) -> list[tuple[Array, Array]]:
        """Whole seconds and fractions of each column, then of the `bounds`. An empty cell has a fraction of NaN.

        The bounds may be in ISO 8601 whatever the format of the columns, and with no zone are on the columns' clock.
        """
        parsed = [self._read_column(column) for column in columns]
        if not self._numbers:
            raise columns[0].fault(0, "is not a timestamp.")
        self._check_one_clock()
        parsed += [self._read_bounds(bounds)] if bounds else []
        midnights = self._midnights()
        self.offsets = self._offsets(columns[0], parsed[0][0])
        for numbers, seconds, _ in parsed:
            seconds += midnights[numbers]
        if bounds and self.offsets is not None:
            self._put_on_local_clock(*parsed[-1][:2], parsed[0][1] + self.offsets, self.offsets)
        return [(seconds, fractions) for _, seconds, fractions in parsed]

    def _offsets(self, column: Column, numbers: Array) -> Array | None:
        if column.zone:
            import pandas as pd

            local = pd.DatetimeIndex(column.typed, tz="UTC").tz_convert(column.zone).tz_localize(None).to_numpy()
            return np.nan_to_num((local - column.typed) / np.timedelta64(1, "s")).astype(np.int32)
        offsets = np.array([day.offset for day in self._numbers], dtype=np.int32)
        return offsets[numbers] if offsets.any() else None

    def _number(self, day: Day, column: Column, index: int) -> int:
        if day not in self._numbers:
            self._numbers[day], self._first_cells[day] = len(self._numbers), (column, index)
        return self._numbers[day]

    def _fault(self, day: Day, cause: str) -> ModelError:
        column, index = self._first_cells[day]
        return column.fault(index, cause)

    def _read_column(self, column: Column) -> tuple[Array, Array, Array]:
        rows, date_format = len(column.lines), self.options.date_format
        if column.typed is not None:
            if column.typed.dtype.kind != "M":
                raise column.fault(0, "is not a date and time, as the arrivals are.")
            day = UNIX_DAY._replace(zone="known" if column.zone else "")
            return np.full(rows, self._number(day, column, 0), np.int32), *split_datetimes(column.typed)
        numbers, seconds, fractions = np.zeros(rows, np.int32), np.zeros(rows, np.int64), np.full(rows, np.nan)
        cause = (
            f"does not match the date_format {date_format!r}."
            if date_format
            else f"is not a date and time, such as 2024-01-31 13:45:00.25. {how_to_set('date_format')}"
        )
        for first, block in column.blocks():
            if not date_format:
                at_once = _read_iso(block)
            else:
                at_once = _read_by_format(block, date_format) if has_time_of_day(date_format) else None
            if at_once:
                part = slice(first, first + len(at_once[1]))
                numbers[part], seconds[part], fractions[part] = self._number(at_once[0], column, first), *at_once[1:]
                if not np.isnan(at_once[2]).any():
                    continue
            for index, cell in enumerate(block.split(JOINT), first):
                if not at_once and (parts := split_cell(cell, date_format)):
                    numbers[index], seconds[index], fractions[index] = self._number(parts[0], column, index), *parts[1:]
                elif np.isnan(fractions[index]) and cell.strip().lower() not in MISSING:
                    raise column.fault(index, cause)
        return numbers, seconds, fractions

    def _read_bounds(self, bounds: Column) -> tuple[Array, Array, Array]:
        days, date_format = list(self._numbers), self.options.date_format
        found = []
        for index, cell in enumerate(bounds.packed):
            parts = split_cell(cell, date_format) if date_format else None
            if date_format and not np.isnan((formatted := _read_by_format(cell, date_format))[2][0]):
                parts = formatted[0], formatted[1][0], formatted[2][0]
            parts = parts or split_cell(cell)
            if parts is None or parts[0].dated != days[0].dated:
                example = "2024-01-31 13:45" if days[0].dated else "13:45"
                raise ModelError(f"between: {cell!r} must be a time like those of the log, such as {example!r}.")
            day = parts[0]
            if not day.zone:
                if days[0].zone and date_format and has_time_of_day(date_format):
                    raise ModelError(f"between: {cell!r} needs an offset, such as +01:00, as the log's times have.")
            elif not days[0].zone:
                raise ModelError(f"between: {cell!r} has a time zone, but the log's times have none.")
            found.append((self._number(day, bounds, index), *parts[1:]))
        numbers, seconds, fractions = map(np.array, zip(*found, strict=True))
        return numbers, seconds, fractions

    def _put_on_local_clock(self, numbers: Array, bounds: Array, local_times: Array, offsets: Array) -> None:
        """A bound with no zone takes the offset of the row that is nearest on the clock, as daylight saving sets it."""
        days = list(self._numbers)
        for index, number in enumerate(numbers):
            if not days[number].zone:
                bounds[index] -= offsets[abs(local_times - bounds[index]).argmin()]

    def _check_one_clock(self) -> None:
        days = list(self._numbers)
        for day in days:
            if day.dated != days[0].dated:
                raise self._fault(day, "cannot be compared with the first time: only one of them has a date.")
            if day.zone != days[0].zone:
                raise self._fault(day, "cannot be compared with the first time: give both an offset, such as +01:00.")

    def _midnights(self) -> Array:
        """The start of each day, in the one order of day, month and year that they all allow."""
        days, given = list(self._numbers), self.options.date_order
        orders = [DATE_ORDERS.index(given)] if given else list(range(len(DATE_ORDERS)))
        for day in days:
            if not (possible := [order for order in orders if day.midnights[order] is not None]):
                raise self._fault(day, f"is not a {DATE_ORDERS[orders[0]]} date, as the others are.")
            orders = possible
        readings = {order: np.array([day.midnights[order] for day in days]) for order in orders}
        # Few people write a two-digit year first, so that is in question only if it gives the shortest log.
        if YEAR_FIRST in orders[1:] and np.ptp(readings[YEAR_FIRST]) >= min(np.ptp(readings[o]) for o in orders[:-1]):
            orders.remove(YEAR_FIRST)
        varying = [day for day in days if len(set(day.midnights)) > 1]
        # Only differences matter, so a log of a single day may be read in any order.
        if any(np.ptp(readings[order] - readings[orders[0]]) for order in orders):
            day = next(day for day in days if len({day.midnights[order] for order in orders}) > 1)
            choices = [DATE_ORDERS[order] for order in orders]
            firsts = " or the ".join(choice.removesuffix("-first") for choice in choices)
            raise self._fault(day, f"is ambiguous: the {firsts} may come first. {how_to_set('date_order', *choices)}")
        self.order = DATE_ORDERS[orders[0]] if varying and len(orders) == 1 and np.ptp(readings[orders[0]]) else None
        return readings[orders[0]] - np.array([day.offset for day in days])


def seconds_of_day(column: Column) -> Array:
    """The time since midnight on the cell's own clock, whether or not it has a date. An empty cell is NaN."""
    if column.typed is not None:
        stamps = column.typed
        if stamps.dtype.kind not in "Mm" or column.zone:
            raise column.fault(0, "cannot be compared with a time of day that has no date.")
        since_midnight = stamps - stamps.astype("datetime64[D]") if stamps.dtype.kind == "M" else stamps
        return since_midnight / np.timedelta64(1, "s")
    seconds = np.full(len(column.lines), np.nan)
    for first, block in column.blocks():
        for index, cell in enumerate(block.split(JOINT), first):
            if parts := split_cell(cell):
                seconds[index] = parts[1] + parts[2]
            elif cell.strip().lower() not in MISSING:
                raise column.fault(index, "is not a time of day, such as 13:45:00.")
    return seconds
