"""The logs that servers and programs write. Each function gives None for a file of another format."""

import re

from simq.errors import ModelError
from simq.io.formats.rows import SPACES, FileSheet
from simq.io.formats.text import TextFile
from simq.io.sheet import HEAD_ROWS, Row, Sheet

_QUOTED = r'"((?:[^"\\]|\\.)*+)"'
_ACCESS = re.compile(
    r'(\S+(?:,? \S+){0,3}?) (\S+) (\S+) \[(\d\d?/\w{3}/\d{4}:[^\]]+)\] "(.*?)" (\d{3}|-) +(\d+|-)(?!\S)'
    rf"(?: {_QUOTED} {_QUOTED})?(.*)"
)
_ACCESS_NAMES = ("host", "ident", "user", "time", "request", "status", "bytes", "referrer", "agent")
_EXTRA = re.compile(rf"(?:(\w+)=)?(?:{_QUOTED}|(\S+))")
_FIELDS = re.compile(r"#fields:?\s+(.*)", re.I)
_ENTRY = re.compile(
    r"\[?(\d{4}[-/]\d\d[-/]\d\d[ T]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z| ?[+-]\d\d:?\d\d)?)\]? .{0,80}?"
    r"\b(TRACE|DEBUG|INFO|NOTICE|WARN|WARNING|ERROR|CRITICAL|FATAL)\b[]:| -]*(.*)"
)


def _named(sheet: Sheet, form: str) -> Sheet:
    sheet.form = form
    return sheet


def open_access_log(text: TextFile, date_format: str | None) -> Sheet | None:
    """The common and combined formats of Apache and nginx, with any fields that follow them."""
    starts = (_ACCESS.fullmatch(line.strip()) for line in text.head[:HEAD_ROWS] if line.strip() and line[0] != "#")
    if not (first := next(starts, None)):
        return None
    usual = len(_ACCESS_NAMES) - 2 * (first[8] is None)
    extras = [key or f"field {at}" for at, (key, _, _) in enumerate(_EXTRA.findall(first[10]), usual + 1)]

    def cells_of(line: str) -> Row | None:
        if line.startswith("#"):
            return None
        if not (entry := _ACCESS.fullmatch(line)):
            raise ModelError("is not an entry of an access log, as the first line is.")
        *cells, rest = entry.groups("")
        cells[6] = cells[6].replace("-", "0")  # no bytes were sent
        more = [quoted or bare for _, quoted, bare in _EXTRA.findall(rest)] if rest else []
        method, path, *_ = [*cells[4].split(), "", ""]
        return [*cells[:usual], *(more + [""] * len(extras))[: len(extras)], method, path.partition("?")[0]]

    names = [*_ACCESS_NAMES[:usual], *extras, "method", "path"]
    return _named(FileSheet(names, len(names), lambda: text.blocks(cells_of), None, date_format), "an access log")


def open_w3c_log(text: TextFile, date_format: str | None) -> Sheet | None:
    """The extended format of IIS and others, whose line `#Fields:` names the columns."""
    directives = (_FIELDS.match(line) for line in text.head[:HEAD_ROWS] if text.first_line.startswith("#"))
    if not (fields := next(filter(None, directives), None)) or "," in fields[1]:
        return None
    names = fields[1].split()

    def cells_of(line: str) -> Row | None:
        if not line.startswith("#"):
            if "\t" in line:
                return line.split("\t")
            return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"(?!\S)|(\S+)', line)]
        if (again := _FIELDS.match(line)) and again[1].split() != names:
            raise ModelError("changes the columns. Split the log here.")
        return None

    return _named(FileSheet(names, len(names), lambda: text.blocks(cells_of), SPACES, date_format), "a W3C log")


def open_program_log(text: TextFile, date_format: str | None) -> Sheet | None:
    """Lines of a time, a level such as INFO, and a message of any length."""
    entries = [line for line in text.head[:HEAD_ROWS] if _ENTRY.match(line)]
    if not _ENTRY.match(text.first_line) or len({len(line.split()) for line in entries}) == 1:
        return None

    def cells_of(line: str) -> Row | None:
        if entry := _ENTRY.match(line):
            return list(entry.groups())
        if re.match(r"\[?\d{4}[-/]\d\d", line):
            raise ModelError("has no level, such as INFO, as the first line has.")
        return None  # a message goes on, as a traceback does

    names = ("time", "level", "message")
    return _named(FileSheet(names, len(names), lambda: text.blocks(cells_of), None, date_format), "a program's log")
