"""Timestamps, kept in two parts so that their differences lose nothing."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.io.column import Column
from simq.io.date_text import DAY
from simq.io.dates import Calendar
from simq.io.durations import is_in_seconds, read_lengths
from simq.io.numbers import plain_blocks
from simq.io.options import ReadOptions

# Below this, a float resolves a tenth of a nanosecond.
SMALL = 2**19
LARGEST = 2.0**63


class Instants(NamedTuple):
    whole: Array  # int64
    fraction: Array  # in [0, 1); NaN for an empty cell

    def steps(self) -> Array:
        """The time from the one before; 0 for the first."""
        steps = np.diff(self.fraction, prepend=self.fraction[0])
        steps[1:] += np.diff(self.whole)
        return steps

    def rows(self, index: Array | slice) -> "Instants":
        return Instants(self.whole[index], self.fraction[index])

    def since(self, whole: int | Array, fraction: float | Array) -> Array:
        return (self.whole - whole) + (self.fraction - fraction)

    def sorting(self, column: Column) -> tuple[Array | slice, tuple[str, ...]]:
        """The index that puts the rows in order of time, equal times as they stand, and a note if any row moves."""
        early = self.steps() < 0
        if not early.any():
            return slice(None), ()
        note = (
            f"The rows were out of order and have been sorted by time: {np.count_nonzero(early):,} came earlier than "
            f"the row before, the first in {column.line_word} {column.lines[np.argmax(early)]}."
        )
        return np.lexsort((self.fraction, self.whole)), (note,)


class Timeline(NamedTuple):
    instants: list[Instants]
    date_order: str | None = None  # as the dates were read, if that made a difference
    offsets: Array | None = None  # of the first column's rows from UTC, in seconds


def holds_dates(column: Column, options: ReadOptions) -> bool:
    """Dates or times of day, that is."""
    if column.typed is not None:
        return column.typed.dtype.kind == "M"
    return column.kind in ("datetime", "date", "clock") or bool(options.date_format)


def _exact_parts(cell: str) -> tuple[int, float]:
    whole, _, fraction = cell.strip().partition(".")
    if whole.isdigit() and (fraction.isdigit() or not fraction):
        return int(whole), float(f"0.{fraction}")
    number = Decimal(cell)
    return (0, np.nan) if number.is_nan() else (int(number), float(number - int(number)))


def _from_numbers(column: Column, decimal: str | None) -> Instants:
    fraction = read_lengths(column, decimal, may_be_empty=True)
    column.refuse(fraction >= LARGEST, "is too large for a timestamp.")
    if column.typed is not None and column.typed.dtype.kind in "iu":
        return Instants(column.typed.astype(np.int64), np.zeros(len(fraction)))
    whole = np.nan_to_num(fraction).astype(np.int64)
    fraction -= whole
    if column.typed is None and whole.max() >= SMALL and not is_in_seconds(column):
        first = 0
        for cells, _ in plain_blocks(column, decimal, may_be_empty=True):
            part = slice(first, first := first + len(cells))
            whole[part], fraction[part] = zip(*map(_exact_parts, cells), strict=True)
    return Instants(whole, fraction)


def read_instants(columns: Sequence[Column], options: ReadOptions, bounds: Column | None = None) -> Timeline:
    """Columns of numbers, or of dates in seconds, on one clock, and last the `bounds` of a span.

    Cells may be empty but in the first column.
    """
    first = columns[0]
    if holds_dates(first, options):
        calendar = Calendar(options)
        timeline = Timeline(
            [Instants(*parts) for parts in calendar.read(columns, bounds)], calendar.order, calendar.offsets
        )
    else:
        instants = [_from_numbers(column, options.decimal) for column in columns]
        timeline = Timeline(instants + ([_from_numbers(bounds, ".")] if bounds else []))
    whole, fraction = timeline.instants[0]
    first.refuse(np.isnan(fraction), "is not a timestamp.")
    if first.kind == "clock":
        jumps = abs(np.diff(whole, prepend=whole[0])) > DAY / 2
        first.refuse(jumps, "is over 12 hours from the time before it. Past midnight, times need their dates.")
    return timeline
