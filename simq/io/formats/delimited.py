"""Text with a separator between its cells: CSV and its relatives."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from simq.io.formats import comments
from simq.io.formats import text as text_files
from simq.io.formats.layout import Layout, count_filled, count_known, filled_width, find_layout
from simq.io.formats.rows import SPACES, Block, FileSheet, Grid
from simq.io.formats.splitting import WHOLE_LINE, quoted_rows, split
from simq.io.formats.text import TextFile
from simq.io.kinds import VALUE_KINDS, cell_kind
from simq.io.limits import MOST_COLUMNS, check_count
from simq.io.options import ReadOptions
from simq.io.sheet import HEAD_ROWS, Row, Sheet

SEPARATORS = ("\t", ";", "|", ",", SPACES, WHOLE_LINE)  # in order of preference
LONG_TITLE = 20
# The Standard Workload Format of cluster logs has no header.
SWF_NAMES = (
    "job", "submit time", "wait time", "run time", "processors", "cpu time", "memory", "requested processors",
    "requested time", "requested memory", "status", "user", "group", "executable", "queue", "partition",
    "preceding job", "think time",
)  # fmt: skip

_COMMA_MILLISECONDS = re.compile(r"[^,]*\d:\d\d:\d\d,\d{3}(\s[^,]*)?")


def _is_mangled(cell: str, date_format: str | None) -> bool:
    """Whether the cell looks like a piece of a number, or like a number with more stuck to it."""
    kind = cell_kind(cell, date_format)
    return bool(re.fullmatch(r"0\d+", cell) if kind == "number" else kind == "text" and re.match(r"[\d.]", cell))


def _merit(rows: list[Row], layout: Layout, separator: str, date_format: str | None) -> tuple[bool, bool, int, float]:
    """Whether the split finds values, whether a header fits them, its known names, and the share of sound rows."""
    body = [row for row in rows[layout.first_row :] if count_filled(row)]
    valued = sum(any(cell_kind(cell, date_format) in VALUE_KINDS for cell in row) for row in body)
    widths = Counter(map(len, body))
    splits = separator == WHOLE_LINE or 2 * widths[1] <= len(body)
    title = sum(map(bool, map(count_filled, rows[: layout.first_row])))
    if not (body and splits and 2 * valued >= len(body) and title <= max(len(body), LONG_TITLE)):
        return False, False, layout.known_names, splits
    fits = bool(layout.names) and 2 * sum(filled_width(row) > len(layout.names) for row in body) < len(body)
    if fits and separator == WHOLE_LINE and any("," in row[0] for row in body):
        fits = "," not in re.sub(r"[(\[].*[)\]]", "", layout.names[0])
    mangled = sum(any(_is_mangled(cell.strip(), date_format) for cell in row) for row in body)
    return True, fits, layout.known_names, (max(widths.values()) - mangled) / len(body)


def _separators(lines: list[str], known: Collection[str], decimal: str | None) -> list[str]:
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None:
        return [declared[1]]
    separators = [each for each in SEPARATORS if each == WHOLE_LINE or any(each in line for line in lines)]
    # Python's logs write 13:55:36,100. A caller who asks for a second column knows better.
    has_milliseconds = all(_COMMA_MILLISECONDS.fullmatch(line.strip()) for line in lines if line.strip())
    if decimal == "," or (has_milliseconds and decimal is None and "2" not in known):
        separators.sort(key=",".__eq__)
    return separators


def _layout(lines: list[str], rows: list[Row], separator: str, known: Collection[str], options: ReadOptions) -> Layout:
    filled = [at for at, row in enumerate(rows) if row]
    if _has_row_names([lines[at] for at in filled], [rows[at] for at in filled], separator):
        rows[filled[0]].insert(0, "")
    layout = find_layout(rows, known, options.date_format)
    if separator == SPACES and filled and len(layout.names) > len(rows[filled[-1]]):
        return _with_spaced_names(layout, lines[layout.first_row - 1])
    return layout


def _with_spaced_names(layout: Layout, header: str) -> Layout:
    """In aligned columns, a name may hold single spaces."""
    names = tuple(re.split(r"\s{2,}", header.strip()))
    used = sum(kind != "empty" for kind in layout.kinds)
    return layout._replace(names=names, kinds=layout.kinds[:used]) if len(names) == used else layout


def _has_row_names(lines: list[str], rows: list[Row], separator: str) -> bool:
    """R puts a name before each row, in quotes or counting from 1, and none above them in the header."""
    if len(rows) < 2 or any(len(row) != len(rows[0]) + 1 or not row[-1] for row in rows[1:]):
        return False
    labels = [row[0] for row in rows[1:]]
    is_quoted = all(line.startswith('"') for line in lines) and len(set(labels)) == len(labels)
    is_counted = separator != "," and len(labels) > 2 and labels == [str(n + 1) for n in range(len(labels))]
    return (is_quoted or is_counted) and all(cell_kind(cell) == "text" for cell in rows[0])


def _find_separator(
    lines: list[str], known: Collection[str], options: ReadOptions, brackets: bool
) -> tuple[str, Layout]:
    found, widest = [], 0
    for separator in _separators(lines, known, options.decimal):
        rows: list[Row] = []
        for line in lines:
            rows.append(next(split([line], separator, brackets), []) if line.strip() else [])
            if len(rows[-1]) > MOST_COLUMNS:
                widest = len(rows[-1])
                break
        else:
            layout = _layout(lines, rows, separator, known, options)
            found.append((_merit(rows, layout, separator, options.date_format), separator, layout))
    if not any(merit[0] for merit, _, _ in found):
        check_count(widest, MOST_COLUMNS, "columns", "A log has a row for each customer.")
    return max(found, key=lambda entry: entry[0])[1:]


def _names_in_comment(above: list[str], separator: str, layout: Layout, known: Collection[str]) -> tuple[str, ...]:
    """A header may stand behind a comment mark, as NumPy writes it, or start with a column called `#`."""
    for line in [line for line in reversed(above) if line.strip(" #%/-=\n") and not line.startswith((";", "`"))][:2]:
        for header in (line.strip().lstrip("#%/ \t"), line):
            names = [cell.strip() for cell in next(split([header], separator))]
            fits = filled_width(names) <= len(layout.kinds) <= len(names)
            is_wordy = all(cell_kind(name) in ("text", "empty") and not name.endswith(":") for name in names)
            if fits and is_wordy and (not layout.names or count_known(names, known) > layout.known_names):
                return tuple(names[: len(layout.kinds)])
    return ()


@dataclass(frozen=True)
class _Rows:
    text: TextFile
    separator: str
    layout: Layout
    marks: tuple[str, ...]
    comments_above: int
    keep_brackets: bool

    def blocks(self) -> Iterator[Block]:
        first_line = self.layout.first_row + 1
        yield Block(np.arange(0), [], self.comments_above)
        with self.text.reading() as file:
            for _ in islice(file, first_line - 1):
                pass
            while lines := file.readlines(text_files.BLOCK_SIZE):
                yield self._block(lines, file, first_line)
                first_line += len(lines)

    def _block(self, lines: list[str], rest: Iterator[str], first_line: int) -> Block:
        content, starts = "".join(lines), np.arange(len(lines))
        has_comments = any(mark in content for mark in self.marks)
        is_by_line = self.separator in (SPACES, WHOLE_LINE)
        if not is_by_line and '"' in content:
            starts, rows = quoted_rows(lines, rest, self.separator, first_line, self.keep_brackets)
        elif not (has_comments or self.keep_brackets) and (grid := self._grid(content, len(lines))):
            return Block(first_line + starts, grid)
        else:
            rows = list(split(lines, self.separator, self.keep_brackets))
        if not has_comments:
            return Block(first_line + starts, rows)
        kept = [at for at, start in enumerate(starts.tolist()) if not self._is_comment(lines[start], rows[at])]
        return Block(first_line + starts[kept], [rows[at] for at in kept], len(rows) - len(kept))

    def _grid(self, content: str, count: int) -> Grid | None:
        """The quick way, if every line has as many cells as the table and none starts with a space."""
        if self.separator == SPACES or '"' in content:
            return None
        separator, width = self.separator.replace(WHOLE_LINE, "\0"), len(self.layout.kinds)
        content = separator + content.replace("\n", f"{separator}\n{separator}")
        cells = content[1:].split(separator)
        is_even = len(cells) == count * (width + 1) + 1 and cells[width :: width + 1].count("\n") == count
        return Grid(cells, width) if is_even and f"{separator} " not in content else None

    def _is_comment(self, line: str, row: Row) -> bool:
        return line.lstrip(" ").startswith(self.marks) and comments.is_comment(line.lstrip(" "), row, self.layout.kinds)


def open_delimited(text: TextFile, known: Collection[str], options: ReadOptions, brackets: bool) -> Sheet:
    marks = comments.comment_marks(text.head)
    start = comments.leading_comments(text.head, marks)
    table = [line if not comments.is_plain_comment(line, marks) else "\n" for line in text.head[start:][:HEAD_ROWS]]
    separator, layout = _find_separator(["\n"] * start + table, known, options, brackets)
    in_comment = _names_in_comment(text.head[:start], separator, layout, known) if layout.kinds else ()
    is_swf = ";" in marks and not layout.names and layout.kinds == ("number",) * len(SWF_NAMES)
    names = SWF_NAMES if is_swf else in_comment or layout.names
    above = text.head[: layout.first_row]
    skipped = sum(bool(line.strip()) and (at < start or table[at - start] == "\n") for at, line in enumerate(above))
    rows = _Rows(text, separator, layout, marks, skipped - bool(in_comment), brackets)
    sheet = FileSheet(names, len(layout.kinds), rows.blocks, separator, options.date_format)
    sheet.notes += layout.notes
    return sheet
