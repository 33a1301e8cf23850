"""Tables that read well as a log, but may be something else. Each check raises, or gives warnings.

Where a check would ask, the key `values` says that the user has looked, and leaves a warning.
"""

from collections.abc import Collection

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.io import names
from simq.io.choosing import Roles, not_of_birth, with_name
from simq.io.column import Column, read_labels
from simq.io.date_text import DAY, DAY_NUMBERS
from simq.io.instants import Instants
from simq.io.numbers import plain_number
from simq.io.options import how_to_set
from simq.io.sheet import Sheet

ROWS_TO_TELL = 30  # fewer gaps may rise steadily by chance or by design
FEWEST_INTERVALS = 3
LOOKED_AT = 100_000
ROUND_INTERVALS = (60, 300, 600, 900, 1200, 1800, 3600, 7200, DAY, 7 * DAY)
LONGEST_TIME_OF_DAY = 1000 * DAY  # as a number, in milliseconds
UNIX_SECONDS = (6e8, 4e9)  # from 1989 to 2096


def _ask_or_warn(doubt: str, values: str | None, meant: str) -> list[str]:
    if values is None:
        raise ModelError(f"{doubt} Or is each row one customer after all? {how_to_set('values', meant)}")
    return [f"Warning: {doubt}"]


def _interval(gaps: Array, in_seconds: bool) -> float | None:
    """The step of timestamps that are evenly spaced, but for breaks, and each have as many rows."""
    steps = gaps[gaps > 0]
    if len(steps) < FEWEST_INTERVALS:
        return None
    step, sizes = float(np.median(steps)), np.diff(np.flatnonzero(gaps > 0))
    is_monthly = in_seconds and 28 * DAY <= step <= 31 * DAY
    is_even = np.mean(abs(steps / step - 1) < (0.11 if is_monthly else 0.001)) > 0.66
    is_coarse = in_seconds and step >= ROUND_INTERVALS[1]
    return step if is_even and (is_coarse or np.mean(sizes == np.median(sizes)) > 0.9) else None


def _may_be_counts(cells: list[str]) -> bool:
    """Whole numbers that go up and down, unlike a code that stays or a serial number."""
    numbers = np.array([float(plain_number(cell, ".") or "nan") for cell in cells if cell.strip()])
    steps = np.diff(numbers)
    return bool((numbers % 1 == 0).all() and numbers.min() >= 0 and numbers.max() > 1 and len(set(steps)) > 1)


def counts_per_interval(sheet: Sheet, roles: Roles, gaps: Array, unit: str | None, values: str | None) -> list[str]:
    if (step := _interval(gaps[1:LOOKED_AT] * names.SECONDS_IN[unit or "seconds"], bool(unit))) is None:
        return []
    unused = [index for index in sheet.of_kind("number") if index not in roles.all()]
    unused = [index for index in unused if not with_name(sheet, names.NOT_OF_CUSTOMERS, [index])]
    named = [index for index in with_name(sheet, names.COUNT, unused) if set(sheet.head[index]) - {"0", "1"}]
    is_round = unit and (round(step) in ROUND_INTERVALS or step >= 28 * DAY) and len(gaps) > FEWEST_INTERVALS + 1
    is_bare_series = len(sheet.kinds) == len(roles.arrival) + 1 and len(gaps) >= ROWS_TO_TELL
    explained = [*with_name(sheet, names.LENGTH, unused), *with_name(sheet, names.ATTRIBUTE, unused)]
    unnamed = [index for index in unused if index not in explained] if is_round or is_bare_series else []
    likely = named or [index for index in unnamed if _may_be_counts(sheet.head[index])]
    if not likely:
        return []
    doubt = (
        f"the timestamps are evenly spaced, so {sheet.title(likely[0])} may hold counts per interval, but a trace "
        'takes each row for one customer. Counts make a schedule instead: use arrivals of kind "poisson" with '
        f'volume = {{ file = "...", column = "{sheet.name(likely[0]) or likely[0] + 1}" }}.'
    )
    return _ask_or_warn(doubt, values, "timestamps") if named else [f"Warning: {doubt}"]


def counts_as_gaps(column: Column, gaps: Array, values: str | None) -> list[str]:
    words = names.words(column.name)
    if names.COUNT.search(words) and not (names.GAP.search(words) or "time" in words) and (gaps % 1 == 0).all():
        doubt = (
            f"by its name, {column.title} holds counts, but a trace needs the gaps between single customers. Counts "
            'make a schedule instead: use arrivals of kind "poisson" with volume = { step = ..., file = "..." }.'
        )
        return _ask_or_warn(doubt, values, "gaps")
    steps = np.diff(gaps)
    if np.count_nonzero(steps > 0) >= ROWS_TO_TELL and not (steps < 0).any():
        return [f"Warning: {column.title} was read as gaps, but its numbers never fall, as if they were timestamps."]
    return []


