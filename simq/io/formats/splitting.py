"""From lines of text to rows of cells."""

import csv
import re
from collections.abc import Iterable, Iterator

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.io.formats.rows import SPACES
from simq.io.sheet import Row

WHOLE_LINE = "\n"

_DATE = r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|\d\d? [A-Za-z]{3,9} \d{4}|[A-Za-z]{3,9} \d\d?, \d{4}"
_TIME = r"\d\d?:\d\d\S*(?: [AaPp][Mm]\b)?(?: (?:UTC|GMT|[A-Z]{1,2}[SDE]T)\b| [+-]\d\d:?\d\d\b)?"
_WORD = re.compile(rf'"((?:[^"]|"")*)"|((?:{_DATE}),? {_TIME}|\S+)')


def _words(line: str) -> Row:
    if '"' not in line and ":" not in line:
        return line.split()
    return [quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(line)]


def _rejoined(row: Row, separator: str) -> Row:
    """The row with cells that were cut inside brackets put together again."""
    cells: Row = []
    for cell in row:
        if cells and sum(map(cells[-1].count, "[(")) > sum(map(cells[-1].count, "])")):
            cells[-1] += separator + cell
        else:
            cells.append(cell)
    return cells


def split(lines: Iterable[str], separator: str, keep_brackets: bool = False, strict: bool = False) -> Iterator[Row]:
    """A row for each line, or for several if a quoted cell spans them. A date and its time are one word."""
    if separator == WHOLE_LINE:
        return ([line.strip().removeprefix('"').removesuffix('"')] for line in lines)
    rows: Iterator[Row] = (
        map(_words, lines)
        if separator == SPACES
        else csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    )
    return (_rejoined(row, separator) for row in rows) if keep_brackets else rows


def quoted_rows(
    block: list[str], rest: Iterator[str], separator: str, first_line: int, keep_brackets: bool
) -> tuple[Array, list[Row]]:
    """Extends `block` from `rest` while a quoted cell is open. A stray quote must not swallow the rows below it."""
    taken = 0

    def feed() -> Iterator[str]:
        nonlocal taken
        while taken < len(block) or (line := next(rest, None)) is not None:
            if taken == len(block):
                block.append(line or "")
            taken += 1
            yield block[taken - 1].rstrip(" \n") + "\n"

    reader, starts, rows = split(feed(), separator, keep_brackets, strict=True), [], []
    while taken < len(block):
        starts.append(taken)
        try:
            rows.append(next(reader))
        except csv.Error:
            if taken > starts[-1] + 1 or block[taken - 1].count('"') % 2:
                raise ModelError(f"line {first_line + starts[-1]}: a quotation mark is never closed.") from None
            rows.append(next(split([block[taken - 1]], separator, keep_brackets)))
            reader = split(feed(), separator, keep_brackets, strict=True)
    return np.array(starts), rows
