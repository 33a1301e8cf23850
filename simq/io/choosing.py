"""Which columns of a log to read: those that the keys name, and else the ones that kinds and names single out."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from simq.errors import ModelError
from simq.io import names
from simq.io.kinds import VALUE_KINDS
from simq.io.options import LogKeys, how_to_set
from simq.io.sheet import Sheet

SHOWN_NAMES = 20


class Roles(NamedTuple):
    """Indices of columns. A moment in time is one column, or a date and a time of day."""

    arrival: list[int]
    start: list[int]
    end: list[int]
    services: list[int]
    classes: list[int]
    conditions: list[int]

    def all(self) -> list[int]:
        return [index for role in self for index in role]

    def as_text(self) -> list[int]:
        parts = [index for moment in (self.arrival, self.start, self.end) if len(moment) > 1 for index in moment]
        return [*parts, *self.classes, *self.conditions]


def with_name(sheet: Sheet, hint: re.Pattern[str], among: Sequence[int]) -> list[int]:
    return [index for index in among if hint.search(names.words(sheet.name(index)))]


def not_of_birth(sheet: Sheet, among: Sequence[int]) -> list[int]:
    return [index for index in among if not with_name(sheet, names.BIRTH, [index])]


def _single(*groups: Sequence[int]) -> int | None:
    """The member of the first group that has exactly one."""
    return next((group[0] for group in groups if len(group) == 1), None)


def ask_for_column(sheet: Sheet, candidates: Sequence[int]) -> ModelError:
    if not candidates:
        return ModelError(
            f"no column holds numbers or dates. If dates are spelled unusually: {how_to_set('date_format')}"
        )
    shown = [sheet.name(index) or str(index + 1) for index in candidates[:SHOWN_NAMES]]
    comma = "" if sheet.names else ' If it is one column with decimal commas, set decimal = "," (--decimal).'
    return ModelError(f"it is ambiguous which column to read. {how_to_set('column', *shown)}{comma}")


def candidates(sheet: Sheet, taken: Collection[int], kinds: tuple[str, ...]) -> list[int]:
    """With a single column left, even one of text, reading it gives the most telling message."""
    free = [index for index, kind in enumerate(sheet.kinds) if index not in taken and kind != "empty"]
    named = [index for index in free if sheet.name(index)] or free
    return named if len(named) == 1 else [index for index in named if sheet.kinds[index] in kinds]


def _likeliest_arrival(sheet: Sheet, stamps: list[int]) -> int | None:
    """Among columns of dates or times of day."""
    named = [index for index in sheet.named(*names.TIME_NAMES) if index in stamps]
    ends = with_name(sheet, names.END, stamps)
    not_ends = [index for index in stamps if index not in ends]
    arriving = with_name(sheet, names.ARRIVAL, not_ends)
    starts = with_name(sheet, names.START, not_ends)
    # Whatever their names, times that all start with 0 hours are more likely durations.
    not_short = [index for index in stamps if not all(re.match(r"\s*(0?0:|$)", cell) for cell in sheet.head[index])]
    return _single(stamps, arriving, named, with_name(sheet, names.TIME_OF_DAY, stamps), not_ends, starts, not_short)


def _same_subject(sheet: Sheet, index: int, among: list[int]) -> list[int]:
    subject = names.subject(sheet.name(index))
    return [other for other in among if sheet.names and names.subject(sheet.name(other)) == subject]


def _date_of(sheet: Sheet, clock: int, key: str) -> int | None:
    if not (dates := not_of_birth(sheet, sheet.of_kind("date"))):
        return None
    plain = [index for index in dates if sheet.names and not names.subject(sheet.name(index))]
    found = _single(dates, _same_subject(sheet, clock, dates), plain, [clock - 1] * (clock - 1 in dates))
    if found is None:
        raise ModelError(f"it is ambiguous which date goes with {sheet.title(clock)}. {_name_both(key)}")
    return found


def _clock_of(sheet: Sheet, date: int, key: str, taken: Collection[int]) -> int | None:
    clocks = [index for index in sheet.of_kind("clock") if index not in taken]
    if len(sheet.of_kind("date")) > 1:
        clocks = [clock for clock in clocks if _date_of(sheet, clock, key) == date]
    if not clocks:
        return None
    found = _single(_same_subject(sheet, date, clocks))
    found = _likeliest_arrival(sheet, clocks) if found is None else found
    if found is None:
        raise ModelError(f"it is ambiguous which time of day goes with {sheet.title(date)}. {_name_both(key)}")
    return found


def _name_both(key: str) -> str:
    return f'Name both, as in {key} = ["Date", "Time"] (in `simq fit`, --{key.replace("_", "-")} twice).'


def whole_moment(sheet: Sheet, index: int, key: str, taken: Collection[int] = ()) -> list[int]:
    """The column, with the date or the time of day that belongs to it."""
    if sheet.kinds[index] == "clock" and (date := _date_of(sheet, index, key)) is not None:
        return [date, index]
    if sheet.kinds[index] == "date" and (clock := _clock_of(sheet, index, key, taken)) is not None:
        return [index, clock]
    return [index]


def given_moment(sheet: Sheet, given: Sequence[str], key: str, taken: Collection[int]) -> list[int]:
    if len(given) == 1 and not sheet.named(given[0]) and all(map(sheet.named, given[0].split(","))):
        given = given[0].split(",")  # as people type it after a flag
    indices = [sheet.find(name, key) for name in given]
    if len(indices) == 1:
        return whole_moment(sheet, indices[0], key, taken)
    return indices[::-1] if [sheet.kinds[index] for index in indices] == ["clock", "date"] else indices


def _arrival_column(sheet: Sheet, taken: Collection[int], start: list[int]) -> int:
    free = not_of_birth(sheet, candidates(sheet, taken, VALUE_KINDS))
    stamps = [index for index in free if sheet.kinds[index] in ("datetime", "clock")]
    named = [
        index for index in sheet.named(*names.TIME_NAMES, "interarrival", "interarrival time") if index not in taken
    ]
    found = None
    if stamps:
        stamp = _likeliest_arrival(sheet, stamps)
        is_paired = stamp is not None and sheet.kinds[stamp] == "clock" and "date" in sheet.kinds
        # A column of numbers called `gap` or `arrival` is as likely to be meant as a date with another name.
        if not named or is_paired or stamp in [*named, *with_name(sheet, names.STAMP, stamps)]:
            found = stamp
        free = sorted({*stamps, *named}) if stamp is None else free
    elif start and sheet.kinds[start[-1]] != "number" and not named:
        found = start[-1]
    else:
        hinted = sorted({*with_name(sheet, names.ARRIVAL, free), *with_name(sheet, names.STAMP, free)})
        found = _single(named, free, [] if named else hinted, [] if free else start[-1:])
    if found is None:
        raise ask_for_column(sheet, free)
    return found


def choose(sheet: Sheet, keys: LogKeys) -> Roles:
    classes = [] if keys.class_column is None else [sheet.find(keys.class_column, "class_column")]
    services = [sheet.find(name, "service_column") for name, _ in keys.service_weights]
    conditions = [sheet.find(condition.column, "where") for condition in keys.where]
    start = given_moment(sheet, keys.start_column, "start_column", services)
    end = given_moment(sheet, keys.end_column, "end_column", services)
    taken = [*classes, *services, *start[-1:], *end[-1:]]
    if keys.values == "gaps" and len(keys.column) == 1:
        arrival = [sheet.find(keys.column[0], "column")]
    elif keys.column:
        arrival = given_moment(sheet, keys.column, "column", [*services, *end[-1:]])
    else:
        labels = [index for index in conditions if sheet.kinds[index] in ("text", "number")]
        arrival = whole_moment(sheet, _arrival_column(sheet, [*taken, *labels], start), "column", taken)
    if set(classes) & {*arrival[-1:], *services}:
        raise ModelError(f"{sheet.title(classes[0])} cannot hold both the classes and times.")
    return Roles(arrival, start, end, services, classes, conditions)
