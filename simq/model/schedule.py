"""A value that changes in steps over time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from simq.arrays import Array, frozen
from simq.errors import ModelError
from simq.model.arguments import NumberLike, VectorLike, takes_keys
from simq.model.spec import Check, Spec, parse_at
from simq.model.unit_scope import of_rates, of_times
from simq.model.values import PositiveTime, vector, without_negatives

MAX_INTERVALS = 100_000  # of a schedule, and of all that a horizon holds
SAME_MOMENT = 1e-12  # of the horizon: two times this close differ only by rounding


def as_written(times: Array) -> Array:
    """Multiples of a step as one would type them: 0.3, where three steps of 0.1 make 0.30000000000000004."""
    return np.array([float(f"{time:.15g}") for time in times.tolist()])


def _listed(value: Any) -> Array:
    if isinstance(value, list | tuple | np.ndarray) and np.size(value[:1]) and len(value) > MAX_INTERVALS:
        raise ModelError(f"lists {len(value):,} intervals, but the limit is {MAX_INTERVALS:,}.")
    return without_negatives(vector(value))


def _ends(value: Any) -> Array:
    ends = _listed(value)
    for place in np.flatnonzero(np.diff(ends, prepend=0.0) <= 0):
        before = f"{ends[place - 1]:g}" if place else "time 0"
        raise ModelError(f"must rise, but entry {place + 1} is {ends[place]:g}, which is not after {before}.")
    return ends


class Schedule(Spec):
    """A value for each of some intervals of time, such as a rate or a number of servers. Give `step` or `until`.

    A value holds from the start of its interval. The schedule repeats if the model's horizon is longer.

    Parameters
    ----------
    values : list of numbers
        The value in each interval.
    step : number, optional
        The length of every interval.
    until : list of numbers, optional
        The time at which each interval ends.

    Examples
    --------
    >>> shifts = simq.Schedule([2, 0, 3], until=[8, 12, 24])
    >>> shifts.length, shifts.mean()
    (24.0, 2.1666666666666665)
    """

    step: PositiveTime | None = None
    until: Annotated[Array, of_times(_ends)] | None = None
    values: Annotated[Array, _listed]

    @takes_keys
    def __init__(
        self, values: VectorLike, *, step: NumberLike | None = None, until: VectorLike | None = None
    ) -> None: ...

    def _check(self) -> None:
        self._exactly_one("step", "until")
        if self.until is not None and len(self.until) != len(self.values):
            raise ModelError(f"has {len(self.until):,} entries, but values has {len(self.values):,}.", ("until",))
        if self.step and self.step * len(self.values) == math.inf:
            raise ModelError("is too large: the schedule's length is not a finite number.", ("step",))

    @cached_property
    def ends(self) -> Array:
        """The time at which each interval ends."""
        return as_written(self.step * np.arange(1, len(self.values) + 1)) if self.step else np.asarray(self.until)

    @property
    def length(self) -> float:
        """The time after which the schedule repeats."""
        return float(self.ends[-1])

    @property
    def widths(self) -> Array:
        """The length of each interval."""
        return np.full(len(self.values), self.step) if self.step else np.diff(self.ends, prepend=0.0)

    def mean(self) -> float:
        """The average of the values over the schedule's length."""
        return float(self.values @ self.widths) / self.length

    def unrolled(self, horizon: float) -> tuple[Array, Array]:
        """The start and the value of each interval that starts before the horizon, with all repeats."""
        if (count := horizon / self.length * len(self.values)) > MAX_INTERVALS * (1 + SAME_MOMENT):
            raise ModelError(
                f"is {horizon:g}, which repeats a schedule to {count:,.6g} intervals, but the limit is "
                f"{MAX_INTERVALS:,}.",
                ("horizon",),
            )
        repeats = max(math.ceil(horizon / self.length), 1)
        starts = np.add.outer(self.length * np.arange(repeats), np.append(0.0, self.ends[:-1])).ravel()
        is_in_time = starts < horizon * (1 - SAME_MOMENT)
        return frozen(as_written(starts[is_in_time])), frozen(np.tile(self.values, repeats)[is_in_time])


def _schedule(value: Any) -> Schedule:
    if not isinstance(value, Schedule | Mapping):
        raise ModelError(f"must be a schedule, such as {{ step = 30, values = [1, 2] }}, but is {value!r:.60}.")
    return Schedule.parse(value)


def or_schedule(of_number: Check, of_values: Callable[[Array], None] | None = None) -> Check:
    """The check of a key that takes a number or a schedule."""

    def check(value: Any) -> Any:
        if isinstance(value, list):
            raise ModelError("is a list. For values that change over time, write { step = 30, values = [...] }.")
        if not isinstance(value, Schedule | Mapping):
            return of_number(value)
        schedule = Schedule.parse(value)
        if of_values:
            parse_at("values", of_values, schedule.values)
        return schedule

    return check


def rate_or_schedule(of_number: Check) -> Check:
    """The check of a key that takes a rate or a schedule of rates, which may carry units."""
    check = or_schedule(of_rates(of_number))

    def check_rates(value: Any) -> Any:
        if isinstance(value, Mapping) and "values" in value:
            value = {**value, "values": parse_at("values", of_rates(lambda rates: rates), value["values"])}
        return check(value)

    return check_rates


Scheduled = Annotated[Schedule, _schedule]
ScheduleLike = Schedule | Mapping[str, Any]
