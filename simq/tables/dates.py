"""Dates with times in the usual spellings, to the nanosecond.

A cell is cut into its clock time and the text around it. A log has few distinct days and zones, so that text is
understood once for each. Libraries either stop at microseconds or guess the order of day and month row by row.
"""

import datetime
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simq.model.values import Array
from simq.tables.column import JOINT, MISSING, Column
from simq.tables.options import DATE_ORDERS, how_to_set

DAY = 86_400
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
ZONE_HOURS = {
    "z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3,
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "jst": 9, "aest": 10,
    "aedt": 11,
}  # fmt: skip

_ISO = r"(?:19|2[01])\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?"
_ISO_BLOCKS = {zone: re.compile(rf"(?:{_ISO}{zone}{JOINT})*+") for zone in ("", "Z", r"\+00:00")}
_CLOCK = re.compile(r"(?<!\d)(\d\d?):([0-5]\d)(?::([0-5]\d|60)(?:[.,](\d+))?)?(?!\d)(?: ?([ap])\.?m\b\.?)?", re.I)
_COMPACT_CLOCK = re.compile(r"(?<=\d{8}T)(\d\d)([0-5]\d)([0-5]\d)(?:[.,](\d+))?()")
_AFTER = re.compile(r"([a-z]{1,5})? ?(?:([+-])(\d\d?):?(\d\d)?)? ?(\d{4})?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_DATE = re.compile(r"(\d{1,4}|[a-z]{3,9})[-/., ]+(\d\d?|[a-z]{3,9})[-/., ]+(\d{1,4})|(\d{4})(\d\d)(\d\d)")


class Day(NamedTuple):
    """What stands around a clock time."""

    midnights: tuple[int | None, ...]  # seconds since 1970 for each of DATE_ORDERS, or None if that gives no date
    zone: str  # "" for none, "known", or an abbreviation of unknown offset
    dated: bool = True


def _midnight(year: str, month: str, day: str) -> int | None:
    try:
        number = int(month) if month.isdigit() else MONTHS.index(month[:3]) + 1
        full_year = int(year) if len(year) == 4 else datetime.datetime.strptime(year, "%y").year
        return (datetime.date(full_year, number, int(day)) - datetime.date(1970, 1, 1)).days * DAY
    except ValueError:
        return None


def _midnights(date: str) -> tuple[int | None, ...]:
    if not (parts := _DATE.fullmatch(date)):
        return None, None
    a, b, c = (part for part in parts.groups() if part)
    if len(a) == 4 and a.isdigit():
        return (_midnight(a, b, c),) * 2
    if a.isalpha():
        return (_midnight(c, a, b),) * 2
    if b.isalpha() or (date.count(".") == 2 and _midnight(c, b, a)):  # nobody writes the month first with points
        return (_midnight(c, b, a),) * 2
    return _midnight(c, b, a), _midnight(c, a, b)


@lru_cache(maxsize=4096)
def _day(before: str, after: str) -> Day | None:
    if not (tail := _AFTER.fullmatch(after.lower().strip(" ]"))):
        return None
    letters, sign, hours, minutes, year = tail.groups()
    offset = 3600 * ZONE_HOURS.get(letters, 0)
    if sign:
        offset = int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes or 0))
    zone = "known" if sign or letters in ZONE_HOURS else letters or ""
    date = re.sub(r"(?<=\d)(st|nd|rd|th|t$)| at $", "", _WEEKDAY.sub("", before.lower().lstrip(" ["))).strip(" ,:_-.")
    if not date:
        return Day((-offset, -offset), zone, dated=False)
    midnights = _midnights(f"{date} {year}" if year else date)
    if midnights == (None, None):
        return None
    return Day(tuple(None if midnight is None else midnight - offset for midnight in midnights), zone)


