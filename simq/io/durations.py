"""Lengths of time: plain numbers, or durations such as 0:03:10, 1-02:00:00 and 3m 10s, which are read as seconds."""

import math
import re

import numpy as np

from simq.arrays import Array
from simq.io import names
from simq.io.account import Origin
from simq.io.column import JOINT, MISSING, Column
from simq.io.numbers import read_numbers

_CLOCK = re.compile(r"(?:(\d+)(?:-|\.| ?d(?:ays?)?,? ?|:(?=\d\d:\d\d:)))?(?:(\d+):)?(\d+):([0-5]\d(?:[.,]\d+)?)")
_UNITS = {
    "d|days?": 86_400, "h|hrs?|hours?": 3600, "m|mins?|minutes?": 60, "s|secs?|seconds?": 1, "ms": 1e-3,
    "[uµμ]s": 1e-6, "ns": 1e-9,
}  # fmt: skip
_WITH_UNITS = re.compile("".join(rf"(?:(\d+(?:[.,]\d+)?) ?(?:{unit})(?![a-z]),? ?)?" for unit in _UNITS))
_ISO = re.compile(r"P(\d+D)?(?:T(.+))?")
_HOURS_AND_MINUTES = re.compile(r"\bhh? mm$")


def duration(cell: str) -> float | None:
    """In seconds, or None if the cell is no duration. Two parts, as in 3:10, are minutes and seconds."""
    if clock := _CLOCK.fullmatch(cell):
        days, hours, minutes, seconds = clock.groups()
        if (hours and int(minutes) > 59) or (days and not hours):
            return None
        return 86_400 * float(days or 0) + 3600 * float(hours or 0) + 60 * float(minutes) + _number(seconds)
    if iso := _ISO.fullmatch(cell):
        cell = "".join(iso.groups("")).lower()
    if not (cell and (parts := _WITH_UNITS.fullmatch(cell))):
        return None
    return sum(_number(part) * seconds for part, seconds in zip(parts.groups(), _UNITS.values(), strict=True) if part)


def _number(digits: str) -> float:
    return float(digits.replace(",", "."))


def duration_text(nanoseconds: int) -> str:
    """As `duration` reads it."""
    seconds, fraction = divmod(abs(nanoseconds), 10**9)
    clock = f"{'-' * (nanoseconds < 0)}{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return f"{clock}.{fraction:09}".rstrip("0") if fraction else clock


def is_in_seconds(column: Column) -> bool:
    return column.kind in ("duration", "clock")


def read_lengths(column: Column, decimal: str | None = None, may_be_empty: bool = False) -> Array:
    """The column's numbers, or its durations in seconds. An empty cell is NaN."""
    if column.typed is not None or not is_in_seconds(column):
        return read_numbers(column, decimal, may_be_empty)
    lengths = np.empty(len(column.lines))
    for first, block in column.blocks():
        cells = block.split(JOINT)
        seconds = dict.fromkeys(cells, math.nan)
        for cell in seconds:
            length = 0.0 if cell.strip() == "0" else duration(cell.strip()) if len(cell) < 100 else None
            if length is not None:
                seconds[cell] = length
            elif not (may_be_empty and cell.strip().lower() in MISSING):
                raise column.fault(first + cells.index(cell), "is not a duration, such as 0:03:10.")
        lengths[first : first + len(cells)] = [seconds[cell] for cell in cells]
    return 60 * lengths if _has_two_parts(column) and _HOURS_AND_MINUTES.search(names.words(column.name)) else lengths


def _has_two_parts(column: Column) -> bool:
    """Whether no cell has more than the two parts of 3:10."""
    if column.typed is not None or not is_in_seconds(column):
        return False
    return not any(re.search(r":\d+:|\d[-.,a-z]", block) for block in column.packed)


def two_part_cell(column: Column) -> str | None:
    """A cell such as 3:10, if neither the other cells nor the name tell that it is minutes and seconds."""
    if _has_two_parts(column) and not re.search(r"\b(mm? ss|hh? mm)$", names.words(column.name)):
        return next((found[0] for block in column.packed if (found := re.search(r"\d+:\d+", block))), None)
    return None


def origin_of(column: Column, read_as: str | None = None) -> Origin:
    """Of a column of lengths of time."""
    unit = "seconds" if is_in_seconds(column) else names.unit_in(column.name)
    text = f"{column.title}, as {read_as or ('durations' if is_in_seconds(column) else 'numbers')}"
    return Origin(text, unit, two_part_cell=two_part_cell(column), is_spelled_out=is_in_seconds(column))
