"""Finding the separator, the header and the first row of data, from the head of a file."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from simq.tables.column import MISSING
from simq.tables.dates import date_kind
from simq.tables.numbers import is_number
from simq.tables.splitting import SEPARATORS, SPACES, WHOLE_LINE, Row, split

HEAD_ROWS = 200
LONG_TITLE = 20
VALUE_KINDS = ("number", "datetime", "date", "clock")

_UNIT = re.compile(r"[(\[].*[)\]]|[mnuµμ]?s|(milli|micro|nano)?sec(ond)?s?|min(ute)?s?|h(ours?)?|units?|utc", re.I)
_BROKEN_VALUE = re.compile(r"[+-]?[\d.]|#[A-Z/0]+[!?]?$|[+-]?inf(inity)?$")


class Layout(NamedTuple):
    names: tuple[str, ...]  # empty if there is no header
    kinds: tuple[str, ...]  # what each column mostly holds: one of VALUE_KINDS, "text" or "empty"
    first_row: int  # the index of the first row of data
    notes: tuple[str, ...] = ()
    known_names: int = 0  # how many of the names the caller expected


def name_key(name: Any) -> str:
    """The same for all ways to write one column's name: letter case, spaces and punctuation aside."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return re.sub(r"[\W_]", "", text) or text.strip()


def name_keys(name: Any) -> tuple[str, str]:
    """With and without a unit in brackets, as in `gap (s)`."""
    return name_key(name), name_key(re.sub(r"\s*[(\[].*[)\]]\s*$", "", str(name)))


def cell_kind(cell: Any) -> str:
    text = str(cell).strip()
    if not any(map(str.isdigit, text)):
        return "text" if text else "empty"
    return "number" if is_number(text.removesuffix("%")) else date_kind(text) or "text"


def _filled(row: Sequence[Any]) -> int:
    return sum(bool(str(cell).strip()) for cell in row)


def _width(row: Sequence[Any]) -> int:
    return max((index + 1 for index, cell in enumerate(row) if str(cell).strip()), default=0)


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
    matches = {at: sum(any(key in known for key in name_keys(cell)) for cell in rows[at]) for at in wordy}
    most = max(matches.values(), default=0)
    best = None
    for at in (at for at in wordy if most and matches[at] == most):
        # A later match wins only over a title. Below rows of data it is a stray header, to be reported.
        if best is None or all(between in matches or not _filled(rows[between]) for between in range(best, at)):
            best = at
    return best, most


def _header_by_shape(rows: list[Row], wordy: list[int], body: int, width: int) -> int | None:
    fitting = [
        at
        for at in wordy
        if at < body and len(rows[at]) >= width and _filled(rows[at]) >= max(width - 1, min(width, 2))
    ]
    fitting = [at for at in fitting if not _is_units(rows[at])] or fitting
    if not fitting:
        return None
    header = fitting.pop()
    while width > 1 and header - 1 in fitting and len(set(rows[header - 1])) >= len(set(rows[header])):
        header -= 1  # so the row below is reported as unreadable, not taken for the header
    return header


def find_layout(rows: list[Row], known: Collection[str]) -> Layout:
    """`known` holds the keys of names that the header may have. Whatever is skipped gets a note."""
    kinds = [[cell_kind(cell) for cell in row] for row in rows]
    filled = [at for at, row in enumerate(rows) if _filled(row)]
    valued = [at for at in filled if any(kind in VALUE_KINDS for kind in kinds[at])]
    wordy = [at for at in filled if at not in valued and not _is_broken_data(rows[at])]
    header, known_names = _header_by_names(rows, wordy, known)
    if header is not None:
        valued = [at for at in valued if at > header]
    usual = _column_kinds([kinds[at] for at in valued])
    width = sum(kind != "empty" for kind in usual)
    like_usual = (
        at for at in valued if any(a == b in VALUE_KINDS for a, b in zip(kinds[at], usual, strict=False))
        and 2 * _filled(rows[at]) >= width
    )  # fmt: skip
    body = next(like_usual, len(rows))
    if header is None:
        header = _header_by_shape(rows, wordy, body, width)
    if header is None:
        while body - 1 in filled and (_is_broken_data(rows[body - 1]) or 1 < width <= _filled(rows[body - 1])):
            body -= 1
        return Layout((), usual, body, _title_note([at for at in filled if at < body]))
    names = [str(cell).strip() for cell in rows[header]]
    names = names[1:] if names[0] in ("#", "%") and len(names) > len(usual) else names
    notes, first_row = _title_note([at for at in filled if at < header]), header + 1
    if first_row in wordy and _is_units(rows[first_row]):
        notes, first_row = (*notes, f"Line {first_row + 1} was taken for a row of units."), first_row + 1
    return Layout(tuple(names), (*usual, *["empty"] * len(names))[: len(names)], first_row, notes, known_names)


def _title_note(rows: list[int]) -> tuple[str, ...]:
    if not rows:
        return ()
    lines = f"Line {rows[0] + 1} was" if len(rows) == 1 else f"Lines {rows[0] + 1} to {rows[-1] + 1} were"
    return (f"{lines} taken for a title.",)


def _is_mangled(cell: str) -> bool:
    """Whether the cell looks like a piece of a number, or like a number with more stuck to it."""
    kind = cell_kind(cell)
    return bool(re.fullmatch(r"0\d+", cell) if kind == "number" else kind == "text" and re.match(r"[\d.]", cell))


def _merit(rows: list[Row], layout: Layout, separator: str) -> tuple[bool, bool, int, float]:
    """Whether the split finds values, whether a header fits them, its known names, and the share of sound rows."""
    body = [row for row in rows[layout.first_row :] if _filled(row)]
    valued = sum(any(cell_kind(cell) in VALUE_KINDS for cell in row) for row in body)
    widths = Counter(map(len, body))
    splits = separator == WHOLE_LINE or 2 * widths[1] <= len(body)
    if not (body and splits and 2 * valued >= len(body) and layout.first_row <= max(len(body), LONG_TITLE)):
        return False, False, layout.known_names, splits
    fits = bool(layout.names) and 2 * sum(_width(row) > len(layout.names) for row in body) < len(body)
    if fits and separator == WHOLE_LINE and any("," in row[0] for row in body):
        fits = "," not in re.sub(r"[(\[].*[)\]]", "", layout.names[0])
    mangled = sum(any(_is_mangled(cell.strip()) for cell in row) for row in body)
    return True, fits, layout.known_names, (max(widths.values()) - mangled) / len(body)


def find_separator(lines: list[str], known: Collection[str], decimal: str | None, brackets: bool) -> tuple[str, Layout]:
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None
    separators = [declared[1]] if declared else [s for s in SEPARATORS if s == WHOLE_LINE or s in "".join(lines)]
    if decimal == "," and "," in separators:
        separators.sort(key=",".__eq__)
    best = None
    for separator in separators:
        rows = [next(split([line], separator, brackets), []) for line in lines]
        layout = find_layout(rows, known)
        if separator == SPACES and len(layout.names) > len(rows[-1]):
            layout = _with_spaced_names(layout, lines[layout.first_row - 1])
        merit = _merit(rows, layout, separator)
        if best is None or merit > best[0]:
            best = merit, separator, layout
    assert best
    return best[1:]


def _with_spaced_names(layout: Layout, header: str) -> Layout:
    """In aligned columns, a name may hold single spaces."""
    names = tuple(re.split(r"\s{2,}", header.strip()))
    used = sum(kind != "empty" for kind in layout.kinds)
    return layout._replace(names=names, kinds=layout.kinds[:used]) if len(names) == used else layout
