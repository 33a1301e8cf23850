"""Tables for a paper. They need booktabs and no other package, and fit the page of a plain article.

A table is a bare `tabular`, so that its author chooses the float and the caption. One that is a little too wide is
set smaller. One that is still too wide or too long is cut into several, each with the headers and the key columns.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from numbers import Integral
from typing import Any, NamedTuple

from experiments.report.latex_text import EXACT_DIGITS, MISSING, exact_number, signs_of, with_interval
from experiments.report.ownership import LATEX_MARK

# In points, for the 10-point article class.
PAGE_WIDTH, PADDING, WIDEST_TEXT, NARROWEST_HEADER = 345, 12, 150, 62
SMALL_SCALE, SMALL_PADDING = 0.86, 8  # in the size of a footnote
MOST_LINES = 36
_NARROW, _WIDE = " .,:;'!()[]ijlft", "mw%&#@+=<>-"


class Measured(NamedTuple):
    """A cell that holds an estimate and its interval."""

    estimate: float | None
    low: float | None = None
    high: float | None = None
    resolved: bool = True


Cell = str | float | Measured | None
Header = str | tuple[str, str]  # neighbours with the same first text share it, in a line above


def run_cell(found: Any, is_replay: bool = False) -> Cell:
    """Of an estimate, or a row with its fields. What happened in a replay needs no interval to be sure."""
    if is_replay and found.low is None:
        return found.estimate
    return Measured(found.estimate, found.low, found.high, found.resolved)


class _Set(NamedTuple):
    """A cell as it is typeset. Its width errs on the large side."""

    latex: str
    width: float
    lines: int = 1


class _Column(NamedTuple):
    group: str
    align: str
    header: _Set
    cells: list[_Set]
    width: float


def latex_table(
    headers: Sequence[Header],
    rows: Iterable[Sequence[Cell]],
    *,
    keys: int = 1,
    confidence: float = 0.95,
    notes: Iterable[str] = (),
    digits: int = EXACT_DIGITS,
) -> str:
    """All text is plain, and is escaped here. The first `keys` columns say which row is which."""
    rows = list(rows)
    cells = [[row[index] for row in rows] for index in range(len(headers))]
    widest = min(WIDEST_TEXT, max(PAGE_WIDTH / 2 / max(keys, 1) - PADDING, 30))
    columns = [
        _column(header, column, widest if index < keys else WIDEST_TEXT, digits)
        for index, (header, column) in enumerate(zip(headers, cells, strict=True))
    ]
    across = _side_by_side(columns, keys)
    small_width = sum(SMALL_SCALE * (column.width - PADDING) + SMALL_PADDING for column in columns) - SMALL_PADDING
    if len(across) > 1 and small_width <= PAGE_WIDTH:
        small = f"{{\\footnotesize\\setlength{{\\tabcolsep}}{{{SMALL_PADDING // 2}pt}}%\n"
        blocks = [f"{small}{_tabular(columns, lines).rstrip()}}}\n" for lines in _pages(columns)]
    else:
        blocks = [_tabular(block, lines) for block in across for lines in _pages(block)]
    notes = [*_marks([cell for row in rows for cell in row if isinstance(cell, Measured)], confidence), *notes]
    if notes:
        blocks.append(r"{\footnotesize\raggedright " + "\n".join(_breakable(note, 200) for note in notes) + "\\par}\n")
    return LATEX_MARK + "% Needs \\usepackage{booktabs}.\n\\noindent\n" + "\\par\\medskip\\noindent\n".join(blocks)


def _marks(measured: list[Measured], confidence: float) -> Iterator[str]:
    shown = [cell for cell in measured if cell.estimate is not None and cell.estimate == cell.estimate]
    if any("[" in with_interval(*cell[:3]) for cell in shown):
        yield f"Brackets hold {100 * confidence:g}% confidence intervals."
    if not all(cell.resolved for cell in shown):
        yield "† Not resolved: the run cannot vouch for this estimate or its interval."


def _width(sign: str) -> float:
    if len(sign) > 1:
        return 5.6 if sign == r"\_" else 10
    return 3.9 if sign in _NARROW else 10.3 if sign in "MW" else 8.4 if sign in _WIDE or sign.isupper() else 5.4


def _breakable(text: str, width: float) -> str:
    """A line may end anywhere in a word that is wider than `width`."""
    words = [list(word) for _, word in groupby(signs_of(text), " ".__eq__)]
    return "".join((r"\allowbreak{}" if sum(map(_width, word)) > width else "").join(word) for word in words)


def _text(text: str, widest: float, ragged: str = "right", anchor: str = "t") -> _Set:
    signs = signs_of(text)
    if (width := sum(map(_width, signs))) <= widest:
        return _Set("".join(signs), width)
    box = f"\\parbox[{anchor}]{{{widest / 10:.1f}em}}{{\\ragged{ragged}\\strut {_breakable(text, widest)}\\strut}}"
    return _Set(box, widest, int(1.2 * width / widest) + 1)


def _cell(cell: Cell, widest: float, digits: int, padded: bool) -> _Set:
    if isinstance(cell, str | bool):
        return _text(cell if isinstance(cell, str) else "yes" if cell else "no", widest)
    if isinstance(cell, Measured):
        latex = with_interval(*cell[:3])
        latex += "" if cell.resolved or latex == MISSING else r"\rlap{$^\dagger$}"
    else:
        latex = exact_number(int(cell) if isinstance(cell, Integral) else cell, digits, padded=padded)
    seen = re.sub(r"\\rlap.*|[${}^\\]", "", latex.replace(r"\times", "xxx").replace(r"\infty", "xx"))
    return _Set(latex, sum(2.8 if sign in " .,[]" else 7.8 if sign == "-" else 5 for sign in seen))


def _column(header: Header, cells: list[Cell], widest: float, digits: int) -> _Column:
    group, name = ("", header) if isinstance(header, str) else header
    align = "l" if all(isinstance(cell, str | bool | None) for cell in cells) else "r"
    # Where some numbers are rounded, all show as many digits.
    numbers = [cell for cell in cells if isinstance(cell, float)]
    padded = any(abs(float(f"{each:.{digits - 1}g}") - each) > 1e-9 * abs(each) for each in numbers)
    typeset = [_cell(cell, widest, digits, padded) for cell in cells]
    width = max((cell.width for cell in typeset), default=0)
    longest_word = max((sum(map(_width, signs_of(word))) + 1 for word in name.split()), default=0)
    room = max(width, min(max(longest_word, NARROWEST_HEADER), widest))
    top = _text(name, room, "right" if align == "l" else "left", "b")
    return _Column(group, align, top, typeset, max(width, top.width, NARROWEST_HEADER * bool(group) / 2) + PADDING)


def _groups(columns: list[_Column]) -> list[list[_Column]]:
    grouped = groupby(enumerate(columns), lambda pair: pair[1].group or pair[0])
    return [[column for _, column in members] for _, members in grouped]


def _side_by_side(columns: list[_Column], keys: int) -> list[list[_Column]]:
    """Blocks of columns that fit across the page. The columns of a group stay together if they can."""
    room = PAGE_WIDTH + PADDING - sum(column.width for column in columns[:keys])
    blocks: list[list[_Column]] = [[]]
    for group in _groups(columns[keys:]):
        for piece in [group] if sum(column.width for column in group) <= room else [[column] for column in group]:
            if blocks[-1] and sum(column.width for column in blocks[-1] + piece) > room:
                blocks.append([])
            blocks[-1] += piece
    return [columns[:keys] + block for block in blocks]


def _pages(columns: list[_Column]) -> list[list[Sequence[_Set]]]:
    pages: list[list[Sequence[_Set]]] = [[]]
    filled = 0
    for row in zip(*(column.cells for column in columns), strict=True):
        lines = max(cell.lines for cell in row)
        if filled and filled + lines > MOST_LINES:
            pages.append([])
            filled = 0
        pages[-1].append(row)
        filled += lines
    return pages


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _spanning_headers(columns: list[_Column]) -> list[str]:
    cells, rules, first = [], "", 1
    for group in _groups(columns):
        name, last = group[0].group, first + len(group) - 1
        text = _text(name, sum(column.width for column in group) - PADDING, "left", "b").latex
        cells.append(f"\\multicolumn{{{len(group)}}}{{c{'@{}' * (last == len(columns))}}}{{{text}}}" if name else "")
        rules += f"\\cmidrule(l{'r' * (last < len(columns))}){{{first}-{last}}}" if name else ""
        first = last + 1
    return [_line(cells), rules] if rules else []


def _tabular(columns: list[_Column], rows: list[Sequence[_Set]]) -> str:
    lines = [
        f"\\begin{{tabular}}{{@{{}}{''.join(column.align for column in columns)}@{{}}}}",
        r"\toprule",
        *_spanning_headers(columns),
        _line(column.header.latex for column in columns),
        r"\midrule",
        *(_line(cell.latex for cell in row) for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"
