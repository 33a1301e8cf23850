"""How the rows of a text file or a workbook become a `Sheet`."""

from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import islice
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.io.column import pack
from simq.io.sheet import HEAD_ROWS, Row, Sheet

SPACES = " "  # as a separator, any run of them


class Grid(Sequence[Row]):
    """Rows of one width, in a single list of cells. A list for each row would double the time that reading takes."""

    def __init__(self, cells: list[str], width: int) -> None:
        """One spare cell follows each row."""
        self._cells, self._stride = cells, width + 1

    def __len__(self) -> int:
        return len(self._cells) // self._stride

    def __getitem__(self, at: Any) -> Any:
        first = range(len(self))[at] * self._stride
        return self._cells[first : first + self._stride - 1]

    def column(self, index: int) -> list[str]:
        return self._cells[index : len(self) * self._stride : self._stride]


class Block(NamedTuple):
    """Some rows of a file."""

    lines: Array  # on which each row starts
    rows: Sequence[Row]
    comments: int = 0  # the number of comment lines that stood among them


def _cells_at(rows: Sequence[Row], index: int) -> list[Any]:
    if isinstance(rows, Grid):
        return rows.column(index)
    try:
        return list(map(itemgetter(index), rows))
    except IndexError:
        return [row[index] if index < len(row) else "" for row in rows]


def _is_filled(cells: Row) -> bool:
    return any(str(cell).strip() for cell in cells)


class FileSheet(Sheet):
    """`blocks` gives the rows below the header, each time that it is called. Their cells are text."""

    line_word = "line"

    def __init__(
        self,
        names: Sequence[str],
        width: int,
        blocks: Callable[[], Iterator[Block]],
        separator: str | None,
        date_format: str | None,
    ) -> None:
        self.separator, self._width, self._blocks = separator, width, blocks
        self._last: tuple[int, Row] = (0, [])
        head: list[Row] = []
        for block in blocks():
            head += islice(filter(_is_filled, block.rows), HEAD_ROWS - len(head))
            if len(head) == HEAD_ROWS:
                break
        if not (head and width):
            raise ModelError("there are no rows of data.")
        super().__init__(names, [self._text(_cells_at(head, at), True) for at in range(width)], date_format)

    def _text(self, cells: list[Any], as_text: bool) -> list[str]:
        return cells

    def _is_plain(self, rows: Sequence[Row]) -> bool:
        """A quick test that no row is empty, short or long."""
        is_even = isinstance(rows, Grid) or set(map(len, rows)) == {self._width}
        return is_even and all(map(str.strip, _cells_at(rows, 0)))

    def _filled_blocks(self, may_end_early: bool) -> Iterator[Block]:
        """Without the empty rows. No row has more than the table's cells filled."""
        for lines, rows, comments in self._blocks():
            if not self._is_plain(rows):
                kept = [at for at, row in enumerate(rows) if row and _is_filled(row)]
                lines, rows = lines[kept], [rows[at] for at in kept]
                for at in (at for at, row in enumerate(rows) if len(row) != self._width):
                    self._check_width(rows[at], lines[at], may_end_early)
            if rows:
                self._last = int(lines[-1]), self._padded(rows[-1])
            yield Block(lines, rows, comments)

    def _check_width(self, row: Row, line: int, may_end_early: bool) -> None:
        if _is_filled(row[self._width :]) or (len(row) < self._width and not may_end_early):
            hint = " A number with a decimal comma needs quotation marks here." if self.separator == "," else ""
            shown = (self.separator or ", ").join(map(str, row))[:60]
            raise ModelError(
                f"{self.line_word} {line}: {shown!r} has {len(row)} cells, but the table has {self._width}.{hint}"
            )

    def _padded(self, row: Row) -> Row:
        return row[: self._width] + [""] * (self._width - len(row))

    def rows(self) -> Iterator[tuple[int, Row]]:
        for block in self._filled_blocks(may_end_early=True):
            yield from zip(block.lines.tolist(), map(self._padded, block.rows), strict=True)

    def last_row(self) -> tuple[int, Row]:
        return self._last

    def _cells(self, indices: Sequence[int], as_text: Collection[int]) -> tuple[Array, list[Array | tuple[str, ...]]]:
        packed: list[list[str]] = [[] for _ in indices]
        numbers, comments = [], 0
        # Between spaces, nothing shows which cell of a short row is the missing one.
        for block in self._filled_blocks(may_end_early=self.separator != SPACES):
            numbers.append(block.lines.astype(np.int32))
            comments += block.comments
            for blocks, index in zip(packed, indices, strict=True) if block.rows else ():
                cells = self._text(_cells_at(block.rows, index), index in as_text)
                blocks.append(pack(cells, block.lines, self.line_word))
        lines = np.concatenate(numbers)
        self._note_skipped(lines, comments)
        return lines, list(map(tuple, packed))

    def _note_skipped(self, lines: Array, comments: int) -> None:
        """In a table of one column, an empty row may be a value that is missing."""
        if comments:
            note = f"{comments:,} comment {'line was' if comments == 1 else 'lines were'} skipped."
        elif self._width == 1 and len(before := lines[:-1][np.diff(lines) > 1]):
            note = f"Empty rows were skipped, the first in {self.line_word} {before[0] + 1}."
        else:
            return
        self.notes += [note] * (note not in self.notes)
