"""A table whose columns have names and kinds, and how the rows of a file become one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from simq.errors import ModelError, unknown
from simq.model.values import Array
from simq.tables.column import JOINT, MISSING, Column, pack
from simq.tables.kinds import column_kind, column_kinds
from simq.tables.limits import MOST_COLUMNS, check_count
from simq.tables.names import name_key, name_keys
from simq.tables.numbers import shown_decimal
from simq.tables.options import how_to_set

HEAD_ROWS = 200
SPACES = " "  # as a separator, any run of them

Row = list[Any]


class Sheet(ABC):
    """`names` is empty if there is no header. `head` holds the first cells of each column, as text."""

    line_word = "row"
    separator: str | None = None

    def __init__(self, names: Sequence[str], head: list[list[str]], date_format: str | None) -> None:
        check_count(len(head), MOST_COLUMNS, "columns")
        self.names, self.head = tuple(names), head
        self.kinds = column_kinds(self.names or [""] * len(head), head, date_format)
        self.form = ""  # what the user should know about the file's format
        self.notes: list[str] = []  # on what was skipped
        self._date_format = date_format

    @abstractmethod
    def rows(self) -> Iterator[tuple[int, Row]]:
        """Each row with its line. A cell is text, or a number if the source holds it as one."""

    @abstractmethod
    def last_row(self) -> tuple[int, Row]:
        """Known once columns have been read."""

    @abstractmethod
    def _cells(self, indices: Sequence[int], as_text: Collection[int]) -> tuple[Array, list[Array | tuple[str, ...]]]:
        """The lines of the rows, and each column as a typed array or as packed text."""

    def columns(self, indices: Sequence[int], as_text: Collection[int] = ()) -> dict[int, Column]:
        """Read some columns, in one pass. Those in `as_text` hold text even if the source has numbers or dates."""
        indices = list(dict.fromkeys(indices))
        lines, contents = self._cells(indices, as_text)
        numbers = (cells for cells, kind in zip(self.head, self.kinds, strict=True) if kind == "number")
        decimal = shown_decimal(cell for cells in numbers for cell in cells)
        columns = {}
        for index, cells in zip(indices, contents, strict=True):
            column = Column(self.name(index), self.title(index), self.kinds[index], lines, self.line_word)
            if isinstance(cells, tuple):
                kind = self._late_kind(column.name, cells) if column.kind == "empty" else column.kind
                columns[index] = replace(
                    column, kind=kind, packed=cells, separator=self.separator, table_decimal=decimal
                )
            else:
                zone = getattr(cells.dtype, "tz", None)
                columns[index] = replace(column, typed=np.asarray(cells, "datetime64[ns]" if zone else None), zone=zone)
        return columns

    def _late_kind(self, name: str, blocks: tuple[str, ...]) -> str:
        """Of a column whose first rows are empty."""
        for block in blocks:
            if filled := [cell for cell in block.split(JOINT) if cell.strip().lower() not in MISSING]:
                return column_kind(name, filled[:HEAD_ROWS], self._date_format)
        return "empty"

    def name(self, index: int) -> str:
        return self.names[index] if self.names else ""

    def title(self, index: int) -> str:
        return f"column {self.name(index)!r}" if self.name(index) else f"column {index + 1}"

    def of_kind(self, *kinds: str) -> list[int]:
        return [index for index, kind in enumerate(self.kinds) if kind in kinds]

    def named(self, *names: str) -> list[int]:
        """The columns that have one of these names."""
        keys = set(map(name_key, names))
        return [index for index, name in enumerate(self.names) if keys.intersection(name_keys(name))]

    def find(self, wanted: str | int, key: str | None = None) -> int:
        """The index of a column, given by its name or by its number from 1. `key` is the option that gave it."""
        names, width = self.names, len(self.kinds)
        if isinstance(wanted, str):
            found = [index for index, name in enumerate(names) if name == wanted] or self.named(wanted)
            if len(found) > 1:
                numbers = " and ".join(str(index + 1) for index in found)
                advice = f"Give its number. {how_to_set(key)}" if key else "Rename one."
                raise ModelError(f"{wanted!r} is ambiguous: it names columns {numbers}. {advice}")
            if found:
                return found[0]
            if not wanted.isdecimal():
                if names:
                    raise ModelError(unknown("column", wanted, filter(None, names)))
                if width == 1:
                    return 0
                advice = f" Give its number, from 1 to {width}. {how_to_set(key)}" if key else ""
                raise ModelError(f"there is no header, so no column is called {wanted!r}.{advice}")
        if not 1 <= int(wanted) <= width:
            raise ModelError(f"there is no column {wanted}: the table has {width}.")
        return int(wanted) - 1


class Block(NamedTuple):
    """Some rows of a file."""

    lines: Array  # on which each row starts
    rows: list[Row]
    comments: int = 0  # the number of comment lines that stood among them


def _cells_at(rows: list[Row], index: int) -> list[Any]:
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
            head += filter(_is_filled, block.rows[: 5 * HEAD_ROWS])
            if len(head) >= HEAD_ROWS or (head and block.lines[-1] > 5 * HEAD_ROWS):
                break
        if not (head and width):
            raise ModelError("there are no rows of data.")
        super().__init__(names, [self._text(_cells_at(head[:HEAD_ROWS], at), True) for at in range(width)], date_format)

    def _text(self, cells: list[Any], as_text: bool) -> list[str]:
        return cells

    def _is_plain(self, rows: list[Row]) -> bool:
        """A quick test that no row is empty, short or long."""
        return set(map(len, rows)) == {self._width} and all(map(str.strip, map(itemgetter(0), rows)))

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
