"""The running sums of independent days. The days are dealt out to the slots in turn."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.estimation.days.loops import NO_COLUMN, add_by_cell, list_counts, list_leavers
from simq.estimation.days.plan import DEPARTURES, HELD_SERVERS, WORK, DayPlan
from simq.estimation.loops import bin_of
from simq.estimation.observers import SERVER_EPISODES, serving_changes
from simq.estimation.plan import BUSY_SERVERS
from simq.estimation.series import FIRST_STARTS, SERVER_CHANGES, UNWEIGHTED, Series
from simq.estimation.states import count_changes
from simq.estimation.tally import BATCHES, SLOTS, SLOTS_PER_BATCH, Sums, joint_vote, widened
from simq.estimation.workload import HELD_UP
from simq.records import (
    ABANDON_TO_ORBIT,
    ARRIVED,
    BLOCK_TO_ORBIT,
    CODE,
    DEPART,
    EVENT_TYPES,
    GROUP_BEGINS,
    GROUP_ENDS,
    LONGEST,
    NEVER,
    OUTCOMES,
    SERVICE,
    STARTED,
    STRANDED,
    TIME,
    DayRecords,
    Integers,
)

# The sums of days have the parts of a run's, each with the cell of time as a second axis. `values` has the cells as a
# second row. The key "census" has the totals of these:
CENSUS = ("customers", "stranded", "orbit_entries", *SERVER_EPISODES)


def slots_of(first_day: int, days: int) -> Integers:
    """Neighbouring days go to different batches, so that the batches fill evenly."""
    numbers = np.arange(first_day, first_day + days)
    return numbers % BATCHES * SLOTS_PER_BATCH + numbers // BATCHES % SLOTS_PER_BATCH


class _Listing(NamedTuple):
    values: Integers
    weights: Array  # UNWEIGHTED if all count alike
    cells: Integers
    ends: Integers  # how many there are by the end of each day


class _Reading(NamedTuple):
    """How `list_leavers` reads a series."""

    later: int = NO_COLUMN
    earlier: int = NO_COLUMN
    when: int = ARRIVED
    outcomes: tuple[int, ...] = (DEPART,)
    with_initial: bool = False


READINGS = {
    "waiting_time": _Reading(STARTED, ARRIVED),
    FIRST_STARTS: _Reading(STARTED, ARRIVED, outcomes=(STRANDED, DEPART)),
    "sojourn_time": _Reading(TIME, ARRIVED),
    "service_time": _Reading(SERVICE),
    "outcome": _Reading(outcomes=(STRANDED, *OUTCOMES)),
    DEPARTURES: _Reading(when=TIME, with_initial=True),
    WORK: _Reading(SERVICE, with_initial=True),
    "stay": _Reading(TIME, ARRIVED, outcomes=(STRANDED, *OUTCOMES), with_initial=True),  # up to the horizon
}


def _ticks(series: Series, plan: DayPlan) -> Integers:
    return np.array([plan.encoding.moment(cut) for cut in plan.cuts[series]], dtype=np.int64)


def _leavers(series: Series, plan: DayPlan) -> Callable[[DayRecords], _Listing]:
    later, earlier, when, outcomes, with_initial = READINGS[series.quantity]
    codes = {what: 1 + what * (series.quantity == "outcome") for what in outcomes}
    by_code = series.by_code(plan.encoding, codes, series.subject) - 1
    cuts = _ticks(series, plan) - plan.encoding.slack  # what rounding has put just before a cut is at it
    if when == ARRIVED and plan.cuts[series][-1] == plan.day.horizon:
        cuts[-1] = cuts[-1] + 2 * plan.encoding.slack + 1 if plan.has_late_arrivals else NEVER
    latest = plan.encoding.moment(plan.day.horizon) if series.quantity == "stay" else NEVER

    def listing(records: DayRecords) -> _Listing:
        leavers, first = records.leavers, 0 if with_initial else records.initial
        values, cells = np.empty((2, len(leavers)), dtype=np.int64)
        ends = np.empty(records.days, dtype=np.int64)
        list_leavers(
            leavers, records.leaver_starts, by_code, first, when, later, earlier, latest, cuts, values, cells, ends
        )
        values = values[: ends[-1]]
        if series.quantity == FIRST_STARTS:
            values[values > NEVER - LONGEST] = NEVER  # who never started is beyond every limit
        return _Listing(values, UNWEIGHTED, cells, ends)

    return listing


def _counts(series: Series, plan: DayPlan) -> Callable[[DayRecords], _Listing]:
    model, at_instants = plan.model, series.epoch is not None
    of_servers = (SERVER_CHANGES | {HELD_SERVERS.quantity: HELD_UP | {GROUP_BEGINS: 1, GROUP_ENDS: -1}}).get(
        series.quantity
    )
    if of_servers:
        changes = np.array([of_servers.get(what, 0) for what in range(EVENT_TYPES)])
    elif series == BUSY_SERVERS:
        changes = serving_changes(model, plan.encoding)
    else:
        changes = count_changes(series, plan.encoding)
    cuts = _ticks(series, plan) + at_instants * plan.encoding.slack

    def listing(records: DayRecords) -> _Listing:
        events = records.server_events if of_servers else records.events
        starts = records.server_event_starts if of_servers else records.event_starts
        room = records.days * len(cuts) + (0 if at_instants else len(events)) + 1
        values, cells = np.empty((2, room), dtype=np.int64)
        weights, ends = np.empty(room), np.empty(records.days, dtype=np.int64)
        list_counts(events, starts, changes, cuts, at_instants, values, weights, cells, ends)
        values = values[: ends[-1]]
        if series == BUSY_SERVERS and model.discipline == "sharing":  # more than the servers are in service
            np.minimum(values, min(model.servers * plan.copies, NEVER), out=values)
        return _Listing(values, weights, cells, ends)

    return listing


class _Tally:
    def __init__(self, series: Series, plan: DayPlan, keeps_values: bool) -> None:
        needs, cells = plan.needs[series], plan.cell_count(series)
        self._list = (_leavers if series.quantity in READINGS else _counts)(series, plan)
        self._unit = 0.0 if series.joint else plan.unit(series)
        self._powers, self._bits, self._slack = needs.powers, plan.bits(series), plan.slack(series)
        self._limits = np.full(1 << len(needs.limits).bit_length(), NEVER)
        self._limits[: len(needs.limits)] = sorted(needs.limits)
        self._sums = np.zeros((SLOTS, cells, needs.powers + len(needs.limits) + 2))
        self._bins, self._atoms = np.zeros((BATCHES, cells, 1)), np.zeros((2, cells, 1))
        self._keeps_values = keeps_values and needs.quantiles and series.quantity in READINGS
        self._kept: dict[str, Array] = {}

    def add(self, records: DayRecords, slots: Integers) -> None:
        values, weights, cells, ends = self._list(records)
        if self._bits and len(values):
            width = bin_of(values.max(), self._bits, 0) + 1
            self._bins, self._atoms = widened(self._bins, width), widened(self._atoms, width)
        add_by_cell(
            values, weights, cells, ends, slots, self._unit, self._powers, self._limits, self._sums,
            self._bits, self._bins, self._slack, self._atoms,
        )  # fmt: skip
        if self._keeps_values:
            self._kept = {"values": np.stack([values, cells[: len(values)]])}

    def parts(self) -> dict[str, Array]:
        return {"sums": self._sums} | ({"bins": self._bins, "atoms": self._atoms} if self._bits else {}) | self._kept


class DayTallies:
    """Every series of a plan, from the day of this number on. With `is_one_day`, the values are kept too."""

    def __init__(self, plan: DayPlan, first_day: int, is_one_day: bool = False) -> None:
        self._tallies = {series: _Tally(series, plan, is_one_day) for series in plan.needs}
        self._day, self._has_orbit = first_day, bool(plan.model.retrial)
        self._census = np.zeros(len(CENSUS))

    def add(self, records: DayRecords, instead: Mapping[Series, DayRecords] = {}) -> None:
        """Some series may be read from other records `instead`."""
        slots = slots_of(self._day, records.days)
        for series, tally in self._tallies.items():
            tally.add(instead.get(series, records), slots)
        self._day += records.days
        self._census += self._counted(records)

    def _counted(self, records: DayRecords) -> list[int]:
        def by_type(rows: Integers) -> Integers:
            return np.bincount(rows[:, CODE] % EVENT_TYPES, minlength=EVENT_TYPES)

        of_servers = by_type(records.server_events)
        to_orbit = by_type(records.events)[[BLOCK_TO_ORBIT, ABANDON_TO_ORBIT]].sum() if self._has_orbit else 0
        episodes = [of_servers[list(types)].sum() for types in SERVER_EPISODES.values()]
        return [len(records.leavers), int(np.count_nonzero(records.leavers[:, TIME] == NEVER)), to_orbit, *episodes]

    def sums(self) -> Sums:
        parts = {
            f"{part}.{index}": table
            for index, tally in enumerate(self._tallies.values())
            for part, table in tally.parts().items()
        }
        return parts | {"census": self._census}


def add_into(total: Sums, more: Sums) -> None:
    """Add the sums of further days. The tables of `total` are changed in place."""
    for key, table in more.items():
        if key not in total:
            total[key] = table
            continue
        total[key] = widened(total[key], table.shape[-1])
        if key.startswith("atoms"):
            total[key] = joint_vote(total[key], widened(table, total[key].shape[-1]))
        else:
            total[key][..., : table.shape[-1]] += table
