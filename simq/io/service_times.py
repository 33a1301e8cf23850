"""The service times of a log's rows: a column, a weighted sum of columns, or an end minus a start."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError
from simq.io.account import Origin
from simq.io.column import Column
from simq.io.conversion import from_seconds, refuse_second_conversion
from simq.io.date_text import DAY
from simq.io.dates import seconds_of_day
from simq.io.durations import origin_of, read_lengths
from simq.io.instants import Instants
from simq.io.lookalikes import ROWS_TO_TELL

_LEAVE_OUT = "To leave out rows that were never served, use the key where (in `simq fit`, --where)."


class ServiceTimes(NamedTuple):
    times: Array
    origin: Origin
    notes: list[str]


def _refuse_missing(column: Column, values: Array) -> None:
    if (missing := np.isnan(values)).any():
        fault = column.fault(int(np.argmax(missing)), "is not a finite number.")
        raise ModelError(f"{fault} Rows with no time here: {np.count_nonzero(missing):,}. {_LEAVE_OUT}")


def service_numbers(column: Column, decimal: str | None) -> Array:
    if column.kind in ("datetime", "date"):
        raise column.fault(0, "is a date, not a length of time. If services end then, use the key end_column.")
    try:
        values = read_lengths(column, decimal, may_be_empty=True)
    except ModelError as error:
        raise ModelError(f"{error} {_LEAVE_OUT}" if "is negative" in error.cause else error.cause) from None
    _refuse_missing(column, values)
    return values


def _with_apparent_unit(origin: Origin, column: Column, times: Array) -> Origin:
    if column.name == "time-taken" and not (times % 1).any():  # of IIS
        return origin._replace(unit="milliseconds")
    # A spreadsheet keeps a duration as a fraction of a day, which is whole seconds but no round number.
    some = np.minimum(times[:ROWS_TO_TELL], 1)
    are_seconds = np.allclose(some * DAY, (some * DAY).round(), rtol=0, atol=0.001) and 1 / DAY < some.max() < 1
    if not origin.unit and are_seconds and (some.round(6) != some).any():
        return origin._replace(unit="days", looks_like="fractions of a day")
    return origin


def weighted_sum(
    columns: Sequence[Column], numbers: Sequence[Array], weights: Sequence[float], unit: str | None
) -> ServiceTimes:
    """Durations are converted to `unit` before they are weighted."""
    origins, numbers = list(map(origin_of, columns)), list(numbers)
    for index in (index for index, origin in enumerate(origins) if unit and origin.is_spelled_out):
        refuse_second_conversion(weights[index], unit, f"the durations in {columns[index].title},")
        numbers[index], origins[index] = from_seconds(numbers[index], unit), origins[index]._replace(unit=unit)
    if list(weights) == [1]:
        return ServiceTimes(numbers[0], _with_apparent_unit(origins[0], columns[0], numbers[0]), [])
    with np.errstate(over="ignore", invalid="ignore"):
        times = sum((weight * values for weight, values in zip(weights, numbers, strict=True)), np.zeros(1))
    columns[0].refuse(~((times >= 0) & (times < np.inf)), "gives a weighted sum that is negative or too large.")
    text = " + ".join(f"{weight:g} * {column.title}" for weight, column in zip(weights, columns, strict=True))
    units = {origin.unit if weight == 1 else None for origin, weight in zip(origins, weights, strict=True)}
    cell = next(filter(None, (origin.two_part_cell for origin in origins)), None)
    origin = Origin(f"{text},", units.pop() if len(units) == 1 else None, two_part_cell=cell)
    return ServiceTimes(times, origin._replace(is_spelled_out=any(part.is_spelled_out for part in origins)), [])


def end_minus_start(start: Column, end: Column, instants: Sequence[Instants], clock: Origin) -> ServiceTimes:
    """`instants` are those of the arrival, of the start if it is another column, and of the end, all on the `clock`."""
    arrived, (began, ended) = instants[0], instants[-2:]
    _refuse_missing(start, began.fraction)
    _refuse_missing(end, ended.fraction)
    times = ended.since(*began)
    end.refuse(times < 0, f"is before the time in {start.title}.")
    early = np.count_nonzero(began.since(*arrived) < 0)
    notes = [f"Warning: in {early:,} of the rows, {start.title} is earlier than the arrival."] if early else []
    origin = clock._replace(text=f"{end.title} minus {start.title},", two_part_cell=None, is_on_arrival_clock=True)
    return ServiceTimes(times, origin, notes)


def end_minus_start_by_clock(start: Column, end: Column) -> ServiceTimes:
    """For times of day with no date of their own, between which midnight may pass."""
    began, ended = seconds_of_day(start), seconds_of_day(end)
    _refuse_missing(start, began)
    _refuse_missing(end, ended)
    times, overnight = (ended - began) % DAY, ended < began
    cause = f"is before the time in {start.title}, or over 12 hours after it. Give it a date. {_LEAVE_OUT}"
    end.refuse(overnight & (times > DAY / 2), cause)
    count = np.count_nonzero(overnight)
    notes = [f"Services that were taken to run past midnight: {count:,}."] if count else []
    return ServiceTimes(times, Origin(f"{end.title} minus {start.title},", "seconds", is_spelled_out=True), notes)