def _split(cell: str) -> tuple[Day, int, float] | None:
    """The day, the whole seconds since its midnight, and the fraction of a second."""
    if not (clock := _CLOCK.search(cell) or _COMPACT_CLOCK.search(cell)):
        day = _day(cell, "")
        return (day, 0, 0.0) if day and day.dated else None
    hours, minutes, seconds, fraction, half = clock.groups()
    day = _day(cell[: clock.start()], cell[clock.end() :])
    if day is None or int(hours) > (12 if half else 24) or not (day.dated or seconds):
        return None
    hour = int(hours) % 12 + 12 * (half in "pP") if half else int(hours)
    return day, 3600 * hour + 60 * int(minutes) + int(seconds or 0), float(f"0.{fraction or 0}")


def date_kind(cell: str) -> str | None:
    """ "datetime", "date" or "clock", or None if the cell is none of them."""
    if not (parts := _split(cell)):
        return None
    return "clock" if not parts[0].dated else "datetime" if ":" in cell or parts[1] else "date"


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
            return Day((0, 0), "known" if zone else ""), *split_datetimes(stamps)
    return None


class _Days:
    """The distinct days of some columns, each with the first cell that names it."""

    def __init__(self) -> None:
        self.numbers: dict[Day, int] = {}
        self.cells: dict[Day, tuple[Column, int]] = {}

    def number(self, day: Day, column: Column, index: int) -> int:
        if day not in self.numbers:
            self.numbers[day], self.cells[day] = len(self.numbers), (column, index)
        return self.numbers[day]

    def _fault(self, day: Day, cause: str) -> Exception:
        column, index = self.cells[day]
        return column.fault(index, cause)

    def midnights(self, date_order: str | None) -> Array:
        """The start of each day, once all are known to be on one clock and in one order of day and month."""
        days = list(self.numbers)
        for day in days:
            if day.dated != days[0].dated:
                raise self._fault(day, "cannot be compared with the first time: only one of them has a date.")
            if day.zone != days[0].zone:
                raise self._fault(day, "cannot be compared with the first time: give both an offset, such as +01:00.")
        orders = [DATE_ORDERS.index(date_order)] if date_order else [0, 1]
        for day in days:
            if not (possible := [order for order in orders if day.midnights[order] is not None]):
                raise self._fault(day, f"is not a {DATE_ORDERS[orders[0]]} date, as the others are.")
            orders = possible
        readings = [np.array([day.midnights[order] for day in days] or [0]) for order in orders]
        # Only differences matter, so a log of a single day may be read either way.
        if np.ptp(readings[0] - readings[-1]):
            day = next(day for day in days if day.midnights[0] != day.midnights[1])
            raise self._fault(
                day, f"is ambiguous: the day or the month may come first. {how_to_set('date_order', *DATE_ORDERS)}"
            )
        return readings[0]


def _read_column(column: Column, days: _Days, may_be_empty: bool) -> tuple[Array, Array, Array]:
    rows = len(column.lines)
    numbers, seconds, fractions = np.zeros(rows, np.int32), np.zeros(rows, np.int64), np.full(rows, np.nan)
    for first, block in column.blocks():
        if quick := _read_iso(block):
            part = slice(first, first + len(quick[1]))
            numbers[part], seconds[part], fractions[part] = days.number(quick[0], column, first), *quick[1:]
            continue
        for index, cell in enumerate(block.split(JOINT), first):
            if parts := _split(cell):
                numbers[index], seconds[index], fractions[index] = days.number(parts[0], column, index), *parts[1:]
            elif not (may_be_empty and cell.strip().lower() in MISSING):
                raise column.fault(index, "is not a date and time, such as 2024-01-31 13:45:00.25.")
    return numbers, seconds, fractions


def read_dates(columns: Sequence[Column], date_order: str | None) -> list[tuple[Array, Array]]:
    """Whole seconds and fractions, on one clock. Cells may be empty (a fraction of NaN) but in the first column."""
    days = _Days()
    parsed = [_read_column(column, days, column is not columns[0]) for column in columns]
    midnights = days.midnights(date_order)
    for numbers, seconds, _ in parsed:
        seconds += midnights[numbers]
    if not next(iter(days.numbers)).dated:
        jumps = abs(np.diff(parsed[0][1], prepend=parsed[0][1][0])) > DAY / 2
        columns[0].refuse(jumps, "is over 12 hours from the time before it. Past midnight, times need their dates.")
    return [(seconds, fractions) for _, seconds, fractions in parsed]
