"""One cell that holds a date, a time of day or both, in the usual spellings.

A cell is cut into its time of day and the text around it. A log has few distinct days and zones, so that text is
understood once for each. Libraries either stop at microseconds or guess the order of day and month row by row.
"""

import datetime
import re
from functools import lru_cache
from typing import NamedTuple

DAY = 86_400
DAY_NUMBERS = range(36_526, 60_000)  # a spreadsheet's dates from the year 2000 on
# How the months begin in English, German, French, Spanish, Italian, Portuguese and Dutch.
MONTHS = (
    "jan|jän|ene|gen", "feb|f[eé]v", "mar|mär|mrz|mrt|maa", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|ao[uû]|ago", "sep|set", "oct|okt|ott|out", "nov", "d[eé]c|dez|dic",
)  # fmt: skip
ZONE_HOURS = {
    "z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3,
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "jst": 9, "aest": 10,
    "aedt": 11,
}  # fmt: skip

_CLOCK = re.compile(r"(?<!\d)(\d\d?):([0-5]\d)(?::([0-5]\d|60)(?:[.,](\d+))?)?(?!\d)(?: ?([ap])\.?m\b\.?)?", re.I)
_COMPACT_CLOCK = re.compile(r"(?:(?<=\d{8}[T_ -])|(?<=^\d{8}))(\d\d)([0-5]\d)([0-5]\d)?(?:[.,]?(\d+))?()")
# 9h05, and 9.05.00 after a date
_OTHER_CLOCK = re.compile(
    r"(?:(?<![\w.])(?=\d\d?h)|(?<=\d{4} ))(\d\d?)[h.]([0-5]\d)(?:\.([0-5]\d)(?:[.,](\d+))?)?()(?![\w.])"
)
_AFTER = re.compile(r"([a-z]{1,5})? ?(?:([+-])(\d\d?):?(\d\d)?)? ?(\d{4})?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_DATE = re.compile(
    r"(\d{1,4}|[a-zäçéû]{3,10})[-/., ]+(\d\d?|[a-zäçéû]{3,10})[-/., ]+(\d{1,4})|(\d{4}|\d\d)(\d\d)(\d\d)"
)
_DIGITS = re.compile(r"(19|20)\d{10}(\d\d(\d{3}|\.\d+)?)?")
_NO_DATE = ("", "1899-12-30", "1899-12-31")  # spreadsheets and databases put these before a bare time of day
MIDNIGHT = re.compile(r"[T ]0?0:00(:00(\.0+)?)?(Z|\+00:00)?(?![^\0])")


class Day(NamedTuple):
    """What stands around a time of day."""

    midnights: tuple[int | None, ...]  # seconds since 1970 for each of DATE_ORDERS, or None if that gives no date
    zone: str = ""  # "" for none, "known", or an abbreviation of unknown offset
    offset: int = 0  # the seconds that the zone is ahead of UTC
    dated: bool = True


def _seconds(date: datetime.date) -> int:
    return (date - datetime.date(1970, 1, 1)).days * DAY


def _midnight(year: str, month: str, day: str) -> int | None:
    try:
        number = int(month) if month.isdigit() else [bool(re.match(it, month)) for it in MONTHS].index(True) + 1
        full_year = int(year) if len(year) == 4 else datetime.datetime.strptime(year, "%y").year
        return _seconds(datetime.date(full_year, number, int(day)))
    except ValueError:
        return None


def _midnights(date: str) -> tuple[int | None, ...]:
    if not (parts := _DATE.fullmatch(date)):
        return (None,) * 3
    a, b, c = (part for part in parts.groups() if part)
    if len(a) == 4 and a.isdigit():
        return (_midnight(a, b, c),) * 3
    if a.isalpha():
        return (_midnight(c, a, b),) * 3
    day_first = _midnight(c, b, a)
    if len(c) == 4 and b.isalpha():
        return (day_first,) * 3
    has_one_order = b.isalpha() or (date.count(".") == 2 and day_first)  # nobody writes the month first with points
    return day_first, day_first if has_one_order else _midnight(c, a, b), _midnight(a, b, c) if len(c) <= 2 else None


