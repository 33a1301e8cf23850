"""Runs the general kernel a block at a time, and gives it what it asks for."""

import numpy as np

from simq import records
from simq.arrays import Array
from simq.compiled import notice_if_compiling
from simq.engines import contract
from simq.engines.compiled.general import driver
from simq.engines.compiled.general.admission import Block
from simq.engines.compiled.general.origin import move_origin
from simq.engines.compiled.general.station import MEMBERS, NOTHING, REFUSE_OVERFLOW, REFUSE_STANDSTILL, SERVERS
from simq.engines.compiled.general.storage import Storage
from simq.errors import TooManyDetours, Unsupported
from simq.records import EARLIER_EVENTS, NEVER, NUMBER, TIME, Customers, DayRecords, Integers, Records
from simq.sampling.day_sizes import check_drawn
from simq.sampling.days import DaySource
from simq.sampling.source import Source
from simq.sampling.streams import CHUNK

COMPILING = "simq is compiling its engine for queues with rules or a horizon. This is done once, in 10 to 15 seconds."
REFUSALS = {REFUSE_OVERFLOW: records.CLOCK_OVERFLOW, REFUSE_STANDSTILL: contract.NOBODY_CAN_COME}


class GeneralEngine:
    def __init__(self, source: Source) -> None:
        self._storage = Storage(source)
        self._state, self._origin = self._storage.station.state, 0
        self._has_population = source.model.population is not None

    def advance(self, customers: Customers) -> Records:
        if self._has_population:
            customers = customers._replace(gaps=np.empty_like(customers.gaps))
        return self._run(customers, draining=False)

    def drain(self) -> Records:
        self._state["inside_batch"] = False
        return self._run(Customers.none(), draining=True)

    def _run(self, customers: Customers, draining: bool) -> Records:
        state = self._state
        if state["now"] > records.NEW_ORIGIN_AFTER:
            self._origin += move_origin(self._storage.station)
        state["first_number"] += state["admitted"]
        state["admitted"] = state["events"] = state["leavers"] = state["server_events"] = 0
        since = state["last_arrival"] = int(state["now"])
        present = int(state["in_system"] + state["in_orbit"])
        _run_kernel(self._storage, customers, draining, everybody=present + len(customers.gaps))
        station = self._storage.station
        events, leavers = _columns(station.events, state["events"]), _columns(station.leavers, state["leavers"])
        server_events = _columns(station.server_events, state["server_events"])
        if draining:
            server_events = server_events[server_events[:, EARLIER_EVENTS] < len(events)]
        return Records(customers, int(state["first_number"]), self._origin, since, events, leavers, server_events)


class GeneralDays:
    def __init__(self, source: DaySource) -> None:
        self._source, self._storage = source, Storage(source)
        self._members = Customers.none()  # of a population, who are drawn and have not come yet

    def run(self, days: int) -> DayRecords:
        source, storage, drawn = self._source, self._storage, self._source.days(days)
        state = storage.station.state
        state["admitted"] = state["events"] = state["leavers"] = state["server_events"] = 0
        storage.set_days(drawn)
        if source.model.population:
            self._run_population(len(drawn.initial.labels))
        else:
            _run_kernel(storage, drawn.arrivals, True, everybody=len(drawn.initial.labels) + len(drawn.arrivals.labels))
        station, names = storage.station, ("events", "leavers", "server_events")
        events, leavers, server_events = (_columns(getattr(station, name), state[name]) for name in names)
        event_starts, leaver_starts, server_starts = (np.append(0, station.days[name]) for name in names)
        if state["has_stranded"]:
            state["has_stranded"], rows = False, np.flatnonzero(leavers[:, TIME] == NEVER)
            order = np.lexsort((leavers[rows, NUMBER], np.searchsorted(leaver_starts, rows, side="right")))
            leavers[rows] = leavers[rows[order]]
        return DayRecords(source.initial, events, leavers, server_events, event_starts, leaver_starts, server_starts)

    def _run_population(self, everybody: int) -> None:
        state, is_done = self._storage.station.state, False
        while not is_done:
            if not len(self._members.labels):
                self._members = Customers(*map(np.copy, self._source.customers(CHUNK)))
            everybody += len(self._members.labels)
            is_done = _run_kernel(self._storage, self._members, True, everybody)
            self._members = Customers(*(column[state["admitted"] :] for column in self._members))
            state["first_number"], state["admitted"] = state["first_number"] + state["admitted"], 0
            check_drawn(int(state["first_number"]))


def _run_kernel(storage: Storage, customers: Customers, draining: bool, everybody: int) -> bool:
    """`everybody` may have a row in the tables. Returns False if a population needs more customers."""
    state = storage.station.state
    state["awaited"] = len(customers.gaps)
    # One type of array, whatever the sampler, so that the kernel is compiled only once.
    gaps, labels, services, patiences = (column if column.flags.carray else column.copy() for column in customers)
    storage.make_room_for_leavers(everybody)
    while True:
        with notice_if_compiling(driver.run, COMPILING):
            driver.run(storage.first_rows, Block(gaps, labels, services, patiences, draining))
        request, state["request"] = state["request"], NOTHING
        if state["detours_left"] < 0:
            raise TooManyDetours(contract.TOO_MANY_DETOURS)
        if request in REFUSALS:
            raise Unsupported(REFUSALS[request])
        contract.check_rows(int(max(state["events"], state["server_events"])), everybody)
        if request in (NOTHING, MEMBERS):
            return bool(request == NOTHING)
        if request == SERVERS:
            storage.add_servers(len(storage.station.servers) + 1)
        storage.restock()


def _columns(table: Array, rows: int) -> Integers:
    """The first rows of an array of records, as a matrix."""
    return table[:rows].view(np.int64).reshape(rows, len(table.dtype.names or ()))
