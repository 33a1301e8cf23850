"""From the bytes of a text file to its lines."""

import codecs
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import IO

import numpy as np

from simq.errors import ModelError
from simq.io import limits
from simq.io.formats.archives import chunks, open_bytes
from simq.io.formats.rows import Block
from simq.io.sheet import Row

BLOCK_SIZE = 2**16  # characters; small blocks stay in the processor's cache
HEAD_SIZE = 2**18
LEAST_HEAD_LINES = 5


def _wide_encoding(start: bytes) -> str | None:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for encoding, high_bytes in (("utf-16-le", start[1:200:2]), ("utf-16-be", start[:200:2])):
        if high_bytes.count(0) > len(high_bytes) / 2 and start[:200].strip(b"\0"):
            return encoding
    if b"\0" in start[:200]:
        raise ModelError("it is neither text nor an .xlsx workbook. Save it as CSV or .xlsx.")
    return None


def _within_limits(pieces: Iterator[bytes]) -> Iterator[bytes]:
    lines = open_line = 0
    for piece in pieces:
        end = b"\n" if b"\n" in piece else b"\r"
        lines += piece.count(end)
        limits.check_count(lines, limits.MOST_ROWS, "lines")
        before, found, _ = piece.partition(end)
        limits.check_count(open_line + len(before), limits.LONGEST_LINE, "bytes in one line", "Is it a table?")
        open_line = len(piece) - piece.rfind(end) - 1 if found else open_line + len(piece)
        yield piece


def _is_utf8(pieces: Iterator[bytes]) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for piece in pieces:
            decoder.decode(piece)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


@dataclass(frozen=True)
class TextFile:
    path: Path
    encoding: str
    encoding_is_guessed: bool = False

    @classmethod
    def open(cls, path: Path, encoding: str | None) -> "TextFile":
        """One quick pass over the bytes checks the limits, and finds the encoding if none is given."""
        pieces = _within_limits(chunks(path))
        start = next(pieces, b"")
        encoding = encoding or _wide_encoding(start) or ("utf-8" if _is_utf8(chain([start], pieces)) else None)
        for _ in pieces:
            pass
        if encoding is None:
            return cls(path, "cp1252", encoding_is_guessed=True)
        return cls(path, "utf-8-sig" if codecs.lookup(encoding).name == "utf-8" else encoding)

    @contextmanager
    def reading(self) -> Iterator[IO[str]]:
        """Every kind of line end reads as a newline."""
        with open_bytes(self.path) as file:
            # A stray byte in a column that is not used must not stop a web server's log.
            yield io.TextIOWrapper(file, self.encoding, "backslashreplace" if self.encoding_is_guessed else "strict")

    @cached_property
    def head(self) -> list[str]:
        """The first lines, from which the format is told."""
        with self.reading() as file:
            lines = file.readlines(HEAD_SIZE)
            return lines + [line for _ in range(LEAST_HEAD_LINES - len(lines)) if (line := file.readline())]

    @cached_property
    def first_line(self) -> str:
        return next((line.strip() for line in self.head if line.strip()), "")

    def blocks(self, cells_of: Callable[[str], Row | None]) -> Iterator[Block]:
        """For a format with a row in each line. `cells_of` gives None for a comment."""
        first = 1
        with self.reading() as file:
            while lines := file.readlines(BLOCK_SIZE):
                numbers, rows, comments = [], [], 0
                for number, line in enumerate(map(str.strip, lines), first):
                    try:
                        row = cells_of(line) if line else []
                    except ModelError as error:
                        raise ModelError(f"line {number}: {line[:60]!r} {error}") from None
                    comments += row is None
                    if row:
                        numbers.append(number)
                        rows.append(row)
                yield Block(np.array(numbers, dtype=int), rows, comments)
                first += len(lines)
