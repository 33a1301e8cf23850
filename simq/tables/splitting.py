"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import gzip
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np

from simq.errors import ModelError
from simq.model.values import Array

Row = list[Any]
Block = tuple[Array, list[Row]]  # the rows, and the line on which each starts

BLOCK_ROWS = 4096
SPACES, WHOLE_LINE = " ", "\n"
SEPARATORS = ("\t", ";", "|", ",", SPACES, WHOLE_LINE)  # in order of preference

_DATE = r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|\d\d? [A-Za-z]{3,9} \d{4}|[A-Za-z]{3,9} \d\d?, \d{4}"
_TIME = r"\d\d?:\d\d\S*(?: [AaPp][Mm]\b)?(?: (?:UTC|GMT|[A-Z]{1,2}[SDE]T)\b| [+-]\d\d:?\d\d\b)?"
_WORD = re.compile(rf'"((?:[^"]|"")*)"|((?:{_DATE}),? {_TIME}|\S+)')


def open_bytes(path: Path) -> IO[bytes] | gzip.GzipFile:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if packed else path.open("rb")


def encoding_of(path: Path) -> str:
    with open_bytes(path) as file:
        content = file.read(1 << 20)
        if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return "utf-16"
        for encoding, high_bytes in (("utf-16-le", content[1:200:2]), ("utf-16-be", content[:200:2])):
            if high_bytes.count(0) > len(high_bytes) / 2:
                return encoding
        if b"\0" in content[:200]:
            raise ModelError("it is neither text nor an .xlsx workbook. Save it as CSV or .xlsx.")
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while content:
                decoder.decode(content)
                content = file.read(1 << 20)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return "cp1252"
    return "utf-8-sig"


def open_text(path: Path, encoding: str) -> IO[str]:
    """Every kind of line end reads as a newline."""
    return io.TextIOWrapper(open_bytes(path), encoding)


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


def text_blocks(path: Path, encoding: str, separator: str, first_line: int, keep_brackets: bool) -> Iterator[Block]:
    """The rows from `first_line` on."""
    with open_text(path, encoding) as file:
        lines = islice(file, first_line - 1, None)
        while block := list(islice(lines, BLOCK_ROWS)):
            if separator in (SPACES, WHOLE_LINE) or '"' not in "".join(block):
                rows = list(split(block, separator, keep_brackets))
                numbers = np.arange(len(rows))
            else:
                numbers, rows = _quoted_rows(block, lines, separator, first_line, keep_brackets)
            yield first_line + numbers, rows
            first_line += len(block)


def _quoted_rows(block: list[str], rest: Iterator[str], separator: str, first_line: int, keep_brackets: bool) -> Block:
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
