"""Keeps the kernel's arrays, and gives it what it asks for."""

from typing import Any

import numpy as np

from simq import records
from simq.arrays import Array
from simq.compiled import notice_if_compiling
from simq.engines import contract
from simq.engines.compiled.general import driver
from simq.engines.compiled.general.admission import Block
from simq.engines.compiled.general.calendar import TIMERS
from simq.engines.compiled.general.draws import Stock
from simq.engines.compiled.general.heap import TOP, count, empty_heap, heap_of, shift_keys
from simq.engines.compiled.general.log import MOST_SERVER_EVENTS
from simq.engines.compiled.general.settings import LEAST_WORK, labels_of, rules_of
from simq.engines.compiled.general.station import (
    CUSTOMER,
    NOBODY,
    NOTHING,
    REFUSE_DETOURS,
    REFUSE_OVERFLOW,
    REFUSE_STANDSTILL,
    SERVER,
    SERVERS,
    STATE,
    Station,
)
from simq.errors import Unsupported
from simq.records import EARLIER_EVENTS, EVENT_COLUMNS, LEAVER_COLUMNS, NEVER, SERVER_EVENT_COLUMNS, Customers, Records
from simq.sampling.source import Source

COMPILING = "simq is compiling its engine for these rules. That takes about ten seconds, and is done only once."
REFUSALS = {
    REFUSE_OVERFLOW: records.CLOCK_OVERFLOW,
    REFUSE_DETOURS: contract.TOO_MANY_DETOURS,
    REFUSE_STANDSTILL: contract.NOBODY_CAN_COME,
}
FIRST_SLOTS = 64


