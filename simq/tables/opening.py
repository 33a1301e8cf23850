"""Opening a table, whatever holds it."""

import csv
import os
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from simq.errors import ModelError, unknown
from simq.tables.layout import HEAD_ROWS, find_layout, find_separator, name_key
from simq.tables.memory import MemorySheet
from simq.tables.options import ReadOptions, how_to_set
from simq.tables.sheet import FileSheet, Sheet
from simq.tables.splitting import encoding_of, open_bytes, open_text, text_blocks
from simq.tables.workbook import read_workbook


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
