"""Timestamps, kept in two parts so that their differences lose nothing."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from simq.model.values import Array
from simq.tables.column import Column
from simq.tables.dates import date_kind, read_dates, split_datetimes
from simq.tables.numbers import is_number, plain_blocks, read_numbers
from simq.tables.options import ReadOptions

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

    def since(self, whole: int, fraction: float) -> Array:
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


def holds_dates(column: Column) -> bool:
    if column.typed is not None:
        return column.typed.dtype.kind == "M"
    cells = [column.cell(index) for index in range(min(len(column.lines), 5))]
    return any(date_kind(cell) and not is_number(cell) for cell in cells)


def _exact_parts(cell: str) -> tuple[int, float]:
    whole, _, fraction = cell.strip().partition(".")
    if whole.isdigit() and (fraction.isdigit() or not fraction):
        return int(whole), float(f"0.{fraction}")
    number = Decimal(cell)
    return (0, np.nan) if number.is_nan() else (int(number), float(number - int(number)))


def _from_numbers(column: Column, decimal: str | None, may_be_empty: bool) -> Instants:
    if column.typed is not None and column.typed.dtype.kind == "M":
        column.refuse(np.isnat(column.typed) & (not may_be_empty), "is not a date and time.")
        return Instants(*split_datetimes(column.typed))
    fraction = read_numbers(column, decimal, may_be_empty)
    column.refuse(fraction >= LARGEST, "is too large for a timestamp.")
    if column.typed is not None and column.typed.dtype.kind in "iu":
        return Instants(column.typed.astype(np.int64), np.zeros(len(fraction)))
    whole = np.nan_to_num(fraction).astype(np.int64)
    fraction -= whole
    if column.typed is None and whole.max() >= SMALL:
        first = 0
        for cells, _ in plain_blocks(column, decimal, may_be_empty):
            part = slice(first, first := first + len(cells))
            whole[part], fraction[part] = zip(*map(_exact_parts, cells), strict=True)
    return Instants(whole, fraction)


def read_instants(columns: Sequence[Column], options: ReadOptions) -> list[Instants]:
    """Columns of numbers, or of dates in seconds, on one clock. Cells may be empty but in the first column."""
    if columns[0].typed is None and holds_dates(columns[0]):
        return [Instants(*parts) for parts in read_dates(columns, options.date_order)]
    return [_from_numbers(column, options.decimal, column is not columns[0]) for column in columns]
