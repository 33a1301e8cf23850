"""Rows of totals, which a spreadsheet leaves among the rows of data.

They are found by their numbers, which works in any language. Small numbers add up by chance too, so the fewer the
rows in a sum, the more its label must stand out.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.io.column import MISSING
from simq.io.date_text import is_midnight
from simq.io.kinds import VALUE_KINDS, cell_kind
from simq.io.sheet import Row, Sheet

ROUNDING = 0.002
MANY_TERMS = 5
SUMMARY_ROWS = 4  # a total may be followed by a mean, a maximum and so on
MOST_SUSPECTS = 20
LONGEST_GROUP = 100_000

_WORD = re.compile(
    r"(grand |sub-? ?|sous-)?total(s|e|i|es|t)?|totaal|sum(ma|me)?|som(a|me|ma)?|suma"
    r"|(gesamt|zwischen|teil)?(summe|ergebnis)|(ins)?gesamt"
    r"|razem|celkem|yhteensä|összesen|toplam|итого|всего|[合总總小][计計]|합계"
    r"|average|avg|mean|mittelwert|durchschnitt|moyenne|promedio",
    re.I,
)


class _Sum(NamedTuple):
    terms: int  # the positive numbers that add up to this row's
    is_at_edge: bool  # whether it closes or opens the table, as a total does, or all its groups are closed so


def _equal(a: Array, b: Array) -> Array:
    return (abs(a - b) <= ROUNDING * a) & (a > 0)


def _is_grouped(values: Array, sums: Array, first: int) -> bool:
    """Whether the rows after `first` are also groups that each end in their own sum, and not one pattern repeated."""
    ends = [first]
    while ends[-1] < len(values) - 2:
        window = slice(ends[-1] + 2, ends[-1] + LONGEST_GROUP)
        closing = np.flatnonzero(_equal(values[window], sums[window] - values[window] - sums[ends[-1]]))
        if not len(closing):
            return False
        ends.append(window.start + int(closing[0]))
    return len(set(values[ends])) > 1 and len(values) >= 4 * len(ends)


def _sums(values: Array) -> Iterator[tuple[int, _Sum]]:
    """The first total or subtotal of a table is the sum of all the rows above it, or of those below."""
    sums = np.cumsum(values)
    suspects = np.flatnonzero(_equal(values, sums - values)).tolist()
    for at in suspects[:MOST_SUSPECTS]:
        terms, is_doubling = int(np.count_nonzero(values[:at])), {at - 1, at - 2} <= set(suspects)
        if terms > 1 and _is_grouped(values, sums, at):
            yield at, _Sum(len(values), True)
        else:
            last_rows = SUMMARY_ROWS if terms >= 2 * MANY_TERMS else 1
            yield at, _Sum(0 if is_doubling else terms, terms > 1 and len(values) - at <= last_rows)
    if len(values) > 2 and _equal(values[:1], sums[-1:] - values[0])[0]:
        yield 0, _Sum(int(np.count_nonzero(values[1:])), True)
    if len(values) > 2 and _equal(values[-1:], sums[-2:-1] / (len(values) - 1))[0]:
        yield len(values) - 1, _Sum(0, False)  # a mean


def _labels(sheet: Sheet, row: Row, numbers: Collection[int]) -> list[tuple[int, str]]:
    used = (
        index for index in range(len(row)) if index not in numbers and (sheet.kinds[index] != "empty" or row[index])
    )
    return [(index, str(row[index]).strip()) for index in used]


def _has_moment(labels: list[tuple[int, str]]) -> bool:
    """A total has no time of arrival."""
    return any(cell_kind(label) == "datetime" and not is_midnight(label) for _, label in labels)


def _stands_out(sheet: Sheet, labels: list[tuple[int, str]], found: _Sum) -> bool:
    """Whether the row's label is none that a customer would have."""
    if found.terms and any(_WORD.fullmatch(word) for _, label in labels for word in re.findall(r"\w+", label)[:4]):
        return not any(sheet.head[index].count(label) > len(sheet.head[0]) / 2 for index, label in labels[:1])
    for index, label in () if _has_moment(labels) else labels[:1]:
        is_rare = [cell.strip() for cell in sheet.head[index]].count(label) <= 1
        if sheet.kinds[index] in VALUE_KINDS and cell_kind(label) == "text" and label.lower() not in MISSING:
            return found.is_at_edge or (index == 0 and (is_rare or found.terms > 1))
        if found.is_at_edge and cell_kind(label) in ("text", "empty"):
            return (is_rare or not label) if found.terms >= MANY_TERMS else (is_rare and not label and index == 0)
    return False


def _refusal(sheet: Sheet, line: int, row: Row) -> ModelError:
    shown = ", ".join(map(str, row))[:60]
    return ModelError(
        f"{sheet.line_word} {line}: {shown!r} is a row of totals, not of data. Remove it, and any like it."
    )


def check_totals(sheet: Sheet, lines: Array, numbers: dict[int, Array]) -> list[str]:
    """Refuse a row that is surely one of totals, and warn of one that may be. `numbers` has the columns in use."""
    last_line, last_row = sheet.last_row()
    for index, label in [pair for pair in _labels(sheet, last_row, numbers) if pair[1]][:1]:
        is_alone = sum(cell.strip() == label for cell in sheet.head[index]) <= (len(lines) <= len(sheet.head[index]))
        if last_line == lines[-1] and len(lines) > 1 and _WORD.fullmatch(label.rstrip(":")) and is_alone:
            raise _refusal(sheet, last_line, last_row)
    suspects: dict[int, _Sum] = {}
    for at, found in (pair for values in numbers.values() for pair in _sums(values)):
        terms, is_at_edge = suspects.get(int(lines[at]), (0, False))
        suspects[int(lines[at])] = _Sum(terms + found.terms, is_at_edge or found.is_at_edge)
    warnings = []
    for line, row in _rows_at(sheet, sorted(suspects)):
        found, labels = suspects[line], _labels(sheet, row, numbers)
        if _stands_out(sheet, labels, found):
            raise _refusal(sheet, line, row)
        if found.is_at_edge and found.terms >= MANY_TERMS * (4 if _has_moment(labels) else 1):
            warnings.append(
                f"Warning: {sheet.line_word} {line} holds the sum of other rows. If it is a total, remove it."
            )
    return warnings[:1]


def _rows_at(sheet: Sheet, lines: Sequence[int]) -> Iterator[tuple[int, Row]]:
    """Goes through the table only as far as it must."""
    last = sheet.last_row()
    if earlier := [line for line in lines if line != last[0]]:
        for line, row in sheet.rows():
            if line in earlier:
                yield line, row
            if line >= earlier[-1]:
                break
    if last[0] in lines:
        yield last
