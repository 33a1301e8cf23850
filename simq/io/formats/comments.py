"""Comment lines in a text table. A row may start with `#` too, as a ticket's number does, and must not be lost."""

import re
from collections.abc import Sequence

from simq.io.kinds import VALUE_KINDS, cell_kind
from simq.io.sheet import Row

_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?]|#+)(?![^\s,;|])(?! \w)")


def comment_marks(head: Sequence[str]) -> tuple[str, ...]:
    """`#`, and another mark if the file starts with it and does not use it between cells."""
    lines = [line.strip() for line in head if line.strip()]
    for mark in (";", "%", "//", "```"):
        first_row = next((line for line in lines if not line.startswith((mark, "#"))), mark)
        if lines and lines[0].startswith(mark) and (mark != ";" or mark not in first_row):
            return "#", mark
    return ("#",)


def leading_comments(head: Sequence[str], marks: tuple[str, ...]) -> int:
    """The number of lines, comments or empty, before the table."""
    for at, line in enumerate(map(str.strip, head)):
        is_rule = not line.strip("#")
        if not is_rule and (not line.startswith(marks) or re.match(r"#\d", line) or _SPREADSHEET_ERROR.match(line)):
            return at
    return 0


def is_plain_comment(line: str, marks: tuple[str, ...]) -> bool:
    return line.startswith(tuple(mark + space for mark in marks for space in " \n"))


def is_comment(line: str, row: Row, kinds: Sequence[str]) -> bool:
    """Whether a line that starts with a comment mark is no row of a table with these kinds of column."""
    if _SPREADSHEET_ERROR.match(line) and (len(row) == len(kinds) or line.strip("#\n")):
        return False
    if len(row) > len(kinds) or kinds[0] in VALUE_KINDS or (len(row) < len(kinds) and line[1:2] == " "):
        return True
    return not any(kind in VALUE_KINDS and cell_kind(cell) != "text" for cell, kind in zip(row, kinds, strict=False))