def has_time_of_day(date_format: str) -> bool:
    return bool(re.search("%[HIMSXc]", date_format))


def _by_format(text: str, date_format: str) -> datetime.datetime | None:
    try:
        return datetime.datetime.strptime(text, date_format)
    except ValueError:
        return None


@lru_cache(maxsize=4096)
def _day(before: str, after: str, date_format: str | None) -> Day | None:
    if not (tail := _AFTER.fullmatch(after.lower().strip(" ]"))):
        return None
    letters, sign, hours, minutes, year = tail.groups()
    letters = None if letters in ("uhr", "h", "hrs") else letters
    offset = 3600 * ZONE_HOURS.get(letters or "", 0)
    if sign:
        offset = int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes or 0))
    zone = "known" if sign or letters in ZONE_HOURS else letters or ""
    date = re.sub(r"(?<=\d)(st|nd|rd|th|t$)| at $", "", _WEEKDAY.sub("", before.lower().lstrip(" ["))).strip(" ,:_-.")
    if date in _NO_DATE:
        return Day((0, 0, 0), zone, offset, dated=False)
    if date_format:
        found = _by_format(before.strip(" T"), date_format)
        return Day((_seconds(found.date()),) * 3, zone, offset) if found else None
    midnights = _midnights(f"{date} {year}" if year else date)
    return None if midnights == (None,) * 3 else Day(midnights, zone, offset)


def split_cell(cell: str, date_format: str | None = None) -> tuple[Day, int, float] | None:
    """The day, the whole seconds since its midnight, and the fraction of a second. `date_format` is the day's alone."""
    if not (clock := _CLOCK.search(cell) or _COMPACT_CLOCK.search(cell := cell.strip()) or _OTHER_CLOCK.search(cell)):
        day = _day(cell, "", date_format)
        return (day, 0, 0.0) if day and day.dated else None
    hours, minutes, seconds, fraction, half = clock.groups()
    day = _day(cell[: clock.start()], cell[clock.end() :], date_format)
    if day is None or int(hours) > (12 if half else 24):
        return None
    hour = int(hours) % 12 + 12 * (half in "pP") if half else int(hours)
    return day, 3600 * hour + 60 * int(minutes) + int(seconds or 0), float(f"0.{fraction or 0}")


def date_kind(cell: str, date_format: str | None = None) -> str | None:
    """ "datetime", "date" or "clock", or None if the cell is none of them."""
    if date_format and _by_format(cell, date_format):
        if not has_time_of_day(date_format):
            return "date"
        return "datetime" if re.search("%[djcx]", date_format) else "clock"
    if not (parts := split_cell(cell) or (date_format and split_cell(cell, date_format))):
        return None
    return "clock" if not parts[0].dated else "datetime" if ":" in cell or parts[1] else "date"


def digits_kind(number: str, date_format: str | None) -> str | None:
    """`date_kind` for a cell that is also a number."""
    if date_format:
        found = _by_format(number, date_format)
        fits = found is not None and found.strftime(date_format).startswith(number)
        return date_kind(number, date_format) if fits else None
    if _DIGITS.fullmatch(number):
        return "datetime" if _COMPACT_CLOCK.search(number) and split_cell(number) else None
    return "date" if re.fullmatch(r"(19|20)?\d{6}", number) and split_cell(number) else None


def from_day_number(number: str) -> str | None:
    """The date for which a spreadsheet keeps this number."""
    if not (len(number) == 5 and number.isdecimal() and int(number) in DAY_NUMBERS):
        return None
    return (datetime.date(1899, 12, 30) + datetime.timedelta(int(number))).isoformat()


def is_midnight(cell: str) -> bool:
    return bool(MIDNIGHT.search(cell))
