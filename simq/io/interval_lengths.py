"""The lengths of a table's intervals in a model's unit, from its timestamps and from what the user says."""

import re
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.io.account import length_in_words
from simq.io.interval_times import Stamps
from simq.io.names import SECONDS_IN
from simq.io.options import IntervalKeys

ROUNDING = 1e-4  # of an interval, as a spreadsheet's 08:29:59.999 is off
_FILL = "If nothing happened then, set fill = 0."


class Slots(NamedTuple):
    """The intervals, with those that the table lacks, in the unit of its timestamps."""

    ends: Array
    rows: Array  # the interval that each row fills
    step: float | None  # if all are equally long


def _tidy(length: float) -> float:
    return float(f"{length:.12g}")


def _in_words(length: float, stamps: Stamps) -> str:
    if not stamps.is_spelled_out:
        return f"{length:g}"
    unit = next((unit for unit in ("days", "hours", "minutes") if length % SECONDS_IN[unit] == 0), "seconds")
    return length_in_words(length / SECONDS_IN[unit], unit)


def _refuse_row(stamps: Stamps, faults: Array, cause: str) -> None:
    """`faults` marks the rows from the second on, in order of time."""
    if faults.any():
        raise stamps.column.fault(int(stamps.order[1 + np.argmax(faults)]), cause)


def _even_slots(stamps: Stamps, keys: IntervalKeys) -> Slots:
    steps = np.diff(stamps.starts)
    usual = float(np.sort(steps)[(len(steps) - 1) // 2]) if keys.fill is None else float(steps.min())
    counts = np.round(steps / usual)
    is_uneven = (abs(steps / usual - counts) > ROUNDING) | (counts == 0)
    if (odd := is_uneven if is_uneven.any() or keys.fill is not None else counts > 1).any():
        found = f"is {_in_words(steps[np.argmax(odd)], stamps)} after the row before, but the step is"
        advice = "Give intervals of unequal length a column `end`, or the key until."
        cause = advice if is_uneven.any() else f"So rows are missing. {_FILL} {advice}"
        _refuse_row(stamps, odd, f"{found} {_in_words(usual, stamps)}. {cause}")
    if (count := counts.sum() + 1) > keys.most:
        raise ModelError(f"the times span {count:,.6g} intervals, but the limit is {keys.most:,}.")
    step = stamps.starts[-1] / (count - 1)
    step = round(step) if stamps.is_spelled_out and abs(step - round(step)) < ROUNDING * step else _tidy(step)
    return Slots(step * np.arange(1, count + 1), np.append(0, np.cumsum(counts)).astype(int), step)


def _slots_with_ends(stamps: Stamps, ends: Array, keys: IntervalKeys) -> Slots:
    widths, pauses = ends - stamps.starts, stamps.starts[1:] - ends[:-1]
    if (widths <= 0).any():
        raise stamps.column.fault(int(stamps.order[np.argmax(widths <= 0)]), "does not begin before its row ends.")
    _refuse_row(stamps, pauses < -ROUNDING * widths[:-1], "is before the end of the row before.")
    is_pause = pauses > ROUNDING * widths[:-1]
    if keys.fill is None:
        _refuse_row(stamps, is_pause, f"is after the end of the row before, so some time is missing. {_FILL}")
    rows = np.arange(len(ends)) + np.append(0, np.cumsum(is_pause))
    ends = np.sort(np.append(ends, stamps.starts[1:][is_pause]))
    is_even = np.allclose(np.diff(ends, prepend=0.0), ends[0], rtol=ROUNDING, atol=0)
    return Slots(ends, rows, _tidy(ends[-1] / len(ends)) if is_even else None)


def slots_of(stamps: Stamps, keys: IntervalKeys) -> Slots | None:
    """None if the timestamps say too little: there is one row, or the key `until` gives the ends."""
    if stamps.ends is not None:
        return _slots_with_ends(stamps, stamps.ends, keys)
    return None if len(stamps.starts) == 1 or keys.until else _even_slots(stamps, keys)


def check_given_lengths(stamps: Stamps, slots: Slots | None, keys: IntervalKeys, time_unit: str | None) -> None:
    """Refuse a `step` or `until` that contradicts the timestamps. A model with no unit may be in any."""
    found = slots.ends if slots else stamps.starts[1:]
    given = np.array(keys.until[: len(found)]) if keys.until else (keys.step or 0) * np.arange(1, len(found) + 1)
    if stamps.is_numbering or len(given) < len(found):  # too few ends are refused with the schedule
        return
    units = [time_unit] if time_unit else list(SECONDS_IN)
    factors = [SECONDS_IN[stamps.unit] / SECONDS_IN[unit] for unit in units] if stamps.unit else [1.0]
    if any(np.allclose(found * factor, given, rtol=ROUNDING / 10, atol=0) for factor in factors):
        return
    said = "until" if keys.until else f"step = {keys.step:g} {time_unit or ''}".rstrip()
    apart = f"are {_in_words(slots.step, stamps)} apart" if slots and slots.step else "make other intervals"
    raise ModelError(
        f"{said} contradicts the times in {stamps.column.title}, which {apart}. "
        "Leave the key out, or set time_column = false if those are not the times of the intervals."
    )


def own_lengths(stamps: Stamps, slots: Slots | None, time_unit: str | None) -> tuple[float | None, Array]:
    """The step, if there is one, and the ends, where the timestamps alone must give them."""
    title = stamps.column.title
    if slots is None:
        raise ModelError("one row does not show how long an interval is. Give the key step.")
    if stamps.is_numbering:
        raise ModelError(f"{title} only numbers the intervals. Give their length with the key step.")
    if not stamps.is_spelled_out and time_unit and stamps.unit not in (None, time_unit):
        example = f', as in step = "{slots.step:g} {stamps.unit}"' if slots.step else " or until"
        raise ModelError(f"{title} seems to be in {stamps.unit}, not in {time_unit}. If so, give step{example}.")
    if not stamps.is_spelled_out and slots.step == 100 and re.fullmatch(r"[012]?\d00", stamps.first):
        raise ModelError(f'{title} may hold times of day. If so, set date_format = "%H%M", and if not, step = 100.')
    length = SECONDS_IN[time_unit] if time_unit and stamps.is_spelled_out else 1.0
    step = slots.step and float(f"{slots.step / length:.15g}")
    return step, np.array([float(f"{end / length:.15g}") for end in slots.ends.tolist()])
