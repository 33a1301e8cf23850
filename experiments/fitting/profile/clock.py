"""Where in its day each row of a log arrived."""

import math
from typing import Any, NamedTuple

import numpy as np

import simq
from simq.arrays import Array
from simq.errors import ModelError
from simq.io.date_text import DAY
from simq.io.names import SECONDS_IN
from simq.model.spec import parse_at
from simq.model.units import SECONDS, has_unit, time_in
from simq.model.values import positive

DEFAULT_STEP, DEFAULT_PERIOD = "30 min", "1 d"
MOST_INTERVALS = 10_080  # the minutes of a week
MOST_CELLS = 5_000_000  # days times intervals
FIRST_MONDAY = 4 * DAY  # of 1970
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
ROUNDING = 1e-9  # of a step


class Grid(NamedTuple):
    """A period, which is usually a day, cut into equal intervals. Lengths are in the model's unit."""

    step: float
    intervals: int
    seconds_in_step: float | None  # if the intervals have times of day

    @property
    def word(self) -> str:
        """What to call a period."""
        return {DAY: "day", 7 * DAY: "week"}.get(round((self.seconds_in_step or 0) * self.intervals), "period")

    def label(self, interval: int) -> str:
        """When an interval begins: "08:30", "Mon 08:30" in a week, or else a number."""
        if not self.seconds_in_step or self.word == "period":
            return f"{interval * self.step:.10g}"
        day, second = divmod(round(interval % self.intervals * self.seconds_in_step), DAY)
        clock = f"{second // 3600:02}:{second // 60 % 60:02}" + f":{second % 60:02}" * bool(second % 60)
        return f"{WEEKDAYS[day]} {clock}" if self.word == "week" else clock


def _length(key: str, given: Any, default: str, unit: str | None, is_unit_given: bool) -> float:
    if unit is None and (given is None or has_unit(given)):
        raise ModelError(
            "the log's times are plain numbers, so the length of a day is not known. Give their unit with time_unit "
            "(--time-unit), or give period and step (--period, --step) as plain numbers."
        )
    if given is not None and unit and not is_unit_given and not has_unit(given):
        raise ModelError(f'needs a unit, as in "{default}", unless time_unit (--time-unit) gives one.', (key,))
    return parse_at(key, lambda value: positive(time_in(unit, value)), default if given is None else given)


def unix_unit(trace: simq.Trace) -> str | None:
    """The unit of timestamps that are plainly Unix times, once they are scaled."""
    if not (clock := trace.wall_clock) or not (clock.origin.looks_like or "").startswith("Unix"):
        return None
    seconds = SECONDS_IN[clock.origin.unit or "seconds"] / (trace.time_scale or 1)
    return next((unit for unit, length in SECONDS.items() if math.isclose(length, seconds, rel_tol=1e-6)), None)


def grid_of(trace: simq.Trace, step: Any, period: Any, unit: str | None, is_unit_given: bool) -> Grid:
    if trace.has_dates and trace.time_scale not in (None, 1):
        raise ModelError("would move the times of day. For another unit, set time_unit (--time-unit).", ("time_scale",))
    step = _length("step", step, DEFAULT_STEP, unit, is_unit_given)
    period = _length("period", period, DEFAULT_PERIOD, unit, is_unit_given)
    if (count := period / step) > MOST_INTERVALS + 0.5:
        raise ModelError(f"makes {count:,.6g} intervals, but the limit is {MOST_INTERVALS:,}.", ("step",))
    if not math.isclose(count, round(count), rel_tol=1e-9):
        raise ModelError(f"is {step:g}, which does not divide the period of {period:g}.", ("step",))
    has_calendar = trace.has_dates or unix_unit(trace) == unit
    return Grid(step, round(count), step * float(SECONDS[unit]) if unit and has_calendar else None)


def cells_of(trace: simq.Trace, grid: Grid) -> Array:
    """The interval of each row, counted from the start of the first row's period."""
    clock, steps = trace.wall_clock, trace.rows.gaps / grid.step
    if (count := float(steps.sum())) > MOST_CELLS:
        raise ModelError(f"cuts the log into {count:,.6g} intervals, but the limit is {MOST_CELLS:,}.", ("step",))
    first = 0.0
    if clock and grid.seconds_in_step:
        seconds = clock.first * SECONDS_IN[clock.origin.unit or "seconds"] - FIRST_MONDAY
        first = seconds % (grid.seconds_in_step * grid.intervals) / grid.seconds_in_step
    elif clock:
        first = clock.first * (trace.time_scale or 1) / grid.step % grid.intervals
    # With the errors of a plain sum, a row at 09:00:00 could land in the interval before.
    coarse = np.round(steps * 2**20) / 2**20
    places = first + np.cumsum(coarse) + np.cumsum(steps - coarse)
    if clock and clock.shifts is not None and grid.seconds_in_step:
        places += clock.shifts / grid.seconds_in_step
    return np.floor(places + ROUNDING).astype(np.int64)
