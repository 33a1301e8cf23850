"""When the rows of a log arrive: whether its column holds gaps or timestamps, and reading it as either."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.io import names, selection
from simq.io.account import Origin
from simq.io.column import Column
from simq.io.durations import origin_of, read_lengths
from simq.io.instants import LARGEST, Instants, holds_dates, read_instants
from simq.io.lookalikes import ROWS_TO_TELL, UNIX_SECONDS, apparent_unit
from simq.io.options import VALUES, ReadOptions, how_to_set

_OTHERWISE = "If they are not, set values (in `simq fit`, --values)."
_SPELLINGS = {"datetime": "dates with times", "date": "dates", "clock": "times of day"}


class ArrivalTimes(NamedTuple):
    """Of the rows that are kept, in the order of the file."""

    kept: Array | None  # the mask of those rows
    column: Column
    gaps: Array | None  # if the column holds gaps
    instants: list[Instants]  # else its timestamps, followed by those of other columns on the same clock
    origin: Origin
    notes: list[str]
    offsets: Array | None = None  # of the timestamps from UTC, in seconds


def tell_values(column: Column, options: ReadOptions) -> tuple[str, list[str]]:
    """One of VALUES: by the column's kind or name, or else, with a note, by whether its numbers rise."""
    name = names.words(column.name)
    if holds_dates(column, options):
        return "timestamps", []
    if names.GAP.search(name):
        return "gaps", []
    if names.STAMP.search(name):
        return "timestamps", []
    numbers = read_lengths(column, options.decimal)
    rises, falls = int(np.sum(np.diff(numbers) > 0)), int(np.sum(np.diff(numbers) < 0))
    if names.WEAK_STAMP.search(name) and rises >= max(3 * falls, 1):
        return "timestamps", []
    are_unix_times = numbers.min() >= max(UNIX_SECONDS[0], 10 * np.ptp(numbers)) and rises > falls
    if are_unix_times or rises >= max(ROWS_TO_TELL, 20 * falls):
        return "timestamps", [f"The numbers rise, so they were read as timestamps. {_OTHERWISE}"]
    far_from_zero = numbers.min() > 100 * np.ptp(numbers)
    if len(numbers) >= ROWS_TO_TELL and rises < 2 * falls < 4 * rises and not far_from_zero:
        return "gaps", [f"The numbers rise and fall, so they were read as gaps. {_OTHERWISE}"]
    raise ModelError(
        f"it is ambiguous whether {column.title} holds timestamps or gaps. {how_to_set('values', *VALUES)}"
    )


def read_gaps(column: Column, kept: Array | None, between: Sequence[str | float], options: ReadOptions) -> ArrivalTimes:
    """The gap of a row that is left out passes to the next that is kept, so that all arrive when they did."""
    gaps = read_lengths(column, options.decimal, may_be_empty=kept is not None)
    notes: list[str] = []
    if kept is not None:
        column.refuse(np.isnan(gaps) & kept, "is not a gap.")
        gaps = np.nan_to_num(gaps)
    if bounds := selection.bounds_column(between):
        since_start = np.cumsum(gaps)[slice(None) if kept is None else kept]
        arrivals = Instants(np.minimum(since_start, LARGEST / 2).astype(np.int64), since_start % 1)
        (span,) = read_instants([bounds], ReadOptions(decimal=".")).instants
        inside, notes = selection.between(arrivals, span, f"By their gaps they run from 0 to {since_start[-1]:g}.")
        kept = selection.narrowed(kept, inside)
    if kept is not None:
        rows = np.flatnonzero(kept)
        gaps = np.add.reduceat(gaps[: rows[-1] + 1], np.append(rows[0], rows[:-1] + 1))
    return ArrivalTimes(kept, column.rows(kept), gaps, [], origin_of(column, "gaps"), notes)


def read_timestamps(
    columns: Sequence[Column], kept: Array | None, between: Sequence[str | float], options: ReadOptions
) -> ArrivalTimes:
    """`columns` are the arrivals and any later moments, with only the rows that are `kept` so far."""
    column, bounds = columns[0], selection.bounds_column(between)
    instants, date_order, offsets = read_instants(columns, options, bounds)
    notes: list[str] = []
    if bounds:
        *instants, span = instants
        extent = "They run from {} to {}.".format(*first_and_last(column, instants[0]))
        inside, notes = selection.between(instants[0], span, extent)
        kept = selection.narrowed(kept, inside)
        column, instants = column.rows(inside), [times.rows(inside) for times in instants]
        offsets = None if offsets is None else offsets[inside]
    if holds_dates(column, options):
        order = f" ({date_order.replace('-', ' ')})" if date_order else ""
        origin = Origin(
            f"{column.title}, as {_SPELLINGS.get(column.kind, 'dates')}{order},", "seconds", is_spelled_out=True
        )
    else:
        origin = origin_of(column, "timestamps")
        is_from_workbook = column.line_word == "row" and column.typed is None
        if not origin.unit and (apparent := apparent_unit(column, instants[0], is_from_workbook)):
            origin = Origin(origin.text, *apparent)
    return ArrivalTimes(kept, column, None, instants, origin, notes, offsets)


def first_and_last(column: Column, times: Instants) -> tuple[str, ...]:
    """The earliest and the latest cell, as written."""
    since = times.since(times.whole[0], 0.0)
    return tuple(" ".join(column.cell(int(index)).split()) for index in (since.argmin(), since.argmax()))
