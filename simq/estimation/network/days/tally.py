"""The running sums of independent days of a network."""

from dataclasses import replace

import numpy as np

from simq.estimation.days.tally import DayTallies
from simq.estimation.network.days.plan import NetworkDayPlan, PartDayPlan
from simq.estimation.network.parts import joined_sums
from simq.estimation.network.views import WholeCodes, follows_copies, needs_all_stations, serving_only
from simq.estimation.observers import serving_changes
from simq.estimation.plan import BUSY_SERVERS
from simq.estimation.series import COUNTS, Series
from simq.estimation.tally import Sums
from simq.records import COPY, NUMBER, TIME, DayRecords, Integers, NetworkDayRecords


class NetworkDayTallies:
    def __init__(self, plan: NetworkDayPlan, first_day: int, is_one_day: bool = False) -> None:
        self._plans = list(plan.parts.values())
        self._parts = [DayTallies(part, first_day, is_one_day) for part in self._plans]
        whole = plan.parts.get(None)
        self._codes = WholeCodes(plan.encodings) if whole and needs_all_stations(plan.model, whole.measures) else None

    def add(self, records: NetworkDayRecords) -> None:
        for place, (plan, tallies) in enumerate(zip(self._plans, self._parts, strict=True)):
            own = records.whole if plan.station is None else records.stations[place]
            instead: dict[Series, DayRecords] = {}
            if follows_copies(plan):
                instead = {BUSY_SERVERS: _serving(own, records.visitors[place], plan)}
            elif plan.station is None and self._codes:
                counts = _of_all_stations(records, self._codes)
                instead = {series: counts for series in plan.needs if series.quantity in COUNTS}
            tallies.add(own, instead)

    def sums(self) -> Sums:
        return joined_sums(part.sums() for part in self._parts)


def _days_of_events(records: DayRecords) -> Integers:
    return np.repeat(np.arange(records.days), np.diff(records.event_starts))


def _serving(records: DayRecords, visitors: Integers, plan: PartDayPlan) -> DayRecords:
    """Each day has copies of its own, since some customers may be left at its end."""
    days = _days_of_events(records)
    copies = days * plan.copies + visitors[records.leaver_starts[days] + records.events[:, NUMBER], COPY]
    counts, changes = np.zeros(records.days * plan.copies, dtype=np.int64), serving_changes(plan.model, plan.encoding)
    return replace(records, events=serving_only(records.events, copies, changes, plan.model.servers, counts))


def _of_all_stations(records: NetworkDayRecords, codes: WholeCodes) -> DayRecords:
    events = codes.stacked([own.events for own in records.stations])
    order = np.lexsort([events[:, TIME], np.concatenate([_days_of_events(own) for own in records.stations])])
    starts = np.sum([own.event_starts for own in records.stations], axis=0)
    return replace(records.whole, events=events[order], event_starts=starts)
