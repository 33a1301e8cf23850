"""The compiled engine: it keeps the arrays of the event loop, and makes room in them between blocks."""

import numpy as np

from simq import records
from simq.engines.compiled import loop
from simq.engines.compiled.rules.groups import Steps
from simq.engines.compiled.rules.lines import lines_of, used_blocks_for
from simq.engines.compiled.rules.patience import Deadlines
from simq.engines.compiled.rules.random_order import Urn
from simq.engines.compiled.service_ends import IDLE, tournament
from simq.engines.compiled.slots import VACANT, VACANT_SLOT, Log
from simq.engines.compiled.tables import Spares, grown
from simq.errors import Unsupported
from simq.records import EVENT_COLUMNS, LEAVER_COLUMNS, NEVER, TIME, Customers, Records
from simq.sampling.source import Source

MOST_EVENTS_OF_A_CUSTOMER = 3  # it arrives, starts and leaves


class CompiledEngine:
    def __init__(self, source: Source) -> None:
        model = source.model
        self._lines = lines_of(source)
        self._heads = int(self._lines.line_of_label.max()) + 1
        slots = np.full(self._heads, VACANT_SLOT)
        slots["ahead"] = slots["behind"] = np.arange(self._heads)
        servers = np.zeros(model.servers, loop.SERVER)
        servers["next_idle"] = np.arange(1, model.servers + 1)
        saved = np.zeros(1, loop.STATE)
        self._node = loop.Node(model.capacity or NEVER, saved, slots, servers, tournament(model.servers))
        self._state = saved[0]
        self._state["free_slot"] = self._heads
        self._origin = 0
        self._log = Log(np.zeros((0, EVENT_COLUMNS), np.int64), np.zeros((0, LEAVER_COLUMNS), np.int64))
        self._spares = Spares()
        self._used_blocks = used_blocks_for(self._heads)
        self._urn = Urn(source.lots) if model.discipline == "random" else None
        self._steps = Steps(source) if source.steps else None
        self._deadlines = Deadlines(self._state) if model.has_patience else None

    def keep_records(self, blocks: int) -> None:
        self._spares = Spares(blocks)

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
        self._make_room(most)
        noted, left, drawn = loop.run(
            loop.Block(customers.gaps, customers.labels, customers.services, draining),
            self._node,
            self._log,
            self._lines,
            self._used_blocks,
            self._urn.for_block(most) if self._urn else None,
            self._steps.for_block(most) if self._steps else None,
            self._deadlines.for_block(customers.patiences) if self._deadlines else None,
        )
        if self._urn:
            self._urn.use_up(drawn)
        if self._steps:
            self._steps.use_up()
        return Records(customers, first, self._origin, since, self._log.events[:noted], self._log.leavers[:left])

    def _make_room(self, most_present: int) -> None:
        old = len(self._node.slots)
        slots = grown(self._node.slots, self._heads + most_present + 1, VACANT_SLOT)
        if len(slots) > old:
            # The list of free slots always ends by pointing just past the table.
            slots["behind"][old:] = np.arange(old + 1, len(slots) + 1)
            self._node = self._node._replace(slots=slots)
        events, leavers = map(self._spares.in_place_of, Log._fields, self._log)
        self._log = Log(grown(events, MOST_EVENTS_OF_A_CUSTOMER * most_present), grown(leavers, most_present))

    def _move_origin(self) -> None:
        now, slots = int(self._state["now"]), self._node.slots
        taken = slots["number"] != VACANT
        if (slots["arrived"][taken] < now - 2**62).any():
            raise Unsupported(records.CLOCK_OVERFLOW)
        slots["arrived"][taken] -= now
        slots["started"][taken & (slots["started"] != NEVER)] -= now
        for timers in (self._node.ends, self._deadlines.heap) if self._deadlines else (self._node.ends,):
            timers["time"][timers["time"] < IDLE] -= now
        self._state["now"] = 0
        self._origin += now
