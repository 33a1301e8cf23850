"""Finding the header and the first row of data among the first rows of a text file or a workbook."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from simq.io.column import MISSING
from simq.io.kinds import VALUE_KINDS, cell_kind
from simq.io.names import name_keys
from simq.io.sheet import Row

_UNIT = re.compile(
    r"[(\[].*[)\]]|[mnuµμ]?s|(milli|micro|nano)?sec(ond)?s?|min(ute)?s?|h(ours?)?|units?|utc|:?[-=]{3,}:?", re.I
)
_BROKEN_VALUE = re.compile(r"[+-]?[\d.]|#[A-Z/0]+[!?]?$|[+-]?inf(inity)?$")


class Layout(NamedTuple):
    names: tuple[str, ...]  # empty if there is no header
    kinds: tuple[str, ...]  # the kind of most cells in each column
    first_row: int  # the index of the first row of data
    notes: tuple[str, ...] = ()
    known_names: int = 0  # how many of the names the caller expected


def count_filled(row: Sequence[Any]) -> int:
    return sum(bool(str(cell).strip()) for cell in row)


def filled_width(row: Sequence[Any]) -> int:
    return max((index + 1 for index, cell in enumerate(row) if str(cell).strip()), default=0)


def _rough_kind(cell: Any, date_format: str | None) -> str:
    """A single cell does not tell a time of day from a duration."""
    return cell_kind(cell, date_format).replace("duration", "clock")


def count_known(row: Row, known: Collection[str]) -> int:
    return sum(any(key in known for key in name_keys(cell)) for cell in row)


def _column_kinds(kinds: list[list[str]]) -> tuple[str, ...]:
    width = Counter(map(len, kinds)).most_common(1)[0][0] if kinds else 0
    columns = (Counter(row[at] for row in kinds if at < len(row) and row[at] != "empty") for at in range(width))
    return tuple(column.most_common(1)[0][0] if column else "empty" for column in columns)


def _is_units(row: Row) -> bool:
    return all(cell_kind(cell) in ("text", "empty") for cell in row) and any(
        _UNIT.fullmatch(str(cell).strip()) for cell in row
    )


def _is_broken_data(row: Row) -> bool:
    cells = [text for cell in row if (text := str(cell).strip())]
    return all(cell.lower() in MISSING or _BROKEN_VALUE.match(cell) for cell in cells)


def _header_by_names(rows: list[Row], wordy: list[int], known: Collection[str]) -> tuple[int | None, int]:
    matches = {at: count_known(rows[at], known) for at in wordy}
    most = max(matches.values(), default=0)
    best = None
    for at in (at for at in wordy if most and matches[at] == most):
        # A later match wins only over a title. Below rows of data it is a stray header, to be reported.
        if best is None or all(between in matches or not count_filled(rows[between]) for between in range(best, at)):
            best = at
    return best, most


def _header_by_shape(rows: list[Row], wordy: list[int], body: int, width: int) -> int | None:
    fitting = [
        at
        for at in wordy
        if at < body and len(rows[at]) >= width and count_filled(rows[at]) >= max(width - 1, min(width, 2))
    ]
    fitting = [at for at in fitting if not _is_units(rows[at])] or fitting
    if not fitting:
        return None
    header = fitting.pop()
    while width > 1 and header - 1 in fitting and len(set(rows[header - 1])) >= len(set(rows[header])):
        header -= 1  # so the row below is reported as unreadable, not taken for the header
    return header


def find_layout(rows: list[Row], known: Collection[str], date_format: str | None) -> Layout:
    """`known` holds the keys of names that the header may have. Whatever is skipped gets a note."""
    kinds = [[_rough_kind(cell, date_format) for cell in row] for row in rows]
    filled = [at for at, row in enumerate(rows) if count_filled(row)]
    valued = [at for at in filled if any(kind in VALUE_KINDS for kind in kinds[at])]
    wordy = [at for at in filled if at not in valued and not _is_broken_data(rows[at])]
    header, known_names = _header_by_names(rows, wordy, known)
    if header is not None:
        valued = [at for at in valued if at > header]
    usual = _column_kinds([kinds[at] for at in valued])
    width = sum(kind != "empty" for kind in usual)
    like_usual = (
        at for at in valued if any(a == b in VALUE_KINDS for a, b in zip(kinds[at], usual, strict=False))
        and 2 * count_filled(rows[at]) >= width
    )  # fmt: skip
    body = next(like_usual, len(rows))
    if header is None:
        header = _header_by_shape(rows, wordy, body, width)
    if header is None:
        while body - 1 in filled and (_is_broken_data(rows[body - 1]) or 1 < width <= count_filled(rows[body - 1])):
            body -= 1
        return Layout((), usual, body, _title_note([at for at in filled if at < body]))
    names = [str(cell).strip() for cell in rows[header]]
    names = names[1:] if names[0] in ("#", "%") and len(names) > len(usual) else names
    notes, first_row = _title_note([at for at in filled if at < header]), header + 1
    if first_row in filled and _is_units(rows[first_row]):
        notes, first_row = (*notes, f"Line {first_row + 1} was taken for a row of units."), first_row + 1
    return Layout(tuple(names), (*usual, *["empty"] * len(names))[: len(names)], first_row, notes, known_names)


def _title_note(rows: list[int]) -> tuple[str, ...]:
    if not rows:
        return ()
    lines = f"Line {rows[0] + 1} was" if len(rows) == 1 else f"Lines {rows[0] + 1} to {rows[-1] + 1} were"
    return (f"{lines} taken for a title.",)
