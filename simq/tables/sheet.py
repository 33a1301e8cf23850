"""A table with named columns, from a text file, a workbook, a DataFrame or an array."""

import csv
import os
import re
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from simq.errors import ModelError, unknown
from simq.tables.column import JOINT, Column
from simq.tables.layout import HEAD_ROWS, Layout, cell_kind, find_layout, find_separator, name_key, name_keys
from simq.tables.options import ReadOptions, how_to_set
from simq.tables.splitting import BLOCK_ROWS, SPACES, Block, Row, encoding_of, open_bytes, open_text, text_blocks
from simq.tables.workbook import read_workbook

_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean):?", re.I)


class Sheet(ABC):
    layout: Layout
    line_word = "row"

    @abstractmethod
    def rows(self) -> Iterator[tuple[int, Row]]:
        """Each row with its line. A cell is text, or a number if the source holds it as one."""

    @abstractmethod
    def columns(self, indices: Sequence[int], as_text: Collection[int] = ()) -> list[Column]: ...

    def title(self, index: int) -> str:
        names = self.layout.names
        return f"column {names[index]!r}" if names and names[index] else f"column {index + 1}"

    def named(self, *names: str) -> list[int]:
        """The columns that have one of these names."""
        keys = set(map(name_key, names))
        return [index for index, name in enumerate(self.layout.names) if keys.intersection(name_keys(name))]

    def find(self, wanted: str | int, key: str | None = None) -> int:
        """The index of a column, given by its name or by its number from 1. `key` is the option that gave it."""
        names, width = self.layout.names, len(self.layout.kinds)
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


class FileSheet(Sheet):
    """`blocks` gives the rows below the header. `separator` is None for a workbook."""

    def __init__(self, layout: Layout, blocks: Callable[[], Iterator[Block]], separator: str | None) -> None:
        self.layout, self._blocks, self._separator = layout, blocks, separator
        self.line_word = "line" if separator else "row"

    def _even_blocks(self, may_end_early: bool) -> Iterator[Block]:
        """Without the empty rows, and with every row as wide as the table."""
        width, last = len(self.layout.kinds), None
        for lines, rows in self._blocks():
            if not self._separator or set(map(len, rows)) != {width} or not all([row[0].strip() for row in rows]):  # noqa: C419
                kept = [at for at, row in enumerate(rows) if any(str(cell).strip() for cell in row)]
                lines, rows = lines[kept], [self._even(rows[at], lines[at], width, may_end_early) for at in kept]
            if rows:
                yield (last := (lines, rows))
        if last is None:
            raise ModelError("there are no rows of data.")
        lines, (*others, final) = last
        at, label = next((at, str(cell).strip()) for at, cell in enumerate(final) if str(cell).strip())
        if _TOTAL.fullmatch(label) and all(row[at] != final[at] for row in others):
            raise ModelError(f"{self.line_word} {lines[-1]}: {label!r} starts a row of totals, not of data. Remove it.")

    def _even(self, row: Row, line: int, width: int, may_end_early: bool) -> Row:
        if any(str(cell).strip() for cell in row[width:]) or (len(row) < width and not may_end_early):
            hint = " A number with a decimal comma needs quotation marks here." if self._separator == "," else ""
            shown = (self._separator or ", ").join(map(str, row))[:60]
            raise ModelError(
                f"{self.line_word} {line}: {shown!r} has {len(row)} cells, but the table has {width}.{hint}"
            )
        return row[:width] + [""] * (width - len(row))

    def rows(self) -> Iterator[tuple[int, Row]]:
        for lines, rows in self._even_blocks(may_end_early=True):
            yield from zip(lines.tolist(), rows, strict=True)

    def columns(self, indices: Sequence[int], as_text: Collection[int] = ()) -> list[Column]:
        packed: list[list[str]] = [[] for _ in indices]
        numbers = []
        # Between spaces, nothing shows which cell of a short row is the missing one.
        for lines, rows in self._even_blocks(may_end_early=self._separator != SPACES):
            numbers.append(lines)
            for blocks, index in zip(packed, indices, strict=True):
                cells = [row[index] for row in rows]
                blocks.append(_pack(cells if self._separator else list(map(str, cells)), lines, self.line_word))
        lines = np.concatenate(numbers)
        return [
            Column(self.title(index), lines, self.line_word, tuple(blocks), separator=self._separator)
            for blocks, index in zip(packed, indices, strict=True)
        ]


def _pack(cells: list[str], lines: Any, line_word: str) -> str:
    block = JOINT.join(cells)
    if block.count(JOINT) >= len(cells):
        line = next(line for line, cell in zip(lines, cells, strict=True) if JOINT in cell)
        raise ModelError(f"{line_word} {line} holds a zero byte, so the data are damaged.")
    return block


