"""Runs a network block by block, or day by day."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count, islice

import numpy as np

from simq.engines.contract import NOBODY_CAN_COME
from simq.engines.reference.days import joined_days
from simq.engines.reference.driver import (
    DAYS_IN_VAIN,
    FEWEST_STEPS_IN_VAIN,
    MOST_STEPS_WITHOUT_A_LEAVER,
    Newcomer,
    newcomers,
)
from simq.engines.reference.network.agenda import ENTRY, REST_OF_A_BATCH
from simq.engines.reference.network.ledger import without_services
from simq.engines.reference.network.run import Run
from simq.engines.reference.station import Station
from simq.errors import Unsupported
from simq.records import EARLIER_EVENTS, TIME, Integers, NetworkDayRecords, NetworkRecords, Records
from simq.sampling.network import NetworkSource, StationSource

STEPS_BETWEEN_LOOKS = 256


class _Idling:
    """Counts the steps since a customer last left a station. Only a user's rule can make them go on for ever."""

    def __init__(self, run: Run, has_own_rules: bool) -> None:
        self._run, self._has_own_rules = run, has_own_rules
        self._steps = self._last_leaver = self._leavers = 0

    def step(self) -> None:
        self._run.step()
        self._steps += 1
        if not self._steps % STEPS_BETWEEN_LOOKS and (leavers := self._run.leavers) != self._leavers:
            self._leavers, self._last_leaver = leavers, self._steps

    def exceeds(self, steps: float) -> bool:
        return self._has_own_rules and self._steps - self._last_leaver > steps


def _from_outside(station: StationSource) -> Iterator[Newcomer]:
    return station.outside.one_by_one if station.is_entrance else iter(())


def _close_block(run: Run, since: int) -> tuple[list[Records], Records, list[Integers]]:
    stations, visitors = zip(*(site.close_block(since) for site in run.sites), strict=True)
    return list(stations), without_services(run.ledger.close_block(since)), list(visitors)


class ReferenceNetwork:
    def __init__(self, source: NetworkSource, own: Mapping[str, type[Station]], with_visitors: bool) -> None:
        stations = source.stations
        self._run = Run(source, own, [newcomers(s.initial()) for s in stations], list(map(_from_outside, stations)))
        self._has_own_rules, self._with_visitors, self._until = bool(own), with_visitors, 0
        self._may_stand_still = not any(each.is_entrance and not each.population for each in stations)

    def advance(self, count: int) -> NetworkRecords:
        run, idling = self._run, _Idling(self._run, self._has_own_rules and self._may_stand_still)
        while len(run.counted) < count:
            if not run.agenda.due or idling.exceeds(MOST_STEPS_WITHOUT_A_LEAVER):
                run.check_deadlock()
                raise Unsupported(NOBODY_CAN_COME)
            idling.step()
        run.run_up_to(run.agenda.now, REST_OF_A_BATCH if run.is_inside_batch else ENTRY)
        run.check()
        stations, whole, visitors = _close_block(run, self._until)
        counted = np.array([tick - whole.origin for tick in run.counted[:count]], dtype=np.int64)
        del run.counted[:count]
        self._until = run.agenda.now
        return NetworkRecords(stations, whole, counted, self._until - whole.origin, self._kept(visitors))

    def drain(self) -> NetworkRecords:
        run, idling = self._run, _Idling(self._run, self._has_own_rules)
        run.end_entries()
        run.run_up_to(run.agenda.now, REST_OF_A_BATCH + 1)  # so that an open batch ends
        while run.agenda.due and run.can_move() and not idling.exceeds(MOST_STEPS_WITHOUT_A_LEAVER):
            idling.step()
        run.check_nobody_is_blocked()
        stations, whole, visitors = _close_block(run, self._until)
        until = max((int(each.events[-1, TIME]) for each in stations if len(each.events)), default=whole.since)
        stations = [_without_late_servers(each, until) for each in stations]
        return NetworkRecords(stations, whole, np.empty(0, dtype=np.int64), until, self._kept(visitors))

    def _kept(self, visitors: list[Integers]) -> list[Integers] | tuple[()]:
        return visitors if self._with_visitors else ()


def _without_late_servers(records: Records, until: int) -> Records:
    rows = records.server_events
    in_time = (rows[:, EARLIER_EVENTS] < len(records.events)) | (rows[:, TIME] < until)
    return replace(records, server_events=rows[in_time])


class ReferenceNetworkDays:
    def __init__(self, source: NetworkSource, own: Mapping[str, type[Station]], with_visitors: bool) -> None:
        self._source, self._own, self._with_visitors, self._days = source, own, with_visitors, count()

    def run(self, days: int) -> NetworkDayRecords:
        stations = self._source.stations
        at_time_0 = [sum(station.present.values()) for station in stations]
        drawn = [station.days(days) for station in stations]
        initial, arrivals = [newcomers(each.initial) for each in drawn], [newcomers(each.arrivals) for each in drawn]
        each_day = []
        for sizes in zip(*(np.diff(each.starts).tolist() for each in drawn), strict=True):
            coming = [
                _from_outside(station) if station.population else islice(theirs, size)
                for station, theirs, size in zip(stations, arrivals, sizes, strict=True)
            ]
            each_day.append(self._day(list(map(islice, initial, at_time_0)), coming))
        by_station, wholes, visitors = zip(*each_day, strict=True)
        return NetworkDayRecords(
            [
                joined_days(present, records, with_own=station.name in self._own)
                for station, present, records in zip(stations, at_time_0, zip(*by_station, strict=True), strict=True)
            ],
            joined_days(sum(at_time_0), wholes, with_own=False),
            [np.concatenate(tables) for tables in zip(*visitors, strict=True)] if self._with_visitors else (),
        )

    def _day(
        self, initial: list[Iterator[Newcomer]], coming: list[Iterator[Newcomer]]
    ) -> tuple[list[Records], Records, list[Integers]]:
        run, horizon = Run(self._source, self._own, initial, coming, next(self._days)), self._source.horizon
        agenda, steps = run.agenda, 0
        if self._own:
            agenda.add(horizon, math.inf, 0, run.last_call)
        while agenda.due and agenda.due[0][0] <= horizon:
            run.step()
            steps += 1
        idling, most_in_vain = _Idling(run, bool(self._own)), max(FEWEST_STEPS_IN_VAIN, DAYS_IN_VAIN * steps)
        while agenda.due and not idling.exceeds(MOST_STEPS_WITHOUT_A_LEAVER):
            if agenda.due[0][0] > agenda.now and (
                not run.can_move() or (idling.exceeds(most_in_vain) and not _is_anybody_served(run))
            ):
                break
            idling.step()
        run.check_nobody_is_blocked()
        for ledger in (run.ledger, *(site.ledger for site in run.sites)):
            ledger.log.note_stranded(list(ledger.present))
        return _close_block(run, 0)


def _is_anybody_served(run: Run) -> bool:
    return any(copy.is_serving for site in run.sites for copy in site.copies)
