"""When the rows of a table of intervals begin and end, as far as its columns say."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.io import names
from simq.io.choosing import given_moment, whole_moment, with_name
from simq.io.column import Column
from simq.io.date_text import DAY
from simq.io.dates import seconds_of_day
from simq.io.durations import is_in_seconds, read_lengths
from simq.io.instants import holds_dates, read_instants
from simq.io.lookalikes import apparent_unit
from simq.io.options import ReadOptions
from simq.io.sheet import Sheet

_UNIT = r"(second|minute|hour|day)s?( of (the )?day)?"
_IN_UNIT = r"( (in )?(ms|s|sec|min|h|hr|seconds?|minutes?|hours?|days))?"
_START = re.compile(rf"^(((interval )?(start|begin)( ?time)?|time( ?stamp)?|ts|t|from){_IN_UNIT}|{_UNIT}|min)$")
_END = re.compile(rf"^((interval )?end(ing)?( ?time)?|until|to|till|bis|ende){_IN_UNIT}$")
_NUMBERING = re.compile(r"^(interval|period|slot|week|(half|quarter) ?hour)( (no|number))?$")
_HOUR = re.compile(r"^hours?\b")
_RANGE = re.compile(r"\s*(\d{1,2}:\d\d[^-–]{0,6}?)\s*(?:-|–|to)\s*(\d{1,2}:\d\d[^-–]{0,6}?)\s*")
_HOURS_AND_MINUTES = re.compile(r"(?<![^\0])\s*(\d+:\d\d)\s*(?![^\0])")


class Stamps(NamedTuple):
    """In order of time, and counted from the start of the first row."""

    column: Column
    order: Array  # the rows of `column`
    starts: Array
    ends: Array | None
    unit: str | None  # a key of SECONDS_IN, if the cells or the name show one
    is_spelled_out: bool  # as dates, times of day or durations
    is_numbering: bool  # 1, 2, 3 under a name such as `period`
    first: str  # the cell at which time starts
    notes: tuple[str, ...]


def _is_range(sheet: Sheet, index: int) -> bool:
    """Such as 08:00-08:30. Beside it there may be a row of totals."""
    return sum(bool(_RANGE.fullmatch(cell)) for cell in sheet.head[index]) > len(sheet.head[index]) / 2


def choose_times(sheet: Sheet, given: Sequence[str], taken: Collection[int]) -> tuple[list[int], list[int]]:
    """The columns of the start and those of the end. Either may be missing."""
    free = [index for index in range(len(sheet.kinds)) if index not in taken]
    timed = [index for index in free if sheet.kinds[index] in ("datetime", "clock") or _is_range(sheet, index)]
    plain = [index for index in free if sheet.kinds[index] in ("number", "duration")]
    ends = with_name(sheet, _END, timed + plain)[:1]
    end = whole_moment(sheet, ends[0], "time_column") if ends else []
    if given:
        start = given_moment(sheet, given, "time_column", taken)
        return ([], end) if start == end else (start, end)
    dates = [index for index in free if sheet.kinds[index] == "date"]
    timed = [index for index in timed if index not in ends]
    if not timed and len(dates) == 1 and (hours := with_name(sheet, _HOUR, plain)):
        return [dates[0], hours[0]], end
    found = timed or with_name(sheet, _START, plain) or ([] if ends else dates or with_name(sheet, _NUMBERING, plain))
    if len(found) > 1 and len(found := with_name(sheet, _START, found) or found) > 1:
        choices = " or ".join(f'"{sheet.name(index) or index + 1}"' for index in found)
        raise ModelError(f"it is ambiguous which column has the times. Settle it with time_column = {choices}.")
    return whole_moment(sheet, found[0], "time_column", ends) if found else [], end


def split_ranges(column: Column) -> tuple[Column, Column] | None:
    """The two ends of cells such as 08:00-08:30, after any date."""
    if column.typed is not None or not (found := _RANGE.search(cell := column.cell(0))) or cell[found.end() :]:
        return None
    if re.search(r":\d\d:\d\d|\dT\d", cell):  # a time with the offset of its zone
        return None
    pattern = re.compile(_RANGE.pattern.replace("[^-–]", "[^-–\0]") + r"(?![^\0])")
    kind = "datetime" if found.start() else "clock"
    start, end = (tuple(pattern.sub(rf" \{side}", block) for block in column.packed) for side in (1, 2))
    return replace(column, kind=kind, packed=start), replace(column, kind=kind, packed=end)


def _clock_times(column: Column, options: ReadOptions) -> Array:
    """In seconds. Here 8:30 is hours and minutes."""
    if column.typed is not None:
        return read_lengths(column)
    if column.kind == "clock":
        return seconds_of_day(column)
    blocks = tuple(_HOURS_AND_MINUTES.sub(r"\1:00", block) for block in column.packed)
    return read_lengths(replace(column, packed=blocks), options.decimal)


def _past_midnight(times: Array) -> Array:
    """Times of day that run on into the next day, by no longer a step than the others."""
    steps = np.diff(times, prepend=times[0])
    wraps = (steps < 0) & (steps + DAY <= max(steps.max(), 3600))
    return times + DAY * np.cumsum(wraps)


def _read(columns: Sequence[Column], options: ReadOptions) -> tuple[list[Array], str | None, bool]:
    """The times of each column, their unit, and whether that is spelled out."""
    first = columns[0]
    if is_in_seconds(first) and not options.date_format:
        times = [_clock_times(column, options) for column in columns]
        return [_past_midnight(each) if first.kind == "clock" else each for each in times], "seconds", True
    instants = read_instants(columns, options).instants
    origin = instants[0].whole.min() if holds_dates(first, options) else 0
    times = [each.since(origin, 0.0) for each in instants]
    if holds_dates(first, options):
        return times, "seconds", True
    named = re.search(rf"\b{_UNIT}$", names.words(first.name)) if not _is_numbering(first) else None
    unit = f"{named[1]}s" if named else names.unit_in(first.name)
    return times, unit or (apparent_unit(first, instants[0], False) or (None,))[0], False


def _is_numbering(column: Column) -> bool:
    return bool(_NUMBERING.search(names.words(column.name)))


def read_stamps(start: Column | None, end: Column | None, options: ReadOptions) -> Stamps:
    if start and not end and (sides := split_ranges(start)):
        start, end = sides
    columns = [column for column in (start, end) if column]
    times, unit, is_spelled_out = _read(columns, options)
    for column, values in zip(columns, times, strict=True):
        column.refuse(np.isnan(values), "is not a time.")
    column, order, notes = columns[0], np.argsort(times[0], kind="stable"), []
    repeats = np.zeros(len(order), dtype=bool)
    repeats[order[1:]] = np.diff(times[0][order]) == 0
    column.refuse(repeats, "is there twice. Each interval needs one row: add them up, or keep some with the key where.")
    if (early := np.diff(times[0], prepend=times[0][0]) < 0).any():
        if column.kind == "clock" and np.count_nonzero(early) < len(early) - 1:
            column.refuse(early, "is before the time above it. Put the rows in order, or give them dates.")
        notes.append("The rows were out of order and have been sorted by time.")
    starts, ends, first = times[0][order], times[-1][order] if end else None, column.cell(int(order[0]))
    if ends is not None and not start:
        # Numbers count from 0, whereas the first interval of a clock is taken to be like the second.
        opening = 2 * ends[0] - ends[1] if is_spelled_out and len(ends) > 1 else 0.0
        starts, first = np.append(opening, ends[:-1]), f"the start of the interval that ends at {first}"
    elif ends is not None and is_spelled_out:  # at midnight
        ends = np.where((ends <= starts) & (ends + DAY - starts < DAY / 2), ends + DAY, ends)
    is_numbering = not is_spelled_out and _is_numbering(column) and np.diff(starts).min(initial=2) == 1
    ends = None if ends is None else ends - starts[0]
    return Stamps(column, order, starts - starts[0], ends, unit, is_spelled_out, is_numbering, first, tuple(notes))
