"""The compiled engine: it keeps the arrays of the event loop, and makes room in them between blocks."""

import numpy as np

from simq import records
from simq.engines import loop
from simq.errors import Unsupported
from simq.records import (
    ARRIVED,
    EVENT_COLUMNS,
    LEAVER_COLUMNS,
    NEVER,
    NUMBER,
    STARTED,
    TIME,
    Customers,
    Integers,
    Records,
)
from simq.sampling.source import NOTHING, Source

ORDERS = {"fcfs": loop.OLDEST, "priority": loop.OLDEST, "lcfs": loop.NEWEST, "random": loop.BY_LOT}


def _grown(table: Integers, rows: int, fill: int) -> Integers:
    if len(table) >= rows:
        return table
    return np.concatenate([table, np.full((rows + rows // 4 - len(table), *table.shape[1:]), fill)])


class CompiledEngine:
    def __init__(self, source: Source) -> None:
        model = source.model
        self._source = source
        self._order = ORDERS[model.discipline]
        serving = loop.NO_START if not model.has_service_starts else loop.GROUP if source.steps else loop.OWN_TIME
        by_class = model.priority_levels if model.discipline == "priority" else {}
        levels = np.array([by_class.get(name, 0) for name in source.encoding.class_of_label])
        self._rules = (
            model.servers, model.capacity or NEVER, self._order, serving, source.min_group, source.max_group, levels,
        )  # fmt: skip
        self._heads = int(levels.max()) + 1
        self._seats = np.full((self._heads, loop.SEAT_COLUMNS), loop.VACANT)
        self._seats[:, loop.NEXT] = self._seats[:, loop.PREVIOUS] = np.arange(self._heads)
        self._state = np.zeros(loop.STATE_SIZE, dtype=np.int64)
        self._state[loop.FREE_SEAT] = self._heads
        self._origin = 0
        self._urn = np.zeros(0, dtype=np.int64)
        self._ends = np.full((model.servers + 1, 3), NEVER)
        self._deadlines = np.full((1, 3), NEVER)
        self._events = np.zeros((0, EVENT_COLUMNS), dtype=np.int64)
        self._leavers = np.zeros((0, LEAVER_COLUMNS), dtype=np.int64)

    def advance(self, customers: Customers) -> Records:
        return self._run(customers, draining=False)

    def drain(self) -> Records:
        drained = self._run(Customers.none(), draining=True)
        if (drained.events[:, TIME] < 0).any():
            raise Unsupported(records.CLOCK_OVERFLOW)
        return drained

    def _run(self, customers: Customers, draining: bool) -> Records:
        if self._state[loop.NOW] > records.NEW_ORIGIN_AFTER:
            self._move_origin()
        since, first = int(self._state[loop.NOW]), int(self._state[loop.ARRIVALS])
        most = int(self._state[loop.PRESENT]) + len(customers.gaps)
        self._make_room(most, len(customers.patiences))
        # A step serves at least its group's size, which bounds how many can be needed.
        streams = self._source.steps
        stock = [stream.peek(most // size + 1) for size, stream in enumerate(streams, self._source.min_group)]
        steps = np.concatenate([np.empty((2, 0), dtype=np.int64), *stock], axis=1)
        firsts = np.cumsum([0, *(part.shape[1] for part in stock)])
        cursors = firsts.copy()
        lots = self._source.lots.peek(most) if self._order == loop.BY_LOT else NOTHING
        noted, left, drawn = loop.run(
            *self._rules, *customers, draining, np.ascontiguousarray(steps), cursors, lots,
            self._state, self._seats, self._urn, self._ends, self._deadlines, self._events, self._leavers,
        )  # fmt: skip
        for stream, used in zip(streams, (cursors - firsts).tolist(), strict=False):
            stream.take(used)
        if drawn:
            self._source.lots.take(drawn)
        return Records(customers, first, self._origin, since, self._events[:noted], self._leavers[:left])

    def _make_room(self, most_present: int, new_deadlines: int) -> None:
        old = len(self._seats)
        self._seats = _grown(self._seats, self._heads + most_present + 1, loop.VACANT)
        # The list of free seats always ends by pointing just past the table.
        self._seats[old:, loop.NEXT] = np.arange(old + 1, len(self._seats) + 1)
        self._urn = _grown(self._urn, most_present, 0)
        self._deadlines = _grown(self._deadlines, int(self._state[loop.DEADLINES]) + new_deadlines + 1, NEVER)
        self._events = _grown(self._events, 3 * most_present, 0)
        self._leavers = _grown(self._leavers, most_present, 0)

    def _move_origin(self) -> None:
        now = int(self._state[loop.NOW])
        taken = self._seats[:, NUMBER] != loop.VACANT
        if (self._seats[taken, ARRIVED] < now - 2**62).any():
            raise Unsupported(records.CLOCK_OVERFLOW)
        self._seats[taken, ARRIVED] -= now
        self._seats[taken & (self._seats[:, STARTED] != NEVER), STARTED] -= now
        self._ends[: self._state[loop.BUSY], TIME] -= now
        self._deadlines[: self._state[loop.DEADLINES], TIME] -= now
        self._state[loop.NOW] = 0
        self._origin += now
