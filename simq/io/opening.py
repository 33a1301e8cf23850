"""Opening a table, whatever holds it. The format is told by the content, not by the name of the file."""

import csv
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from simq.errors import ModelError
from simq.io.formats.archives import UNPACKING_ERRORS, open_bytes
from simq.io.formats.delimited import open_delimited
from simq.io.formats.json_lines import open_json_lines
from simq.io.formats.parquet import ParquetSheet
from simq.io.formats.server_logs import open_access_log, open_program_log, open_w3c_log
from simq.io.formats.text import TextFile
from simq.io.formats.workbook import open_workbook
from simq.io.memory import MemorySheet
from simq.io.names import name_key
from simq.io.options import ReadOptions
from simq.io.sheet import Sheet


def _open_file(path: Path, known: Collection[str], options: ReadOptions, brackets: bool) -> Sheet:
    with open_bytes(path) as file:
        start = file.read(4)
    if start == b"PK\x03\x04":
        return open_workbook(path, known, options)
    if start == b"PAR1":
        return ParquetSheet(path, options.date_format)
    text = TextFile.open(path, options.encoding)
    line_formats = (open_json_lines, open_w3c_log, open_access_log, open_program_log)
    sheets = (open_format(text, options.date_format) for open_format in line_formats)
    sheet = next(filter(None, sheets), None) or open_delimited(text, known, options, brackets)
    sheet.form = ", ".join(filter(None, [sheet.form, "taken to be in Windows-1252" * text.encoding_is_guessed]))
    return sheet


@contextmanager
def open_sheet(source: Any, names: Collection[Any], options: ReadOptions, brackets: bool = False) -> Iterator[Sheet]:
    """The table in a file or in memory. Any `ModelError` inside the `with` block gets the file's name in front.

    `names` are those that the header may hold, which tells it from a title. With `brackets`, a separator inside
    brackets does not end a cell.
    """
    if not isinstance(source, str | os.PathLike):
        yield source if isinstance(source, Sheet) else MemorySheet(source, options.date_format)
        return
    path = Path(source)
    try:
        yield _open_file(path, {name_key(name) for name in names if isinstance(name, str)}, options, brackets)
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None
    except MemoryError:
        raise ModelError(f"{path}: it does not fit in the memory that is free. Split it.") from None
    except UnicodeError as error:
        raise ModelError(f"{path}: cannot read the file: {error}. Set its encoding (--encoding).") from None
    except (*UNPACKING_ERRORS, csv.Error) as error:
        raise ModelError(f"{path}: cannot read the file: {getattr(error, 'strerror', None) or error}.") from None
