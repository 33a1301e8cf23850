"""Tables of what happened to each customer: `arrival`, `start`, `departure` and optionally `class`."""

from typing import Any, NamedTuple

import numpy as np

from simq.errors import ModelError
from simq.model.values import Array
from simq.tables.column import read_classes
from simq.tables.instants import SMALL, read_instants
from simq.tables.opening import open_sheet
from simq.tables.options import ReadOptions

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


def read_records(source: Any, options: ReadOptions | None = None) -> RecordTable:
    """Read a file or a DataFrame. With no header, the columns stand in the order above. Others are ignored."""
    options = options or ReadOptions()
    with open_sheet(source, (*TIMES, "class"), options) as sheet:
        if sheet.layout.names:
            longer = {name: f"{name} time" for name in TIMES if sheet.named(f"{name} time") and not sheet.named(name)}
            times = [sheet.find(longer.get(name, name)) for name in TIMES]
            labels = sheet.named("class")[:1]
        elif len(sheet.layout.kinds) in (3, 4):
            times, labels = [0, 1, 2], list(range(3, len(sheet.layout.kinds)))
        else:
            raise ModelError(f"it needs a header that names the columns {', '.join(TIMES)} and optionally class.")
        columns = sheet.columns([*times, *labels], as_text=labels)
        instants = read_instants(columns[:3], options)
        names, classes = read_classes(columns[3]) if labels else ((), np.zeros(len(columns[0].lines), np.int32))
    order, notes = instants[0].sorting(columns[0])
    origin = instants[0].whole[order][0], instants[0].fraction[order][0]
    arrival, start, departure = (
        times.since(*(origin if origin[0] >= SMALL else (0, 0.0)))[order] for times in instants
    )
    return RecordTable(
        arrival, start, departure, names, classes[order], columns[0].lines[order], (*sheet.layout.notes, *notes)
    )
