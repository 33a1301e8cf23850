"""The sheets of an .xlsx workbook. Rows are read as they are needed, so memory does not grow with empty cells."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from simq.errors import ModelError, unknown
from simq.io import limits
from simq.io.durations import duration_text
from simq.io.formats.archives import chunks
from simq.io.formats.layout import find_layout
from simq.io.formats.rows import Block, FileSheet
from simq.io.options import ReadOptions, how_to_set
from simq.io.sheet import HEAD_ROWS, Row, Sheet

BLOCK_ROWS = 1024
DAY_ZERO = datetime.datetime(1899, 12, 31)
ADVICE = "Save the table as CSV."


def _cell(value: Any) -> Any:
    """Numbers stay numbers, and dates and durations become text."""
    if isinstance(value, datetime.datetime) and value < datetime.datetime(1900, 3, 1):
        value -= DAY_ZERO  # a duration of over 24 hours in a cell that is formatted as a time of day
    if isinstance(value, datetime.timedelta):
        return duration_text(value // datetime.timedelta(microseconds=1) * 1000)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else value


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which do not matter here
            yield
    except (ModelError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook fails in any of the zip, XML and openpyxl layers
        raise ModelError(f"it is not a readable .xlsx workbook ({error}).") from None


def _pages(path: Path) -> dict[str, Any]:
    """A formula gives its saved value."""
    import openpyxl

    content = io.BytesIO(b"".join(chunks(path)))
    with _reading():
        unpacked = sum(member.file_size for member in zipfile.ZipFile(content).infolist())
        limits.WORKBOOK.check(path.stat().st_size, unpacked, ADVICE)
        book = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
        return {page.title: page for page in book.worksheets}


def _rows(page: Any) -> Iterator[Row]:
    """Each without the empty cells at its end, of which formatting can leave thousands."""
    page.reset_dimensions()  # some programs state too small a size, which would cut rows off
    cells = 0
    for number, row in enumerate(page.iter_rows(values_only=True), 1):
        cells += len(row)
        limits.check_count(number, limits.MOST_WORKBOOK_ROWS, "rows in a sheet", ADVICE)
        limits.check_count(cells, limits.MOST_WORKBOOK_CELLS, "cells in a sheet, with the empty ones", ADVICE)
        filled, width = len(row) - row.count(None), 0
        while filled:
            filled, width = filled - (row[width] is not None), width + 1
        limits.check_count(width, limits.MOST_COLUMNS, "columns", ADVICE)
        yield list(map(_cell, row[:width]))


def _blocks(page: Any, first_row: int) -> Iterator[Block]:
    rows = islice(_rows(page), first_row, None)
    while True:
        with _reading():
            block = list(islice(rows, BLOCK_ROWS))
        if not block:
            return
        yield Block(np.arange(len(block)) + first_row + 1, block)
        first_row += len(block)


def _head(page: Any) -> list[Row]:
    with _reading():
        rows = list(islice(_rows(page), HEAD_ROWS))
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]


class _WorkbookSheet(FileSheet):
    line_word = "row"

    def _is_plain(self, rows: Sequence[Row]) -> bool:
        return False

    def _text(self, cells: list[Any], as_text: bool) -> list[str]:
        """A number gets a fourth decimal where three could pass for thousands."""
        texts = list(map(str, cells))
        for at, cell in enumerate(() if as_text else cells):
            if isinstance(cell, float) and texts[at][-4:-3] == "." and "e" not in texts[at]:
                texts[at] += "0"
        return texts


def open_workbook(path: Path, known: Collection[str], options: ReadOptions) -> Sheet:
    pages, wanted = _pages(path), options.sheet
    if wanted is not None and wanted not in pages:
        raise ModelError(unknown("sheet", wanted, pages))
    heads = ((name, _head(page)) for name, page in pages.items() if wanted in (None, name))
    layouts = {name: find_layout(head, known, options.date_format) for name, head in heads}
    if not any(layout.kinds for layout in layouts.values()):
        raise ModelError("there are no rows of data.")
    merits = {name: (bool(layout.kinds), layout.known_names) for name, layout in layouts.items()}
    best = max(merits.values())
    name, *equals = [name for name, merit in merits.items() if merit == best]
    if equals:
        raise ModelError(f"it is ambiguous which sheet to read. {how_to_set('sheet', name, *equals)}")
    layout = layouts[name]
    # Text in a workbook may have either decimal mark, as between semicolons.
    sheet = _WorkbookSheet(
        layout.names, len(layout.kinds), lambda: _blocks(pages[name], layout.first_row), ";", options.date_format
    )
    sheet.form = f"sheet {name!r}"
    sheet.notes += layout.notes
    return sheet
