"""The compiled engine: it keeps the arrays of the event loop, and makes room in them between blocks."""

from typing import Any

import numpy as np

from simq import records
from simq.arrays import Array
from simq.engines.compiled import loop, timers
from simq.errors import Unsupported
from simq.records import EVENT_COLUMNS, LEAVER_COLUMNS, NEVER, TIME, Customers, Integers, Records
from simq.sampling.source import NOTHING, Source

VACANT_SLOT = np.array((loop.VACANT, 0, 0, 0, 0, 0, 0), loop.SLOT)


def _grown(table: Array, rows: int, fill: Any = None) -> Array:
    if len(table) >= rows:
        return table
    larger = np.empty((rows + rows // 4, *table.shape[1:]), table.dtype)
    if fill is not None:
        larger[: len(table)], larger[len(table) :] = table, fill
    return larger


class CompiledEngine:
    def __init__(self, source: Source) -> None:
        model = source.model
        self._source = source
        levels = model.priority_levels if model.discipline == "priority" else {}
        lines = np.array([levels.get(name, 0) for name in source.encoding.class_of_label], dtype=np.uint32)
        blocks = int(lines.max()) // loop.LINES_IN_BLOCK + 1
        self._rules = (
            model.capacity or NEVER, model.discipline == "lcfs", model.has_service_starts,
            source.min_group, source.max_group, lines, np.zeros(blocks, dtype=bool) if blocks > 1 else None,
        )  # fmt: skip
        self._heads = int(lines.max()) + 1
        self._slots = np.full(self._heads, VACANT_SLOT)
        self._slots["ahead"] = self._slots["behind"] = np.arange(self._heads)
        self._servers = np.zeros(model.servers, loop.SERVER)
        self._servers["next_idle"] = np.arange(1, model.servers + 1)
        self._saved = np.zeros(1, loop.STATE)
        self._state = self._saved[0]
        self._state["free_slot"] = self._heads
        self._origin = 0
        self._urn = np.zeros(0, dtype=np.uint32) if model.discipline == "random" else None
        self._ends = timers.tournament(model.servers)
        self._deadlines = np.full(1, timers.UNSET) if model.has_patience else None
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
        if self._state["now"] > records.NEW_ORIGIN_AFTER:
            self._move_origin()
        since, first = int(self._state["now"]), int(self._state["arrivals"])
        most = int(self._state["present"]) + len(customers.gaps)
        self._make_room(most, len(customers.patiences))
        steps, first_steps = self._steps(most)
        cursors = first_steps.copy()
        lots = NOTHING if self._urn is None else self._source.lots.peek(most)
        noted, left, drawn = loop.run(
            *self._rules, *customers, draining, steps, cursors, lots,
            self._saved, self._slots, self._urn, self._servers, self._ends, self._deadlines,
            self._events, self._leavers,
        )  # fmt: skip
        for stream, used in zip(self._source.steps, (cursors - first_steps).tolist(), strict=True):
            stream.take(used)
        if drawn:
            self._source.lots.take(drawn)
        return Records(customers, first, self._origin, since, self._events[:noted], self._leavers[:left])

    def _steps(self, most_served: int) -> tuple[Integers | None, Integers]:
        """As many steps as could be needed, since each serves at least its size, and where those of each size begin."""
        if not self._source.steps:
            return None, NOTHING
        by_size = enumerate(self._source.steps, self._source.min_group)
        stock = [stream.peek(most_served // size + 1) for size, stream in by_size]
        counts = np.array([part.shape[1] for part in stock])
        return np.ascontiguousarray(np.concatenate(stock, axis=1)), np.cumsum(counts) - counts

    def _make_room(self, most_present: int, new_deadlines: int) -> None:
        old = len(self._slots)
        self._slots = _grown(self._slots, self._heads + most_present + 1, VACANT_SLOT)
        # The list of free slots always ends by pointing just past the table.
        self._slots["behind"][old:] = np.arange(old + 1, len(self._slots) + 1)
        if self._urn is not None:
            self._urn = _grown(self._urn, most_present, 0)
        if self._deadlines is not None:
            if self._state["deadlines"] > 2 * most_present:
                self._drop_stale_deadlines(self._deadlines)
            self._deadlines = _grown(self._deadlines, int(self._state["deadlines"]) + new_deadlines + 1, timers.UNSET)
        self._events = _grown(self._events, 3 * most_present)
        self._leavers = _grown(self._leavers, most_present)

    def _drop_stale_deadlines(self, heap: Array) -> None:
        """Those of customers who have left would pile up under a very long patience. A sorted list is a heap."""
        live = heap[: self._state["deadlines"]]
        live = live[self._slots["number"][live["slot"]] == live["rank"]]
        heap[: len(live)], heap[len(live) :] = np.sort(live, order=["time", "rank"]), timers.UNSET
        self._state["deadlines"] = len(live)

    def _move_origin(self) -> None:
        now, slots = int(self._state["now"]), self._slots
        taken = slots["number"] != loop.VACANT
        if (slots["arrived"][taken] < now - 2**62).any():
            raise Unsupported(records.CLOCK_OVERFLOW)
        slots["arrived"][taken] -= now
        slots["started"][taken & (slots["started"] != NEVER)] -= now
        for clocks in (self._ends, self._deadlines):
            if clocks is not None:
                clocks["time"][clocks["time"] < timers.IDLE] -= now
        self._state["now"] = 0
        self._origin += now
