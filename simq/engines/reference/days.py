"""Runs independent days, each at a station of its own."""

from collections.abc import Iterator, Sequence
from copy import copy
from itertools import count, islice

import numpy as np

from simq.engines.reference.driver import Newcomer, newcomers
from simq.engines.reference.station import Station, run_day
from simq.records import EARLIER_EVENTS, DayRecords, Integers, Records
from simq.sampling.days import DaySource

MEMBERS_AT_ONCE = 256


class ReferenceDays:
    def __init__(self, source: DaySource, station: type[Station] | None) -> None:
        self._source, self._station, self._days = source, station or Station, count()
        self._members = self._all_members() if source.model.population else None

    def run(self, days: int) -> DayRecords:
        source, drawn, each_day = self._source, self._source.days(days), []
        initial, arrivals = newcomers(drawn.initial), newcomers(drawn.arrivals)
        for size in np.diff(drawn.starts).tolist():
            todays = copy(source)  # it shares the streams
            todays.station_seed = source.station_seed.child(next(self._days))
            coming = self._members or islice(arrivals, size)
            each_day.append(run_day(self._station(todays), islice(initial, source.initial), coming, source.horizon))
        return joined_days(source.initial, each_day, with_own=self._station is not Station)

    def _all_members(self) -> Iterator[Newcomer]:
        while True:
            yield from newcomers(self._source.customers(MEMBERS_AT_ONCE))


def joined_days(initial: int, each_day: Sequence[Records], with_own: bool) -> DayRecords:
    events, event_starts = _joined([day.events for day in each_day])
    leavers, leaver_starts = _joined([day.leavers for day in each_day])
    server_events, server_starts = _joined([day.server_events for day in each_day])
    server_events[:, EARLIER_EVENTS] += np.repeat(event_starts[:-1], np.diff(server_starts))
    own = [day.own for day in each_day] if with_own else []
    return DayRecords(initial, events, leavers, server_events, event_starts, leaver_starts, server_starts, own)


def _joined(tables: Sequence[Integers]) -> tuple[Integers, Integers]:
    return np.concatenate(tables), np.cumsum([0, *map(len, tables)])
