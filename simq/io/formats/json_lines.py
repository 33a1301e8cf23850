"""JSON Lines: an object in each line. A key inside another is named `outer.inner`."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from simq.errors import ModelError
from simq.io.formats.rows import FileSheet
from simq.io.formats.text import TextFile
from simq.io.limits import MOST_COLUMNS, check_count
from simq.io.sheet import Row, Sheet

NAMING_LINES = 1000
COMMENT_MARKS = ("#", "//", "```")

# Numbers stay text, so that a Unix time keeps its nanoseconds.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def _fields(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, str):
            yield prefix + key, value
        elif isinstance(value, dict):
            yield from _fields(value, f"{prefix}{key}.")
        else:
            yield prefix + key, "[...]" if isinstance(value, list) else "null" if value is None else json.dumps(value)


def _record(line: str) -> dict[str, str]:
    with suppress(ValueError, RecursionError):
        if isinstance(record := _DECODER.decode(line), dict):
            return dict(_fields(record))
    raise ModelError("is not a JSON object.")


def open_json_lines(text: TextFile, date_format: str | None) -> Sheet | None:
    start = "".join([line[:100] for line in text.head if not line.startswith(COMMENT_MARKS)][:5]).lstrip()
    if re.match(r'\[\s*\{\s*"|\{\s*\n\s*"', start):
        raise ModelError(
            'it is one JSON document. Save it as JSON Lines: in pandas, to_json(path, orient="records", lines=True).'
        )
    if not re.match(r'\{\s*"', start):
        return None
    keys: dict[str, None] = {}
    with text.reading() as file:
        for line in islice(file, NAMING_LINES):
            with suppress(ModelError):  # reported with its line below
                keys.update(dict.fromkeys(_record(line)))
            check_count(len(keys), MOST_COLUMNS, "keys", "Each line must hold one row.")
    names = list(keys)

    def cells_of(line: str) -> Row | None:
        if line.startswith(COMMENT_MARKS):
            return None
        record = _record(line)
        return [record.get(name, "null") for name in names]

    sheet = FileSheet(names, len(names), lambda: text.blocks(cells_of), None, date_format)
    sheet.form = "JSON Lines"
    return sheet
