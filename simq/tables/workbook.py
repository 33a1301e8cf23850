"""The cells of an .xlsx workbook."""

import datetime
import io
import warnings
from pathlib import Path
from typing import Any

from simq.errors import ModelError
from simq.tables.splitting import Row, open_bytes


def _cell(value: Any) -> Any:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    return "" if value is None else value


def read_workbook(path: Path) -> dict[str, list[Row]]:
    """The rows of each sheet. Numbers stay numbers, dates become text, and a formula gives its saved value."""
    import openpyxl

    with open_bytes(path) as file:
        content = io.BytesIO(file.read())
    pages = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which do not matter here
            for page in openpyxl.load_workbook(content, read_only=True, data_only=True).worksheets:
                page.reset_dimensions()  # some programs state too small a size, which would cut rows off
                pages[page.title] = [list(map(_cell, row)) for row in page.iter_rows(values_only=True)]
    except Exception as error:  # a damaged workbook fails in any of the zip, XML and openpyxl layers
        raise ModelError(f"it is not a readable .xlsx workbook ({error}).") from None
    return pages
