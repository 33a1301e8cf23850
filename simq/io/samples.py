"""Samples of measured times."""

from dataclasses import dataclass
from typing import Any

from simq.arrays import Array, frozen
from simq.io.account import Origin, two_part_doubt
from simq.io.choosing import ask_for_column, candidates
from simq.io.conversion import from_seconds
from simq.io.durations import origin_of, read_lengths
from simq.io.names import TIME_NAMES
from simq.io.opening import open_sheet
from simq.io.options import ReadOptions
from simq.io.totals import check_totals

SAMPLE_NAMES = ("service", "service time", "duration", "value", "sample")


@dataclass(frozen=True, eq=False)
class Sample:
    times: Array
    notes: tuple[str, ...]
    form: str
    origin: Origin


def read_sample(source: Any, options: ReadOptions, name: str | None) -> Sample:
    """The column of this name, or the only one of numbers or durations, from a file, a DataFrame or an array."""
    with open_sheet(source, (*SAMPLE_NAMES, *TIME_NAMES, name), options) as sheet:
        found = candidates(sheet, [], ("number", "duration")) if name is None else [sheet.find(name, "column")]
        if len(found) != 1:
            raise ask_for_column(sheet, found)
        (column,) = sheet.columns(found).values()
        times = read_lengths(column, options.decimal)
        warnings = check_totals(sheet, column.lines, {found[0]: times})
    if (origin := origin_of(column)).two_part_cell:
        warnings.append("Warning: " + two_part_doubt(origin.two_part_cell, "put (h:mm) after the column's name"))
    times = from_seconds(times, options.time_unit) if origin.is_spelled_out else times
    return Sample(frozen(times), (*sheet.notes, *warnings), sheet.form, origin)
