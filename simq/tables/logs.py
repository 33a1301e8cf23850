"""Logs of arrivals and samples of times: which column to read, and whether it holds gaps or timestamps."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simq.errors import ModelError
from simq.model.values import Array, frozen
from simq.tables.column import JOINT, Column, read_classes
from simq.tables.instants import Instants, holds_dates, read_instants
from simq.tables.layout import VALUE_KINDS, name_key
from simq.tables.numbers import read_numbers
from simq.tables.opening import open_sheet
from simq.tables.options import VALUES, ReadOptions, how_to_set
from simq.tables.sheet import Sheet

TIME_NAMES = ("timestamp", "timestamps", "gap", "gaps", "time", "times", "arrival", "arrivals", "arrival time", "ts")
SAMPLE_NAMES = ("service", "service time", "duration", "value", "sample")
DAY_NUMBERS = range(36_526, 60_000)  # a spreadsheet's dates from the year 2000 on
ROWS_TO_TELL = 30  # fewer gaps may rise steadily by chance or by design

_OTHERWISE = "If they are not, set values (in `simq fit`, --values)."
_DAY_NUMBERS = "The timestamps look like a spreadsheet's day numbers. If so, time_scale = 86400 gives seconds."
_GAP_NAME = re.compile(r"gap|interarrival|^iat|delta|^dt$|interval|between|duration|service|latency")
_STAMP_NAME = re.compile(r"timestamp|^ts$|epoch|datetime|unixtime")
_WEAK_STAMP_NAME = re.compile(r"time|arriv|^t$|^at$|date")


@dataclass(frozen=True, eq=False)
class Log:
    """The rows of a log, in order of arrival."""

    gaps: Array  # for timestamps, the first is 0
    values: str  # one of VALUES: what the column held
    class_names: tuple[str, ...]  # empty without a class column
    classes: Array  # indices into class_names; all 0 without a class column
    services: Array | None
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Sample:
    times: Array
    notes: tuple[str, ...]


def _only_column(sheet: Sheet, candidates: list[int], preferred: list[list[int]]) -> int:
    for group in (candidates, *preferred):
        if len(found := [index for index in group if index in candidates]) == 1:
            return found[0]
    if not candidates:
        raise ModelError("no column holds numbers or dates.")
    names = [sheet.layout.names[index] if sheet.layout.names else str(index + 1) for index in candidates]
    comma = "" if sheet.layout.names else ' If it is one column with decimal commas, set decimal = "," (--decimal).'
    raise ModelError(f"it is ambiguous which column to read. {how_to_set('column', *names[:20])}{comma}")


def _candidates(sheet: Sheet, taken: list[int], kinds: tuple[str, ...]) -> list[int]:
    """With a single column left, even one of text, reading it gives the most telling message."""
    free = [index for index, kind in enumerate(sheet.layout.kinds) if index not in taken and kind != "empty"]
    named = [index for index in free if not sheet.layout.names or sheet.layout.names[index]] or free
    return named if len(named) == 1 else [index for index in named if sheet.layout.kinds[index] in kinds]


def _time_columns(sheet: Sheet, column: str | int | None, taken: list[int]) -> list[int]:
    """One column, or a date and a clock time that belong together."""
    kinds = sheet.layout.kinds
    if kinds.count("date") == kinds.count("clock") == 1:
        pair = [kinds.index("date"), kinds.index("clock")]
        if column is None or sheet.find(column, "column") in pair:
            return pair
    if column is not None:
        return [sheet.find(column, "column")]
    dated = [index for index, kind in enumerate(kinds) if kind in ("datetime", "clock")]
    named = sheet.named(*TIME_NAMES, "interarrival", "interarrival time")
    if len(named) == 1 and named[0] not in taken and set(dated) <= set(named):
        return named
    return [_only_column(sheet, _candidates(sheet, taken, VALUE_KINDS), [] if named else [dated])]


def _joined(dates: Column, clocks: Column) -> Column:
    blocks = (
        JOINT.join(f"{date} {clock}" for date, clock in zip(left.split(JOINT), right.split(JOINT), strict=True))
        for left, right in zip(dates.packed, clocks.packed, strict=True)
    )
    return replace(clocks, packed=tuple(blocks))


def _notes(sheet: Sheet, column: Column) -> tuple[str, ...]:
    """In a table of one column, an empty row may be a value that is missing."""
    if len(sheet.layout.kinds) > 1 or not len(before := column.lines[:-1][np.diff(column.lines) > 1]):
        return sheet.layout.notes
    return (*sheet.layout.notes, f"Empty rows were skipped, the first in {column.line_word} {before[0] + 1}.")


def _tell_values(column: Column, name: str, decimal: str | None) -> tuple[str, tuple[str, ...]]:
    """By the column's name or else, with a note, by whether its numbers rise."""
    if holds_dates(column):
        return "timestamps", ()
    if _GAP_NAME.search(name):
        return "gaps", ()
    if _STAMP_NAME.search(name):
        return "timestamps", ()
    numbers = read_numbers(column, decimal)
    rises, falls = int(np.sum(np.diff(numbers) > 0)), int(np.sum(np.diff(numbers) < 0))
    if _WEAK_STAMP_NAME.search(name) and rises >= max(3 * falls, 1):
        return "timestamps", ()
    if rises >= max(ROWS_TO_TELL, 20 * falls):
        return "timestamps", (f"The numbers rise, so they were read as timestamps. {_OTHERWISE}",)
    far_from_zero = numbers.min() > 100 * np.ptp(numbers)
    if len(numbers) >= ROWS_TO_TELL and rises < 2 * falls < 4 * rises and not far_from_zero:
        return "gaps", (f"The numbers rise and fall, so they were read as gaps. {_OTHERWISE}",)
    raise ModelError(
        f"it is ambiguous whether {column.title} holds timestamps or gaps. {how_to_set('values', *VALUES)}"
    )


