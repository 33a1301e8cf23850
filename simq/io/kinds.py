"""The kind of a cell, and of a column. A column gets its kind once, from its name and its first cells."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from simq.io import names
from simq.io.column import MISSING
from simq.io.date_text import date_kind, digits_kind, from_day_number, is_midnight
from simq.io.durations import duration
from simq.io.numbers import is_number

# A "clock" is a time of day, and a "datetime" a date with one. The other kinds are "text" and "empty".
VALUE_KINDS = ("number", "datetime", "date", "clock", "duration")
LONGEST_VALUE = 100
FEW_PLACEHOLDERS = 3
SHORT = 3600


def cell_kind(cell: Any, date_format: str | None = None) -> str:
    text = str(cell).strip()
    if len(text) > LONGEST_VALUE or not any(map(str.isdigit, text)):
        return "text" if text else "empty"
    if is_number(text.removesuffix("%")):
        return "number"
    return date_kind(text, date_format) or ("text" if duration(text) is None else "duration")


def column_kind(name: str, cells: Sequence[str], date_format: str | None = None) -> str:
    filled = [text for cell in cells if (text := cell.strip()).lower() not in MISSING]
    kinds = {cell: cell_kind(cell, date_format) for cell in set(filled)}
    if not kinds:
        return "empty"
    # What never happened, such as the start of a job that was cancelled, often has a word or a 0 in its place.
    others = [cell for cell in kinds if kinds[cell] == "text" or cell == "0"]
    timed = [cell for cell in filled if kinds[cell] not in ("text", "number")]
    if timed and len(others) <= FEW_PLACEHOLDERS:
        filled = [cell for cell in filled if cell not in others]
    kind = Counter(map(kinds.get, filled)).most_common(1)[0][0] or "text"
    if kind == "number":
        return _digits_kind(name, filled, date_format) or kind
    if kind == "clock" and ("duration" in kinds.values() or _holds_lengths(name, filled)):
        return "duration"
    return "datetime" if kind == "date" and "datetime" in kinds.values() else kind


def _digits_kind(name: str, cells: list[str], date_format: str | None) -> str | None:
    """Dates without marks, such as 20240311095958. Short ones could be any number, so their name must agree."""
    kinds = {digits_kind(cell, date_format) for cell in cells}
    if kinds == {"datetime"} or (kinds == {"date"} and (date_format or names.DAY.search(names.words(name)))):
        return kinds.pop()
    return None


def _holds_lengths(name: str, clocks: list[str]) -> bool:
    """Whether cells such as 0:03:10 are durations: by their name, or else if they are short and rise and fall."""
    words, lengths = names.words(name), [duration(clock) for clock in clocks]
    if None in lengths or any(hint.search(words) for hint in (names.START, names.END, names.ARRIVAL, names.STAMP)):
        return False
    if names.LENGTH.search(words):
        return True
    steps = np.diff(seconds := np.array(lengths, dtype=float))
    wanders = min(np.sum(steps < 0), np.sum(steps > 0)) > len(steps) / 4
    is_short = np.median(seconds) < SHORT and all(re.match(r"\d+:\d\d:", clock) for clock in clocks)
    return bool(wanders and is_short and not names.TIME_OF_DAY.search(words))


def column_kinds(titles: Sequence[str], columns: Sequence[Sequence[str]], date_format: str | None) -> tuple[str, ...]:
    """Beside a time of day, midnights, 20240311 and a spreadsheet's day numbers are dates."""
    kinds = [column_kind(name, cells, date_format) for name, cells in zip(titles, columns, strict=True)]
    for index, cells in enumerate(columns if "clock" in kinds else ()):
        filled = [cell.strip() for cell in cells if cell.strip()]
        are_midnights = kinds[index] == "datetime" and all(map(is_midnight, filled))
        are_digits = kinds[index] == "number" and all(len(cell) == 8 and digits_kind(cell, None) for cell in filled)
        is_named_day = names.DAY.search(names.words(titles[index]))
        are_day_numbers = kinds[index] == "number" and is_named_day and all(map(from_day_number, filled))
        if are_midnights or are_digits or are_day_numbers:
            kinds[index] = "date"
    return tuple(kinds)