class MemorySheet(Sheet):
    """A DataFrame, a table of columns by name, a Series, or an array of one or two dimensions."""

    def __init__(self, data: Any) -> None:
        if isinstance(data, Mapping) or hasattr(data, "columns"):
            names, columns = [str(name) for name in data], [column for _, column in data.items()]
        else:
            names = [data.name] if isinstance(getattr(data, "name", None), str) else []
            columns = list(np.asarray(data).T) if _dimensions(data) == 2 else [data]
        if any(_dimensions(column) != 1 for column in columns) or len({len(column) for column in columns}) != 1:
            raise ModelError("must be a DataFrame, an array, or a table of columns of one length.")
        self.arrays = [_as_array(column) for column in columns]
        if not len(self.arrays[0]):
            raise ModelError("there are no rows of data.")
        kinds = ("number" if array.dtype.kind in "fium" else cell_kind(array[0]) for array in self.arrays)
        self.layout = Layout(tuple(names), tuple(kinds), 0)

    def rows(self) -> Iterator[tuple[int, Row]]:
        for line, row in enumerate(zip(*(array.tolist() for array in self.arrays), strict=True), 1):
            yield line, ["" if _is_missing(cell) else cell for cell in row]

    def columns(self, indices: Sequence[int], as_text: Collection[int] = ()) -> list[Column]:
        lines = np.arange(1, len(self.arrays[0]) + 1)
        return [self._column(index, lines, index in as_text) for index in indices]

    def _column(self, index: int, lines: Any, as_text: bool) -> Column:
        array = self.arrays[index]
        if array.dtype.kind in "fiumM" and not as_text:
            return Column(self.title(index), lines, "row", typed=array)
        parts = (slice(first, first + BLOCK_ROWS) for first in range(0, len(array), BLOCK_ROWS))
        packed = (_pack([_as_text(cell) for cell in array[part].tolist()], lines[part], "row") for part in parts)
        return Column(self.title(index), lines, "row", tuple(packed))


def _dimensions(data: Any) -> int:
    try:
        return np.ndim(data)
    except ValueError:
        return -1


def _as_array(column: Any) -> Any:
    if getattr(getattr(column, "dtype", None), "tz", None):
        return column.to_numpy(dtype="datetime64[ns]")
    array = np.asarray(column)
    # NumPy would turn the numbers in a mixed list into text.
    return np.array(column, dtype=object) if array.dtype.kind == "U" and isinstance(column, list | tuple) else array


def _is_missing(cell: Any) -> bool:
    return not isinstance(cell, str) and str(cell) in ("None", "nan", "NaT", "<NA>")


def _as_text(cell: Any) -> str:
    return "" if _is_missing(cell) else str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _open_text_sheet(path: Path, known: Collection[str], options: ReadOptions, brackets: bool) -> Sheet:
    encoding = encoding_of(path)
    with open_text(path, encoding) as file:
        head = list(islice(file, HEAD_ROWS))
    separator, layout = find_separator(head, known, options.decimal, brackets)
    return FileSheet(layout, lambda: text_blocks(path, encoding, separator, layout.first_row + 1, brackets), separator)


def _open_workbook(path: Path, known: Collection[str], wanted: str | None) -> Sheet:
    pages = read_workbook(path)
    if wanted is not None and wanted not in pages:
        raise ModelError(unknown("sheet", wanted, pages))
    layouts = {name: find_layout(rows[:HEAD_ROWS], known) for name, rows in pages.items() if wanted in (None, name)}
    merits = {name: (bool(layout.kinds), layout.known_names) for name, layout in layouts.items()}
    name, *equals = [name for name, merit in merits.items() if merit == max(merits.values())]
    if equals and layouts[name].kinds:
        raise ModelError(f"it is ambiguous which sheet to read. {how_to_set('sheet', name, *equals)}")
    rows, first = pages[name], layouts[name].first_row
    return FileSheet(layouts[name], lambda: iter([(np.arange(first, len(rows)) + 1, rows[first:])]), None)


@contextmanager
def open_sheet(source: Any, names: Collection[Any], options: ReadOptions, brackets: bool = False) -> Iterator[Sheet]:
    """The table in a file or in memory. Any `ModelError` inside the `with` block gets the file's name in front.

    `names` are those that the header may hold, which tells it from a title. With `brackets`, a separator inside
    brackets does not end a cell.
    """
    if not isinstance(source, str | os.PathLike):
        yield source if isinstance(source, Sheet) else MemorySheet(source)
        return
    path, known = Path(source), {name_key(name) for name in names if isinstance(name, str)}
    try:
        with open_bytes(path) as file:
            is_workbook = file.read(4) == b"PK\x03\x04"
        if is_workbook:
            sheet = _open_workbook(path, known, options.sheet)
        else:
            sheet = _open_text_sheet(path, known, options, brackets)
        if not sheet.layout.kinds:
            raise ModelError("there are no rows of data.")
        yield sheet
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None
    except (OSError, EOFError, zlib.error, csv.Error, UnicodeError) as error:
        raise ModelError(f"{path}: cannot read the file: {getattr(error, 'strerror', None) or error}.") from None