def read_log(
    source: Any,
    options: ReadOptions,
    column: str | int | None = None,
    values: str | None = None,
    class_column: str | int | None = None,
    service_column: str | int | None = None,
) -> Log:
    """Read a file, a DataFrame or an array. Equal timestamps stay in the order of the file."""
    with open_sheet(source, (*TIME_NAMES, column, class_column, service_column), options) as sheet:
        labels = [] if class_column is None else [sheet.find(class_column, "class_column")]
        work = [] if service_column is None else [sheet.find(service_column, "service_column")]
        when = _time_columns(sheet, column, labels + work)
        if set(labels) & {*when, *work}:
            raise ModelError(f"{sheet.title(labels[0])} cannot hold both the classes and times.")
        columns = sheet.columns([*when, *work, *labels], as_text=labels + (when if len(when) == 2 else []))
        times = _joined(*columns[:2]) if len(when) == 2 else columns[0]
        services = read_numbers(columns[len(when)], options.decimal) if work else None
        names, classes = read_classes(columns[-1]) if labels else ((), np.zeros(len(times.lines), np.int32))
        notes = _notes(sheet, times)
        if values is None:
            name = name_key(sheet.layout.names[when[0]]) if sheet.layout.names else ""
            values, told = _tell_values(times, name, options.decimal)
            notes += told
        if values == "gaps":
            gaps = read_numbers(times, options.decimal)
        else:
            (instants,) = read_instants([times], options)
            if times.line_word == "row" and times.typed is None and int(instants.whole.min()) in DAY_NUMBERS:
                notes += (_DAY_NUMBERS,)
            order, sorted_note = instants.sorting(times)
            gaps, notes = Instants(instants.whole[order], instants.fraction[order]).steps(), notes + sorted_note
            classes, services = classes[order], None if services is None else services[order]
    return Log(frozen(gaps), values, names, frozen(classes), None if services is None else frozen(services), notes)


def read_sample(source: Any, options: ReadOptions, column: str | int | None = None) -> Sample:
    """A column of measured times from a file, a DataFrame or an array."""
    with open_sheet(source, (*SAMPLE_NAMES, *TIME_NAMES, column), options) as sheet:
        if column is None:
            index = _only_column(sheet, _candidates(sheet, [], ("number",)), [])
        else:
            index = sheet.find(column, "column")
        (times,) = sheet.columns([index])
        return Sample(frozen(read_numbers(times, options.decimal)), _notes(sheet, times))
