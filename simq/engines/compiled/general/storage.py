"""Makes a station's arrays, and keeps them large enough for the kernel's next step, since that checks no index."""

import numpy as np

from simq.arrays import Array
from simq.engines import contract
from simq.engines.compiled.general.calendar import TIMERS
from simq.engines.compiled.general.draws import Stock
from simq.engines.compiled.general.heap import TOP, empty_heap
from simq.engines.compiled.general.log import MOST_SERVER_EVENTS
from simq.engines.compiled.general.ring import empty_ring
from simq.engines.compiled.general.rules.balking import LIMIT
from simq.engines.compiled.general.rules.population import thinkers
from simq.engines.compiled.general.settings import labels_of, rules_of
from simq.engines.compiled.general.station import (
    CUSTOMER,
    DAY_ENDS,
    EVENT,
    INITIAL,
    LEAVER,
    NOBODY,
    SERVER,
    SERVER_EVENT,
    SHIFT,
    STATE,
    Station,
)
from simq.engines.compiled.general.tables import with_first_rows
from simq.errors import Unsupported
from simq.records import NEVER, Days
from simq.sampling.source import NOTHING, Source

FIRST_SLOTS = 64
MOST_SLOTS = 2**24
USUAL_EVENTS = 3  # of one customer


class Storage:
    """`station` is replaced whenever one of its arrays grows, and so is `first_rows`, its form for the kernel."""

    def __init__(self, source: Source) -> None:
        model, rules = source.model, rules_of(source)
        self._state = state = np.zeros(1, STATE)[0]
        state["done_server"], state["detours_left"] = NOBODY, contract.DETOUR_RESERVE
        state["sent_back"], members = NOBODY, model.population.size if model.population else 0
        if members and not model.day:  # each day draws its own
            state["thinking"], thinks = members, source.rules.thinks.take(members)
        else:
            thinks = np.full(members, NEVER)
        self._stock = Stock(source)
        self.station = Station(
            rules=rules,
            labels=labels_of(source),
            join_limits=(source.rules.join_limits if rules.has_balking else NOTHING).view(LIMIT),
            state=state,
            slots=np.zeros(0, CUSTOMER),
            servers=np.zeros(0, SERVER),
            **{name: empty_ring() for name in ("line_ring", "free_ring", "setups")},
            **{name: empty_heap() for name in ("calendar", "line", "serving", "free", "off")},
            thinking=thinkers(thinks),
            shifts=np.array(source.shifts, SHIFT),
            initial=np.zeros(0, INITIAL),
            days=np.zeros(0, DAY_ENDS),
            draws=self._stock.draws,
            cursors=self._stock.cursors,
            events=np.zeros(0, EVENT),
            leavers=np.zeros(0, LEAVER),
            server_events=np.zeros(0, SERVER_EVENT),
        )
        self.add_servers(0 if rules.shares or rules.servers == NEVER else int(rules.servers))
        if model.speeds:
            self.station.servers["full_speed"] = model.speeds
        if model.day and rules.tells_servers_apart:  # the first day opens them, as all others do
            state["opened"] = state["servers_to_reset"] = len(self.station.servers)
        elif model.breakdown:
            self.station.servers["uptime"] = source.rules.uptimes.take(len(self.station.servers))
        self._add_slots(FIRST_SLOTS)
        self.restock()

    def set_days(self, drawn: Days) -> None:
        initial, days = np.empty(len(drawn.initial.labels), INITIAL), np.zeros(len(drawn.starts) - 1, DAY_ENDS)
        initial["label"], initial["service"] = drawn.initial.labels, drawn.initial.services
        initial["patience"] = drawn.initial.patiences if len(drawn.initial.patiences) else NEVER
        days["arrivals"] = drawn.starts[1:]
        self._replace(initial=initial, days=days)
        self._lengthen(events=USUAL_EVENTS * (len(initial) + drawn.starts[-1]) + self._state["most_at_once"])
        self._state["day"], self._state["is_between_days"] = 0, True

    def make_room_for_leavers(self, customers: int) -> None:
        self._lengthen(leavers=customers)

    def restock(self) -> None:
        """A vacant slot, rows in the logs, and random numbers."""
        state = self._state
        if state["vacant_slot"] == NOBODY:
            self._add_slots(len(self.station.slots))
        self._lengthen(
            events=state["events"] + state["most_at_once"], server_events=state["server_events"] + MOST_SERVER_EVENTS
        )
        self._stock.refill()

    def add_servers(self, count: int) -> None:
        old = len(self.station.servers)
        self._resize(servers=old + count)
        self.station.servers["full_speed"][old:] = 1
        self._state["opened"], self._state["unopened"] = old, old + count
        self._fit_rings_and_heaps()

    def _add_slots(self, count: int) -> None:
        state, rules, old = self._state, self.station.rules, len(self.station.slots)
        slots = old + count
        if slots > MOST_SLOTS:
            raise Unsupported(
                f"{old:,} customers are present at once, too many to keep. The queue is probably overloaded."
            )
        self._resize(slots=slots)
        self.station.slots["behind"][old:] = np.append(np.arange(old + 1, slots), NOBODY)
        state["vacant_slot"] = old
        self._fit_rings_and_heaps()
        most_at_once = slots if rules.shares or not rules.has_starts else min(slots, int(rules.max_size))
        if most_at_once > state["most_at_once"]:
            state["most_at_once"] = most_at_once
            self._stock.arrange(most_at_once)
            self._replace(draws=self._stock.draws)

    def _fit_rings_and_heaps(self) -> None:
        rules, slots, servers = self.station.rules, len(self.station.slots), len(self.station.servers)
        slots_have_timers = rules.has_patience or rules.most_retries or rules.timeout != NEVER
        self._resize(
            calendar=TOP + TIMERS * max(servers, slots if slots_have_timers else 1),
            line_ring=1 + (slots if rules.is_by_ticket else 0),
            free_ring=1 + servers,
            setups=1 + servers,
            line=TOP + (0 if rules.is_by_ticket else slots),
            serving=TOP + (slots if rules.shares else servers),
            free=TOP + servers,
            off=TOP + servers,
        )

    def _lengthen(self, **least_rows: int) -> None:
        for name, rows in least_rows.items():
            if (old := len(getattr(self.station, name))) < rows:
                self._resize(**{name: max(rows, 2 * old)})

    def _resize(self, **least_rows: int) -> None:
        self._replace(**{name: _padded(getattr(self.station, name), rows) for name, rows in least_rows.items()})

    def _replace(self, **arrays: Array) -> None:
        self.station = self.station._replace(**arrays)
        self.first_rows = with_first_rows(self.station)


def _padded(table: Array, rows: int) -> Array:
    if len(table) >= rows:
        return table
    longer = np.zeros(rows, table.dtype)
    longer.view(np.uint8)[: table.nbytes] = table.view(np.uint8)  # far faster than field by field
    return longer
