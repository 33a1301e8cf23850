"""Tables with a row for each interval of time, such as the calls in each half-hour."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from simq.arrays import Array, frozen
from simq.errors import ModelError
from simq.io import names, selection
from simq.io.account import length_in_words, rows_read
from simq.io.choosing import candidates
from simq.io.dates import joined
from simq.io.interval_lengths import check_given_lengths, own_lengths, slots_of
from simq.io.interval_times import Stamps, choose_times, read_stamps
from simq.io.names import SECONDS_IN
from simq.io.numbers import read_numbers
from simq.io.opening import open_sheet
from simq.io.options import IntervalKeys, ReadOptions
from simq.io.sheet import Sheet
from simq.io.totals import check_totals

HEADER_NAMES = (*names.TIME_NAMES, "interval", "start", "hour", "calls", "volume", "count", "servers", "agents")


@dataclass(frozen=True, eq=False)
class Intervals:
    """Either `step` or `until` is set. Both are in the model's unit."""

    values: Array
    step: float | None
    until: Array | None
    first: str | None  # the timestamp that is time 0, as written
    is_converted: bool  # whether the lengths came from dates or times of day
    notes: tuple[str, ...]
    form: str
    rows: tuple[int, int]  # used, and in all
    name: str  # of the values' column
    title: str  # as messages call it
    times_title: str | None

    def account(self, source: str, time_unit: str | None) -> str:
        unit = time_unit or ("seconds" if self.is_converted else None)
        length = "unequal length" if not self.step else length_in_words(self.step, unit) if unit else f"{self.step:g}"
        times = f"Time 0 is {self.first}, by {self.times_title}" if self.first else "The rows were taken in order"
        return (
            f"{rows_read(source, self.form, *self.rows)} Schedule: {self.title}, in {len(self.values):,} "
            f"interval{'s' * (len(self.values) > 1)} of {length}, with a sum of {self.values.sum():,.10g}. {times}."
        )

    def doubt_as(self, key: str, time_unit: str | None) -> str | None:
        """Counts that are taken for rates, or rates for counts, are off by a factor of the step."""
        words = names.words(self.name.replace("/", " per "))
        per = re.search(r"\bper (\w+)$", words)
        unit = (names.unit_in(per[1]) or names.unit_in(f"{per[1]}s")) if per else None
        length = SECONDS_IN[unit] / SECONDS_IN[time_unit] if unit and time_unit else None
        is_rate = bool(unit or re.search(r"\brate\b", words))
        if key == "volume" and is_rate and not math.isclose(length or 1, self.step or 0):
            return f"by its name, {self.title} holds rates, but as a volume it is taken for counts per interval."
        if key == "rate" and length and length != 1:
            return f"by its name, {self.title} counts in {unit}, but as a rate it is taken to count in {time_unit}."
        if key == "rate" and not is_rate and names.COUNT.search(words) and self.step != 1:
            return f"by its name, {self.title} holds counts per interval. If so, it is a volume, and not a rate."
        return None


def read_intervals(source: Any, options: ReadOptions, keys: IntervalKeys) -> Intervals:
    """Read a file, a DataFrame or an array."""
    named = [*filter(None, [keys.column]), *(keys.time_column or ()), *(each.column for each in keys.where)]
    with open_sheet(source, (*HEADER_NAMES, *named), options) as sheet:
        return _read(sheet, options, keys)


def _value_column(sheet: Sheet, taken: list[int]) -> int:
    if len(found := candidates(sheet, taken, ("number",))) == 1:
        return found[0]
    if not found:
        raise ModelError("no column holds numbers, apart from the times.")
    choices = " or ".join(f'"{sheet.name(index) or index + 1}"' for index in found[:20])
    raise ModelError(f"it is ambiguous which column has the values. Settle it with column = {choices}.")


def _read(sheet: Sheet, options: ReadOptions, keys: IntervalKeys) -> Intervals:
    conditions = [sheet.find(condition.column, "where") for condition in keys.where]
    given = [] if keys.column is None else [sheet.find(keys.column)]
    labels = [index for index in conditions if sheet.kinds[index] in ("text", "number")]
    is_untimed = keys.time_column is None or len(sheet.kinds) == 1
    start, end = ([], []) if is_untimed else choose_times(sheet, keys.time_column or (), [*given, *labels])
    index = given[0] if given else _value_column(sheet, [*start, *end, *conditions])
    as_text = [*conditions, *(part for moment in (start, end) if len(moment) > 1 for part in moment)]
    columns = sheet.columns([index, *start, *end, *conditions], as_text)
    kept, notes = selection.where(keys.where, [columns[at] for at in conditions])
    column = columns[index].rows(kept)
    if len(column.lines) > keys.most:
        raise ModelError(f"there are {len(column.lines):,} intervals, but the limit is {keys.most:,}.")
    values = read_numbers(column, options.decimal, may_be_empty=keys.fill is not None)
    notes += check_totals(sheet, column.lines, {index: np.nan_to_num(values)})
    moments = [part and joined([columns[at].rows(kept) for at in part], options.date_format) for part in (start, end)]
    stamps = read_stamps(moments[0] or None, moments[1] or None, options) if start or end else None
    values, step, until = _in_time(values, stamps, keys, options.time_unit)
    if missing := np.count_nonzero(np.isnan(values)):
        values = np.where(np.isnan(values), keys.fill or 0.0, values)
        notes.append(f"Intervals with no value in the table, which were given {keys.fill:g}: {missing:,}.")
    is_converted = bool(stamps and stamps.is_spelled_out and not (keys.step or keys.until))
    if is_converted and not options.time_unit:
        notes.append(
            "Warning: the model has no time_unit, so the intervals are in seconds. If its other times are not, "
            'set one, such as time_unit = "min".'
        )
    return Intervals(
        frozen(values), step, until, stamps.first if stamps and not stamps.is_numbering else None, is_converted,
        (*sheet.notes, *notes, *(stamps.notes if stamps else ())), sheet.form,
        (len(column.lines), len(columns[index].lines)), column.name, column.title,
        stamps.column.title if stamps else None,
    )  # fmt: skip


def _in_time(
    values: Array, stamps: Stamps | None, keys: IntervalKeys, time_unit: str | None
) -> tuple[Array, float | None, Array | None]:
    """The value of each interval, which is NaN where the table has none, and their `step` or `until`."""
    step, until = keys.step, frozen(np.array(keys.until)) if keys.until else None
    if stamps is None:
        if not (keys.step or keys.until):
            raise ModelError("no column was recognised as the times. Name one with time_column, or give the key step.")
        return values, step, until
    values, slots = values[stamps.order], slots_of(stamps, keys)
    if keys.step or keys.until:
        check_given_lengths(stamps, slots, keys, time_unit)
    else:
        step, ends = own_lengths(stamps, slots, time_unit)
        until = None if step else frozen(ends)
    if slots:
        placed = np.full(len(slots.ends), np.nan)
        placed[slots.rows] = values
        values = placed
    return values, step, until
