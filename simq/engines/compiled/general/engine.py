"""Runs the general kernel a block at a time, and gives it what it asks for."""

import numpy as np

from simq import records
from simq.arrays import Array
from simq.compiled import notice_if_compiling
from simq.engines import contract
from simq.engines.compiled.general import driver
from simq.engines.compiled.general.admission import Block
from simq.engines.compiled.general.origin import move_origin
from simq.engines.compiled.general.station import NOTHING, REFUSE_OVERFLOW, REFUSE_STANDSTILL, SERVERS
from simq.engines.compiled.general.storage import Storage
from simq.errors import TooManyDetours, Unsupported
from simq.records import EARLIER_EVENTS, Customers, Integers, Records
from simq.sampling.source import Source

COMPILING = "simq is compiling its engine for queues with rules or preemption. This is done once, in 10 to 15 seconds."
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
        # One type of array, whatever the sampler, so that the kernel is compiled only once.
        gaps, labels, services, patiences = (column if column.flags.carray else column.copy() for column in customers)
        with notice_if_compiling(driver.run, COMPILING):
            self._run_kernel(Block(gaps, labels, services, patiences, draining))
        station = self._storage.station
        events, leavers = _columns(station.events, state["events"]), _columns(station.leavers, state["leavers"])
        server_events = _columns(station.server_events, state["server_events"])
        if draining:
            server_events = server_events[server_events[:, EARLIER_EVENTS] < len(events)]
        return Records(customers, int(state["first_number"]), self._origin, since, events, leavers, server_events)

    def _run_kernel(self, block: Block) -> None:
        state, storage = self._state, self._storage
        customers = int(state["in_system"] + state["in_orbit"]) + len(block.gaps)
        storage.make_room_for_leavers(customers)
        while True:
            driver.run(storage.first_rows, block)
            request, state["request"] = state["request"], NOTHING
            if state["detours_left"] < 0:
                raise TooManyDetours(contract.TOO_MANY_DETOURS)
            if request in REFUSALS:
                raise Unsupported(REFUSALS[request])
            contract.check_rows(int(max(state["events"], state["server_events"])), customers)
            if request == NOTHING:
                return
            if request == SERVERS:
                storage.add_servers(len(storage.station.servers) + 1)
            storage.restock()


def _columns(table: Array, rows: int) -> Integers:
    """The first rows of an array of records, as a matrix."""
    return table[:rows].view(np.int64).reshape(rows, len(table.dtype.names or ()))
