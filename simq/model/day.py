"""A model with a horizon, as stretches of time in which nothing changes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np

from simq.arrays import Array, frozen
from simq.errors import ModelError
from simq.model.arrivals.base import Arrivals
from simq.model.schedule import MAX_INTERVALS, SAME_MOMENT, Schedule, as_written
from simq.model.spec import by_class
from simq.model.values import one_of, whole_up_to

MAX_INITIAL = 1_000_000


def _initial(value: Any) -> int | dict[str, int]:
    count = whole_up_to(MAX_INITIAL, least=0)
    return by_class(count)(value) if isinstance(value, Mapping) else count(value)


Initial = Annotated[int | dict[str, int], _initial]
ShiftEnd = Annotated[str, one_of("end of a shift", "finish", "preempt")]


class PacedStream(NamedTuple):
    """A stream of `arrivals` with no schedule of its own, whose clock runs at one of `speeds` in each stretch."""

    arrivals: Arrivals
    speeds: Array


@dataclass(frozen=True, eq=False)
class Day:
    """The time from 0 to `horizon`, cut wherever the servers or the speed of a stream change.

    `starts` and `servers` have an entry for each stretch. The last stretch's servers stay on after the horizon.
    """

    horizon: float
    starts: Array
    servers: Array  # whole numbers, or infinity
    streams: tuple[PacedStream, ...]  # independent, in the order written
    initial: Mapping[str, int]  # by class, in the order of the line. A class with nobody is left out

    @classmethod
    def of(cls, horizon: float, servers: Schedule | float, arrivals: Arrivals, initial: Mapping[str, int]) -> Day:
        streams, paces = zip(*arrivals.paced_streams(), strict=True)
        courses = [_course(each, horizon) for each in (servers, *(pace or 1.0 for pace in paces))]
        starts = np.unique(np.concatenate([starts for starts, _ in courses]))
        starts = starts[np.diff(starts, prepend=-math.inf) > SAME_MOMENT * horizon]
        if len(starts) > MAX_INTERVALS:
            raise ModelError(f"the schedules make {len(starts):,} intervals, but the limit is {MAX_INTERVALS:,}.")
        just_after = starts + SAME_MOMENT * horizon
        rows = np.array([values[np.searchsorted(own, just_after, side="right") - 1] for own, values in courses])
        changes = np.append(True, (rows[:, 1:] != rows[:, :-1]).any(axis=0))
        on_duty, *speeds = (frozen(row[changes]) for row in rows)
        present = {name: count for name, count in initial.items() if count}
        return cls(horizon, frozen(starts[changes]), on_duty, tuple(map(PacedStream, streams, speeds)), present)

    @property
    def ends(self) -> Array:
        """The time at which each stretch ends."""
        return np.append(self.starts[1:], self.horizon)

    @property
    def has_shifts(self) -> bool:
        """Whether the number of servers changes."""
        return bool((self.servers != self.servers[0]).any())

    def overlaps(self, begin: float, end: float) -> Array:
        """How much of each stretch lies between the two times."""
        return np.maximum(np.minimum(self.ends, end) - np.maximum(self.starts, begin), 0.0)

    def mean_servers(self, begin: float, end: float) -> float:
        """The average number that is scheduled between the two times."""
        if not self.has_shifts:
            return float(self.servers[0])
        return float(self.servers @ self.overlaps(begin, end)) / (end - begin)

    def class_volumes(self, begin: float, end: float) -> dict[str, float]:
        """The expected arrivals of each class between the two times.

        For a trace or a population this is only a guide, since it is its `class_rates` times the length.
        """
        volumes: dict[str, float] = {}
        overlaps = self.overlaps(begin, end)
        for arrivals, speeds in self.streams:
            for name, rate in arrivals.class_rates().items():
                volumes[name] = volumes.get(name, 0.0) + rate * float(speeds @ overlaps)
        return volumes

    def snapped(self, time: float) -> float:
        """The moment of a change or the horizon, if `time` differs from it only by rounding."""
        moments = np.append(self.starts, self.horizon)
        nearest = float(moments[np.argmin(abs(moments - time))])
        return nearest if abs(nearest - time) <= SAME_MOMENT * self.horizon else time


def _course(value: Schedule | float, horizon: float) -> tuple[Array, Array]:
    return _unrolled(value, horizon) if isinstance(value, Schedule) else (np.zeros(1), np.array([float(value)]))


def _unrolled(schedule: Schedule, horizon: float) -> tuple[Array, Array]:
    """The start and the value of each interval that starts before the horizon, with all repeats."""
    if (count := horizon / schedule.length * len(schedule.values)) > MAX_INTERVALS * (1 + SAME_MOMENT):
        raise ModelError(
            f"is {horizon:g}, which repeats a schedule to {count:,.6g} intervals, but the limit is {MAX_INTERVALS:,}.",
            ("horizon",),
        )
    repeats = max(math.ceil(horizon / schedule.length), 1)
    starts = np.add.outer(schedule.length * np.arange(repeats), np.append(0.0, schedule.ends[:-1])).ravel()
    is_in_time = starts < horizon * (1 - SAME_MOMENT)
    return frozen(as_written(starts[is_in_time])), frozen(np.tile(schedule.values, repeats)[is_in_time])


def default_horizon(arrivals: Arrivals, servers: Schedule | None, last_arrival: float | None) -> float | None:
    """The length of the longest schedule. For a trace, it reaches to the end of the interval of the last arrival."""
    schedules = [each for each in (servers, *(pace for _, pace in arrivals.paced_streams())) if each]
    if not schedules:
        return None
    longest = max(schedule.length for schedule in schedules)
    # A sum of gaps may fall just short of the end of an interval that it meets exactly.
    if servers is None or last_arrival is None or (last_arrival := last_arrival * (1 + SAME_MOMENT)) < longest:
        return longest
    repeats, rest = divmod(last_arrival, longest)
    return repeats * longest + float(servers.ends[np.searchsorted(servers.ends, rest, side="right")])
