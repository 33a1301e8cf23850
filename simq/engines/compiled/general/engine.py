"""Runs the general kernel on a single queue, a block at a time, and gives it what it asks for."""

import numpy as np

from simq import records
from simq.compiled import notice_if_compiling
from simq.engines import contract
from simq.engines.compiled.general import driver
from simq.engines.compiled.general.admission import Block
from simq.engines.compiled.general.draws import Stock, streams_of
from simq.engines.compiled.general.origin import move_origin
from simq.engines.compiled.general.settings import rules_of
from simq.engines.compiled.general.station import (
    CALL,
    MEMBERS,
    NOTHING,
    REFUSE_OVERFLOW,
    REFUSE_STANDSTILL,
    SERVERS,
    STATE,
)
from simq.engines.compiled.general.storage import USUAL_EVENTS, Commons, Storage
from simq.engines.compiled.general.views import STATION_ADDRESSES
from simq.engines.compiled.tables import Spares
from simq.errors import TooManyDetours, Unsupported
from simq.records import EARLIER_EVENTS, NEVER, Customers, DayRecords, Records
from simq.sampling.day_sizes import check_drawn
from simq.sampling.days import DaySource
from simq.sampling.source import Source
from simq.sampling.streams import CHUNK

COMPILING = "simq is compiling its engine for queues with rules or a horizon. This is done once, in 10 to 15 seconds."
REFUSALS = {REFUSE_OVERFLOW: records.CLOCK_OVERFLOW, REFUSE_STANDSTILL: contract.NOBODY_CAN_COME}


class GeneralEngine:
    def __init__(self, source: Source) -> None:
        self._storage = _storage_for(source)
        self._state, self._origin = self._storage.state, 0
        self._spares = Spares()
        self._has_population = source.model.population is not None

    def keep_records(self, blocks: int) -> None:
        self._spares = Spares(blocks)

    def advance(self, customers: Customers) -> Records:
        if self._has_population:
            customers = customers._replace(gaps=np.empty_like(customers.gaps))
        return self._run(customers, draining=False)

    def drain(self) -> Records:
        self._state["inside_batch"] = False
        return self._run(Customers.none(), draining=True)

    def _run(self, customers: Customers, draining: bool) -> Records:
        state, commons = self._state, self._storage.commons
        if state["now"] > records.NEW_ORIGIN_AFTER:
            self._origin += move_origin(self._storage)
        state["first_number"], state["admitted"] = state["first_number"] + state["admitted"], 0
        commons.clear()
        commons.set_aside(self._spares)
        since = state["last_arrival"] = int(state["now"])
        present = int(state["in_system"] + state["in_orbit"])
        _run_block(self._storage, customers, draining, everybody=present + len(customers.gaps))
        events, leavers, server_events = commons.tables()
        if draining:
            server_events = server_events[server_events[:, EARLIER_EVENTS] < len(events)]
        return Records(customers, int(state["first_number"]), self._origin, since, events, leavers, server_events)


class GeneralDays:
    def __init__(self, source: DaySource) -> None:
        self._source, self._storage = source, _storage_for(source)
        self._members = Customers.none()  # of a population, who are drawn and have not come yet

    def run(self, days: int) -> DayRecords:
        source, storage, drawn = self._source, self._storage, self._source.days(days)
        state, commons = storage.state, storage.commons
        state["admitted"], state["day"], state["is_between_days"], state["has_stranded"] = 0, 0, True, False
        everybody = len(drawn.initial.labels) + len(drawn.arrivals.labels)
        commons.clear()
        commons.set_initial(drawn.initial)
        commons.set_days(days)
        commons.days["arrivals"] = drawn.starts[1:]
        commons.lengthen(events=USUAL_EVENTS * everybody)
        if source.model.population:
            self._run_population(everybody)
        else:
            _run_block(storage, drawn.arrivals, True, everybody)
        return commons.day_records(source.initial, state["has_stranded"])

    def _run_population(self, everybody: int) -> None:
        state, is_done = self._storage.state, False
        while not is_done:
            if not len(self._members.labels):
                self._members = Customers(*map(np.copy, self._source.customers(CHUNK)))
            everybody += len(self._members.labels)
            is_done = _run_block(self._storage, self._members, True, everybody)
            self._members = Customers(*(column[state["admitted"] :] for column in self._members))
            state["first_number"], state["admitted"] = state["first_number"] + state["admitted"], 0
            check_drawn(int(state["first_number"]))


def _storage_for(source: Source) -> Storage:
    model, rules = source.model, rules_of(source)
    rows, state = np.zeros(1, STATION_ADDRESSES), np.zeros(1, STATE)[0]
    members = model.population.size if model.population else 0
    if members and not model.day:  # each day draws its own
        state["thinking"], thinks = members, source.rules.thinks.take(members)
    else:
        thinks = np.full(members, NEVER)
    commons = Commons(rows, source, rules, np.zeros(1, CALL)[0], Stock(streams_of(source, source.steps)), thinks)
    storage = Storage(rows, commons, state)
    if model.breakdown and not model.day:
        storage.servers["uptime"] = source.rules.uptimes.take(len(storage.servers))
    commons.restock()
    return storage


def _run_block(storage: Storage, customers: Customers, draining: bool, everybody: int) -> bool:
    """`everybody` may have a row in the tables. Returns False if a population needs more customers."""
    storage.state["awaited"], filled = len(customers.gaps), storage.commons.filled
    # One type of array, whatever the sampler, so that the kernel is compiled only once.
    gaps, labels, services, patiences = (column if column.flags.carray else column.copy() for column in customers)
    storage.commons.lengthen(leavers=everybody)
    while True:
        request = call_kernel(storage, Block(gaps, labels, services, patiences, draining))
        check_request(storage, request)
        contract.check_rows(int(max(filled["events"], filled["server_events"])), everybody)
        if request in (NOTHING, MEMBERS):
            return request == NOTHING
        supply(storage, request)
        storage.commons.restock()


def call_kernel(storage: Storage, block: Block) -> int:
    """Returns its request."""
    call = storage.commons.call
    with notice_if_compiling(driver.run, COMPILING):
        driver.run(storage.rows[0], block)
    assert not call["has_failed"], "an index of the network's kernel is out of bounds"
    request, call["request"] = int(call["request"]), NOTHING
    return request


def check_request(storage: Storage, request: int) -> None:
    if storage.state["detours_left"] < 0:
        raise TooManyDetours(contract.TOO_MANY_DETOURS)
    if request in REFUSALS:
        raise Unsupported(REFUSALS[request])


def supply(storage: Storage, request: int) -> None:
    if request == SERVERS:
        storage.add_servers(len(storage.servers) + 1)
    storage.keep_a_slot_vacant()
