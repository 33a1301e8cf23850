"""Tables of what happened to each customer: `arrival`, `start`, `departure` and optionally `class` and `outcome`."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.io.account import Account, Origin
from simq.io.arrival_times import first_and_last
from simq.io.choosing import whole_moment
from simq.io.column import read_classes, read_labels
from simq.io.dates import joined
from simq.io.instants import SMALL, holds_dates, read_instants
from simq.io.opening import open_sheet
from simq.io.options import ReadOptions
from simq.io.totals import check_totals

TIMES = ("arrival", "start", "departure")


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


def read_records(source: Any, options: ReadOptions | None = None) -> RecordTable:
    """Read a file or a DataFrame. With no header, the columns stand in the order above. Others are ignored."""
    options = options or ReadOptions()
    with open_sheet(source, (*TIMES, "class"), options) as sheet:
        if sheet.names:
            longer = {name: f"{name} time" for name in TIMES if sheet.named(f"{name} time") and not sheet.named(name)}
            times = [sheet.find(longer.get(name, name)) for name in TIMES]
            labels, fates = sheet.named("class")[:1], sheet.named("outcome")[:1]
        elif len(sheet.kinds) in (3, 4):
            times, labels, fates = [0, 1, 2], list(range(3, len(sheet.kinds))), []
        else:
            raise ModelError(f"it needs a header that names the columns {', '.join(TIMES)} and optionally class.")
        moments = [whole_moment(sheet, index, "column") for index in times]
        parts = [index for moment in moments if len(moment) > 1 for index in moment]
        read = sheet.columns([*times, *parts, *labels, *fates], as_text=[*parts, *labels, *fates])
        columns = [joined([read[index] for index in moment]) for moment in moments]
        instants = read_instants(columns, options).instants
        lines = columns[0].lines
        names, classes = read_classes(read[labels[0]]) if labels else ((), np.zeros(len(lines), np.int32))
        words, outcomes = read_labels(read[fates[0]]) if fates else ((), np.zeros(len(lines), np.int32))
        numbers = {at: np.nan_to_num(it.since(0, 0.0)) for at, it in zip(times, instants, strict=True)}
        warnings = check_totals(sheet, lines, numbers if columns[0].kind == "number" else {})
    order, notes = instants[0].sorting(columns[0])
    first = instants[0].whole[order][0], instants[0].fraction[order][0]
    arrival, start, departure = (times.since(*(first if first[0] >= SMALL else (0, 0.0)))[order] for times in instants)
    notes = (*sheet.notes, *notes, *warnings)
    if isinstance(source, str | os.PathLike):
        origin = Origin(f"{columns[0].title}, as timestamps", "seconds" if holds_dates(columns[0], options) else None)
        account = Account(sheet.form, len(lines), origin, first_and_last(columns[0], instants[0]), None, None)
        gaps = np.diff(arrival, prepend=arrival[0])
        notes += (
            account.text(Path(source).name, gaps, (len(gaps) - 1) / (float(gaps.sum()) or 1), None, (None, None)),
        )
    return RecordTable(arrival, start, departure, names, classes[order], lines[order], notes, words, outcomes[order])
