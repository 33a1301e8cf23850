"""The one horizon of a network, and the stretches of time that all its schedules make together."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from simq.arrays import frozen
from simq.errors import ModelError
from simq.model.arrivals.base import Arrivals
from simq.model.arrivals.routed import Routed
from simq.model.arrivals.trace import Trace
from simq.model.day import Day, PacedStream, default_horizon
from simq.model.network.entries import Stations
from simq.model.schedule import MAX_INTERVALS, SAME_MOMENT, Schedule

NOBODY = Routed(classes=(), rates={})


def longest_schedule(stations: Stations, outside: Mapping[str, Arrivals]) -> float | None:
    """Its length. As in a single queue, it repeats until a trace has ended."""
    schedules = [node.servers for node in stations.values() if isinstance(node.servers, Schedule)]
    schedules += [pace for arrivals in outside.values() for _, pace in arrivals.paced_streams() if pace]
    if not schedules:
        return None
    ends = [float(arrivals.rows.gaps.sum()) for arrivals in outside.values() if isinstance(arrivals, Trace)]
    return default_horizon(NOBODY, max(schedules, key=lambda schedule: schedule.length), max(ends, default=None))


def whole_day(
    horizon: float, stations: Stations, outside_days: Mapping[str, Day], present: Mapping[str, Mapping[str, int]]
) -> Day:
    """It has all servers of all copies, every stream from outside, and all who are there at time 0."""
    shifts = [(Day.of(horizon, node.servers, NOBODY, {}), node.copies) for node in stations.values()]
    starts = np.unique(np.concatenate([day.starts for day in (*(day for day, _ in shifts), *outside_days.values())]))
    starts = starts[np.diff(starts, prepend=-np.inf) > SAME_MOMENT * horizon]
    if len(starts) > MAX_INTERVALS:
        raise ModelError(f"the schedules make {len(starts):,} intervals, but the limit is {MAX_INTERVALS:,}.")

    def stretches(day: Day) -> np.ndarray:
        return np.searchsorted(day.starts, starts + SAME_MOMENT * horizon, side="right") - 1

    servers = sum((copies * day.servers[stretches(day)] for day, copies in shifts), np.zeros(len(starts)))
    streams = tuple(
        PacedStream(arrivals, frozen(speeds[stretches(day)]))
        for day in outside_days.values()
        for arrivals, speeds in day.streams
    )
    return Day(horizon, frozen(starts), frozen(servers), streams, dict(sum(map(Counter, present.values()), Counter())))
