"""Tables of what happened to each customer: `arrival`, `start`, `departure` and optionally `class` and `outcome`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError, unknown
from simq.io.account import Account, Origin
from simq.io.arrival_times import first_and_last
from simq.io.choosing import whole_moment
from simq.io.column import Column, read_classes, read_labels
from simq.io.dates import joined
from simq.io.instants import SMALL, holds_dates, read_instants
from simq.io.names import unit_in
from simq.io.opening import open_sheet
from simq.io.options import ReadOptions
from simq.io.sheet import Sheet
from simq.io.totals import check_totals

TIMES = ("arrival", "start", "departure")
COLUMNS = (*TIMES, "class", "outcome")
OWN_COLUMNS = ("customer", "outcome", "batch")  # by which the records of `simulate` are known


class RecordTable(NamedTuple):
    """A row per customer, in order of arrival. A time that the table leaves empty is NaN.

    Dates (in seconds), and numbers too large for a float to hold their nanoseconds, count from the first arrival.
    """

    arrival: Array
    start: Array
    departure: Array
    class_names: tuple[str, ...]  # empty if there is no column `class`
    classes: Array  # indices into class_names; all 0 if there is no such column
    lines: Array  # where each row stands in the file, for messages
    notes: tuple[str, ...]
    outcome_names: tuple[str, ...]  # of the column `outcome`, as for the classes
    outcomes: Array
    unit: str | None  # a key of SECONDS_IN, if the unit of the times is known


def read_records(
    source: Any, options: ReadOptions | None = None, names_of: Mapping[str, str] | None = None, unit: str | None = None
) -> RecordTable:
    """Read a file or a DataFrame. With no header, the columns stand in the order above. Others are ignored.

    `names_of` gives the table's own name, or number, for any of the COLUMNS. `unit` is that of bare numbers.
    """
    options, names_of = options or ReadOptions(), names_of or {}
    for role in (role for role in names_of if role not in COLUMNS):
        raise ModelError(unknown("role", role, COLUMNS), ("columns",))
    with open_sheet(source, (*TIMES, "class", *names_of.values()), options) as sheet:
        places = _places(sheet, names_of)
        times = [places[role] for role in TIMES]
        labels, fates = ([places[role]] if role in places else [] for role in ("class", "outcome"))
        moments = [whole_moment(sheet, index, "column") for index in times]
        parts = [index for moment in moments if len(moment) > 1 for index in moment]
        is_own = all(name in sheet.names for name in OWN_COLUMNS)
        dividers = [index for name in ("station", *["day"] * is_own) for index in sheet.named(name)[:1]]
        texts = [*parts, *labels, *fates, *(index for index in dividers if index not in times)]
        read = sheet.columns([*times, *texts], as_text=texts)
        warnings = [doubt for index in dividers if index in texts and (doubt := _pooling(read[index], is_own))]
        columns = [joined([read[index] for index in moment]) for moment in moments]
        unit = "seconds" if holds_dates(columns[0], options) else _named_unit(sheet, times) or unit
        instants = read_instants(columns, options).instants
        lines = columns[0].lines
        names, classes = read_classes(read[labels[0]]) if labels else ((), np.zeros(len(lines), np.int32))
        words, outcomes = read_labels(read[fates[0]]) if fates else ((), np.zeros(len(lines), np.int32))
        numbers = {at: np.nan_to_num(it.since(0, 0.0)) for at, it in zip(times, instants, strict=True)}
        warnings += check_totals(sheet, lines, numbers if columns[0].kind == "number" else {})
    order, notes = instants[0].sorting(columns[0])
    first = instants[0].whole[order][0], instants[0].fraction[order][0]
    arrival, start, departure = (times.since(*(first if first[0] >= SMALL else (0, 0.0)))[order] for times in instants)
    notes = (*sheet.notes, *notes, *warnings)
    if isinstance(source, str | os.PathLike):
        origin = Origin(f"{columns[0].title}, as timestamps", unit)
        ends = first_and_last(columns[0], instants[0])
        account = Account(sheet.form, len(lines), origin, ends, None, None, None if unit == "seconds" else unit)
        gaps = np.diff(arrival, prepend=arrival[0])
        notes += (
            account.text(Path(source).name, gaps, (len(gaps) - 1) / (float(gaps.sum()) or 1), None, (None, None)),
        )
    return RecordTable(
        arrival, start, departure, names, classes[order], lines[order], notes, words, outcomes[order], unit
    )


def _places(sheet: Sheet, names_of: Mapping[str, str]) -> dict[str, int]:
    """The index of each of the COLUMNS that the table has."""
    given = {role: sheet.find(name) for role, name in names_of.items()}
    if not sheet.names and not given.keys() >= set(TIMES):
        if given or len(sheet.kinds) not in (3, 4):
            raise ModelError(
                f"it needs a header that names the columns {', '.join(TIMES)} and optionally class. "
                "Or give the numbers of all three in `columns` (in `simq estimate`, --column arrival=1)."
            )
        return dict(zip(COLUMNS, range(len(sheet.kinds)), strict=False))
    for role in (role for role in COLUMNS if role not in given):
        name = f"{role} time" if role in TIMES and sheet.named(f"{role} time") and not sheet.named(role) else role
        if role not in TIMES:
            found = sheet.named(role)
            given |= {role: found[0]} if found and found[0] not in given.values() else {}
        elif sheet.named(name):
            given[role] = sheet.find(name)
        else:
            advice = f"If it has another name, give that in `columns` (in `simq estimate`, --column {role}=NAME)."
            raise ModelError(f"{unknown('column', role, filter(None, sheet.names))} {advice}")
    return given


def _pooling(column: Column, is_own: bool) -> str | None:
    """The rows of several stations, or of days that each start at 0, are not those of one queue.

    In a table from elsewhere, a station may be just a server, so that gets only a warning.
    """
    if (count := len(read_labels(column)[0])) < 2:
        return None
    if is_own:
        raise ModelError(
            f"it has the rows of {count:,} {column.name}s, which are not one run of one queue. Select those of one "
            f"{column.name}, or ask `simulate` for the measures."
        )
    return f"Warning: {column.title} has {count:,} values, but all rows are taken as those of one queue."


def _named_unit(sheet: Sheet, times: list[int]) -> str | None:
    """As in `arrival (ms)`."""
    units = dict.fromkeys(filter(None, (unit_in(sheet.name(index)) for index in times))) if sheet.names else {}
    if len(units) > 1:
        raise ModelError(f"the times must be on one clock, but their columns are in {' and '.join(units)}.")
    return next(iter(units), None)