class GeneralEngine:
    def __init__(self, source: Source) -> None:
        model, rules = source.model, rules_of(source)
        self._state = state = np.zeros(1, STATE)[0]
        state.vacant_slot = state.done_server = NOBODY
        state.detours_left = contract.DETOUR_RESERVE
        self._stock, self._origin = Stock(source), 0
        self._station = Station(
            rules=rules,
            labels=labels_of(source),
            join_limits=source.rules.join_limits if rules.has_balking else np.zeros(0, np.int64),
            state=state,
            slots=np.zeros(0, CUSTOMER),
            servers=np.zeros(0, SERVER),
            **{name: empty_heap() for name in ("calendar", "line", "serving", "free", "off", "setups")},
            thinking=heap_of(source.rules.thinks.take(model.population.size)) if model.population else empty_heap(),
            draws=self._stock.draws,
            cursors=self._stock.cursors,
            events=np.zeros((0, EVENT_COLUMNS), np.int64),
            leavers=np.zeros((0, LEAVER_COLUMNS), np.int64),
            server_events=np.zeros((0, SERVER_EVENT_COLUMNS), np.int64),
        )
        self._add_servers(0 if rules.shares or rules.servers == NEVER else int(rules.servers))
        if model.speeds:
            self._station.servers["full_speed"] = model.speeds
        if model.breakdown:
            self._station.servers["uptime"] = source.rules.uptimes.take(len(self._station.servers))
        self._add_slots(FIRST_SLOTS)

    def advance(self, customers: Customers) -> Records:
        if self._station.rules.has_population:
            customers = customers._replace(gaps=np.empty_like(customers.gaps))
        return self._run(customers, draining=False)

    def drain(self) -> Records:
        self._state.inside_batch = False
        return self._run(Customers.none(), draining=True)

    def _run(self, customers: Customers, draining: bool) -> Records:
        state = self._state
        if state.now > records.NEW_ORIGIN_AFTER:
            self._move_origin()
        state.first_number += state.admitted
        state.admitted = state.events = state.leavers = state.server_events = 0
        since = state.last_arrival = int(state.now)
        most_leavers = int(state.in_system + state.in_orbit) + len(customers.gaps)
        self._lengthen(leavers=most_leavers)
        # One type of array, whatever the sampler, so that the kernel is compiled only once.
        gaps, labels, services, patiences = (np.require(column, np.int64, ["C", "W"]) for column in customers)
        block = Block(gaps, labels, services, patiences, draining)
        with notice_if_compiling(COMPILING):
            while True:
                self._provide(most_leavers)
                driver.run(self._station, block)
                if state.request == NOTHING:
                    break
        station = self._station
        events, server_events = station.events[: state.events], station.server_events[: state.server_events]
        if draining:
            server_events = server_events[server_events[:, EARLIER_EVENTS] < len(events)]
        leavers = station.leavers[: state.leavers]
        return Records(customers, int(state.first_number), self._origin, since, events, leavers, server_events)

    def _provide(self, customers: int) -> None:
        """All that the next step may need."""
        state = self._state
        if state.request in REFUSALS:
            raise Unsupported(REFUSALS[state.request])
        if state.request == SERVERS:
            self._add_servers(len(self._station.servers) + 1)
        if state.vacant_slot == NOBODY:
            self._add_slots(len(self._station.slots))
        contract.check_rows(int(max(state.events, state.server_events)), customers)
        self._lengthen(
            events=int(state.events + state.most_at_once), server_events=int(state.server_events) + MOST_SERVER_EVENTS
        )
        self._stock.refill()
        state.request = NOTHING

    def _add_servers(self, number: int) -> None:
        old = len(self._station.servers)
        new = np.zeros(number, SERVER)
        new["full_speed"] = 1
        self._station = self._station._replace(servers=np.append(self._station.servers, new))
        self._state.opened, self._state.unopened = old, old + number
        self._fit_heaps()

    def _add_slots(self, number: int) -> None:
        state, rules, old = self._state, self._station.rules, len(self._station.slots)
        new = np.zeros(number, CUSTOMER)
        new["behind"] = np.append(np.arange(old + 1, old + number), NOBODY)
        self._station = self._station._replace(slots=np.append(self._station.slots, new))
        state.vacant_slot = old
        self._fit_heaps()
        most_at_once = old + number if rules.shares or not rules.has_starts else min(old + number, rules.max_size)
        if most_at_once > state.most_at_once:
            state.most_at_once = most_at_once
            self._stock.arrange(int(most_at_once))
            self._station = self._station._replace(draws=self._stock.draws)

    def _fit_heaps(self) -> None:
        rules, slots, servers = self._station.rules, len(self._station.slots), len(self._station.servers)
        slots_have_timers = rules.has_patience or rules.most_retries or rules.timeout != NEVER
        self._lengthen(
            calendar=TOP + TIMERS * max(servers, slots if slots_have_timers else 1),
            line=TOP + slots,
            serving=TOP + (slots if rules.shares else servers),
            free=TOP + servers,
            off=TOP + servers,
            setups=TOP + servers,
        )

    def _lengthen(self, **least_rows: int) -> None:
        tables: dict[str, Any] = {name: getattr(self._station, name) for name in least_rows}
        longer = {name: _padded(tables[name], rows) for name, rows in least_rows.items() if len(tables[name]) < rows}
        if longer:
            self._station = self._station._replace(**longer)

    def _move_origin(self) -> None:
        station, state, now = self._station, self._state, int(self._state.now)
        slots, is_taken = station.slots, np.ones(len(station.slots), dtype=bool)
        slot = state.vacant_slot
        while slot != NOBODY:
            is_taken[slot], slot = False, slots[slot].behind
        if (slots["arrived"][is_taken] < now - 2**62).any():
            raise Unsupported(records.CLOCK_OVERFLOW)
        slots["arrived"][is_taken] -= now
        slots["started"][is_taken & (slots["started"] != NEVER)] -= now
        station.servers["since"][station.servers["is_busy"]] -= now
        shift_keys(station.calendar, -now)
        shift_keys(station.thinking, -now)
        if station.rules.shares:
            shift_keys(station.serving, -state.attained)
            state.attained, state.shared_at = 0, state.shared_at - now if count(station.serving) else 0
        elif station.rules.order == LEAST_WORK and station.rules.one_speed:
            shift_keys(station.serving, now)
        state.now = 0
        self._origin += now


def _padded(table: Array, rows: int) -> Array:
    """With zeros, to at least so many rows and twice as many as before."""
    longer = np.zeros((max(rows, 2 * len(table)), *table.shape[1:]), table.dtype)
    longer[: len(table)] = table
    return longer
