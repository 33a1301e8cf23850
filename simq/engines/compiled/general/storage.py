"""Makes a station's arrays, and keeps them large enough for the kernel's next step, since that checks no index."""

from typing import Any

import numpy as np

from simq.arrays import Array
from simq.engines import contract
from simq.engines.compiled.general.calendar import TIMERS
from simq.engines.compiled.general.draws import Stock
from simq.engines.compiled.general.fields import Fields
from simq.engines.compiled.general.heap import TOP, empty_heap
from simq.engines.compiled.general.log import MOST_EVENTS, MOST_SERVER_EVENTS
from simq.engines.compiled.general.ring import empty_ring
from simq.engines.compiled.general.rules.balking import LIMIT
from simq.engines.compiled.general.rules.population import thinkers
from simq.engines.compiled.general.settings import labels_of
from simq.engines.compiled.general.station import CUSTOMER, DAY_ENDS, FILLED, INITIAL, NOBODY, SERVER, SHIFT
from simq.engines.compiled.general.views import LOGS
from simq.engines.compiled.tables import Spares
from simq.errors import Unsupported
from simq.records import NEVER, NUMBER, TIME, Customers, DayRecords, Integers
from simq.sampling.source import NOTHING, Source

FIRST_SLOTS = 64
MOST_SLOTS = 2**24
USUAL_EVENTS = 3  # of one customer
_TABLES = ("events", "leavers", "server_events")


class Logbook(Fields):
    """The tables of `Records`."""

    def __init__(self, rows: Array) -> None:
        super().__init__(rows)
        self.present = 0  # in a network: the customers who were there when the block began
        self.put(filled=np.zeros(1, FILLED)[0], **{name: np.zeros(0, row) for name, row in LOGS.items()})

    def clear(self) -> None:
        for name in _TABLES:
            self.filled[name] = 0

    def set_aside(self, spares: Spares) -> None:
        """Write the next block into other tables."""
        self.put(**{name: spares.in_place_of(name, getattr(self, name)) for name in _TABLES})

    def tables(self) -> tuple[Integers, Integers, Integers]:
        """The events, the leavers and the servers' events."""
        events, leavers, server_events = (columns(getattr(self, name), self.filled[name]) for name in _TABLES)
        return events, leavers, server_events

    def set_days(self, days: int) -> None:
        self.put(days=np.zeros(days, DAY_ENDS))

    def day_records(self, initial: int, has_stranded: bool) -> DayRecords:
        events, leavers, server_events = self.tables()
        event_starts, leaver_starts, server_starts = (np.append(0, self.days[name]) for name in _TABLES)
        if has_stranded:
            rows = np.flatnonzero(leavers[:, TIME] == NEVER)
            order = np.lexsort((leavers[rows, NUMBER], np.searchsorted(leaver_starts, rows, side="right")))
            leavers[rows] = leavers[rows[order]]
        return DayRecords(initial, events, leavers, server_events, event_starts, leaver_starts, server_starts)


class Commons(Logbook):
    """What all copies of a station share. `thinks` has an entry for each member of a population."""

    def __init__(self, rows: Array, source: Source, rules: Any, call: Any, stock: Stock, thinks: Integers) -> None:
        super().__init__(rows)
        self._stock, self._draws_in_reserve, self.speeds = stock, 0, source.model.speeds
        self.put(
            call=call,
            rules=rules,
            labels=labels_of(source),
            join_limits=(source.rules.join_limits if rules.has_balking else NOTHING).view(LIMIT),
            thinking=thinkers(thinks),
            shifts=np.array(source.shifts, SHIFT),
            initial=np.zeros(0, INITIAL),
            cursors=stock.cursors,
        )

    def set_initial(self, customers: Customers) -> None:
        initial = np.empty(len(customers.labels), INITIAL)
        initial["label"], initial["service"] = customers.labels, customers.services
        initial["patience"] = customers.patiences if len(customers.patiences) else NEVER
        self.put(initial=initial)

    def restock(self, most_at_once: int = 0) -> None:
        """Rows in the logs, and random numbers. These last for a step with `most_at_once` customers of any station."""
        filled = self.filled
        self.lengthen(
            events=filled["events"] + MOST_EVENTS * filled["most_at_once"],
            server_events=filled["server_events"] + MOST_SERVER_EVENTS,
        )
        if (most_at_once := max(most_at_once, filled["most_at_once"])) > self._draws_in_reserve:
            self._draws_in_reserve = most_at_once
            self._stock.arrange(most_at_once)
            self.put(draws=self._stock.draws)
        self._stock.refill()


class Storage(Fields):
    """What a single queue, or one copy of a station, has to itself. `rows` has just its own."""

    def __init__(self, rows: Array, commons: Commons, state: Any, slots: int = FIRST_SLOTS) -> None:
        super().__init__(rows)
        self.commons, rules = commons, commons.rules
        state["done_server"] = state["sent_back"] = NOBODY
        state["detours_left"] = contract.DETOUR_RESERVE
        self.put(
            state=state,
            slots=np.zeros(0, CUSTOMER),
            servers=np.zeros(0, SERVER),
            **{name: empty_ring() for name in ("line_ring", "free_ring", "setups")},
            **{name: empty_heap() for name in ("calendar", "line", "serving", "free", "off")},
        )
        self.add_servers(0 if rules.shares or rules.servers == NEVER else int(rules.servers))
        if commons.speeds:
            self.servers["full_speed"] = commons.speeds
        if rules.tells_servers_apart:  # `days.reset` opens them
            state["opened"] = state["servers_to_reset"] = len(self.servers)
        self._add_slots(slots)

    def keep_a_slot_vacant(self) -> None:
        if self.state["vacant_slot"] == NOBODY:
            self._add_slots(len(self.slots))

    def add_servers(self, count: int) -> None:
        old = len(self.servers)
        self.resize(servers=old + count)
        self.servers["full_speed"][old:] = 1
        self.state["opened"], self.state["unopened"] = old, old + count
        self._fit_rings_and_heaps()

    def _add_slots(self, count: int) -> None:
        rules, filled, old = self.commons.rules, self.commons.filled, len(self.slots)
        slots = old + count
        if slots > MOST_SLOTS:
            raise Unsupported(
                f"{old:,} customers are present at once, too many to keep. The queue is probably overloaded."
            )
        self.resize(slots=slots)
        self.slots["behind"][old:] = np.append(np.arange(old + 1, slots), NOBODY)
        self.state["vacant_slot"] = old
        self._fit_rings_and_heaps()
        most_at_once = slots if rules.shares or not rules.has_starts else min(slots, int(rules.max_size))
        filled["most_at_once"] = max(filled["most_at_once"], most_at_once)

    def _fit_rings_and_heaps(self) -> None:
        rules, slots, servers = self.commons.rules, len(self.slots), len(self.servers)
        slots_have_timers = rules.has_patience or rules.most_retries or rules.timeout != NEVER
        self.resize(
            calendar=TOP + TIMERS * max(servers, slots if slots_have_timers else 1),
            line_ring=1 + (slots if rules.is_by_ticket else 0),
            free_ring=1 + servers,
            setups=1 + servers,
            line=TOP + (0 if rules.is_by_ticket else slots),
            serving=TOP + (slots if rules.shares else servers),
            free=TOP + servers,
            off=TOP + servers,
        )


def columns(table: Array, rows: int) -> Integers:
    """The first rows of an array of records, as a matrix."""
    return table[:rows].view(np.int64).reshape(rows, len(table.dtype.names or ()))