def folded_days(sheet: Sheet, roles: Roles, column: Column, times: Instants, kept: Array | None) -> list[str]:
    """Times that start again each day, beside a column of days that could not be joined to them."""
    # A spreadsheet keeps a time of day as a fraction of 1.
    is_clock = column.kind == "clock" or (not times.whole.any() and names.TIME_OF_DAY.search(names.words(column.name)))
    if column.kind not in ("clock", "number", "duration") or times.whole.max() > LONGEST_TIME_OF_DAY:
        return []
    falls = times.steps() < -np.ptp(times.whole) / 2
    if not (is_clock or falls.any()):
        return []
    others = [index for index in not_of_birth(sheet, range(len(sheet.kinds))) if index not in roles.arrival]
    dates = [index for index in others if sheet.kinds[index] == "date"]
    for index in (dates or with_name(sheet, names.DAY, others))[:1]:
        days = sheet.columns([index], as_text=[index])[index].rows(kept)
        labels, indices = read_labels(days)
        if len(labels) > 1 and (is_clock or _overlap(indices, times.whole)):
            raise ModelError(
                f"{column.title} starts again with each day of {days.title}, so the days would be folded into one. "
                f'Name both, as in column = ["{days.name or index + 1}", "{column.name or roles.arrival[0] + 1}"], '
                'with a date_format such as "%Y-%m-%d %H%M", or take one day with the key where.'
            )
    if is_clock and falls.any() and np.ptp(times.whole) > 3600:
        line = f"{column.line_word} {column.lines[np.argmax(falls)]}"
        return [f"Warning: the time of day starts again in {line}. If another day begins there, the rows need dates."]
    return []


def _overlap(groups: Array, times: Array) -> bool:
    """Whether the groups are mixed once the rows are in order of time."""
    return np.count_nonzero(np.diff(groups[np.lexsort((groups, times))])) > groups.max()


def dates_alone(sheet: Sheet, roles: Roles, column: Column, gaps: Array, values: str | None) -> list[str]:
    others = [index for index in sheet.of_kind("text", "number", "duration") if index not in roles.all()]
    for index in with_name(sheet, names.TIME_OF_DAY, others)[:1] if column.kind == "date" else ():
        doubt = (
            f"{column.title} has only dates, and {sheet.title(index)} was not understood as their time of day. Name "
            f'both, as in column = ["{column.name}", "{sheet.name(index)}"], with a date_format like "%Y-%m-%d %H%M".'
        )
        return _ask_or_warn(doubt, values, "timestamps")
    gaps = gaps[1:LOOKED_AT]
    if column.kind in ("date", "datetime") and gaps.any() and not gaps.all() and not (gaps % DAY).any():
        return [f"Warning: {column.title} has no times of day, so all the rows of one day arrive at once."]
    return []


def durations_as_clock(sheet: Sheet, roles: Roles, times: Instants, is_chosen: bool) -> list[str]:
    """A date that was joined to durations under a name that did not show them as such."""
    if len(roles.arrival) < 2 or np.ptp(times.whole) < DAY / 2 or (times.whole % DAY).max() >= 3600:
        return []
    if names.TIME_OF_DAY.search(names.words(sheet.name(roles.arrival[-1]))):
        return []
    doubt = f"{sheet.title(roles.arrival[-1])} never reaches one o'clock, so it may hold durations, not times of day."
    if not is_chosen:
        raise ModelError(f"{doubt} {how_to_set('column')}")
    return [f"Warning: {doubt}"]


def event_log(sheet: Sheet, used: Collection[int]) -> list[str]:
    """A row for each step of a case, where a trace needs one for each case."""
    columns = range(len(sheet.kinds))
    for case in with_name(sheet, names.CASE, columns)[:1]:
        for activity in with_name(sheet, names.ACTIVITY, columns)[:1]:
            cases, steps = set(sheet.head[case]), set(zip(sheet.head[case], sheet.head[activity], strict=True))
            if len(steps) > 1.2 * len(cases) and activity not in used:
                first = sheet.head[activity][0].strip()
                return [
                    f"Warning: {sheet.title(case)} repeats, so a row may be an event and not a customer. To keep "
                    f'one of each, set where = {{ "{sheet.name(activity)}" = "{first:.60}" }}.'
                ]
    return []


def apparent_unit(column: Column, times: Instants, is_from_workbook: bool) -> tuple[str, str] | None:
    """The unit that the size of numeric timestamps suggests, and what they look like."""
    low, high = int(times.whole.min()), int(times.whole.max())
    for unit in ("seconds", "milliseconds", "microseconds", "nanoseconds"):
        if UNIX_SECONDS[0] <= low * names.SECONDS_IN[unit] <= high * names.SECONDS_IN[unit] <= UNIX_SECONDS[1]:
            return unit, f"Unix times in {unit}"
    # Seconds since midnight can have this size too, but seldom so many decimals.
    thousandths = 1000 * times.fraction[:LOOKED_AT]
    is_fine = (abs(thousandths - np.round(thousandths)) > 1e-4).any()
    is_likely = is_fine or is_from_workbook or names.DAY.search(names.words(column.name))
    if low in DAY_NUMBERS and high in DAY_NUMBERS and is_likely:
        return "days", "a spreadsheet's day numbers"
    return None
