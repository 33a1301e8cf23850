"""First come, first served, where customers come one at a time and nobody is turned away or gives up.

Such a queue needs no event loop. Each customer takes the server that is free first, as in the recursions of Lindley
(1952) and of Kiefer and Wolfowitz (1955), and that gives the leavers in order. The events are the arrivals merged with
the departures. Neither step branches on what happens next, which the processor could not foresee.

`line` and `leavers` are tables of leavers, in the making or whole, that are stored column by column.
"""

from abc import ABC, abstractmethod

import numpy as np

from simq import records
from simq.arrays import Array
from simq.compiled import lean_kernel
from simq.engines.compiled.service_ends import IDLE, SERVER_BITS, set_end, tournament
from simq.engines.compiled.tables import grown
from simq.errors import Unsupported
from simq.records import (
    ARRIVE,
    ARRIVED,
    CODE,
    DEPART,
    EVENT_COLUMNS,
    EVENT_TYPES,
    LEAVER_COLUMNS,
    NEVER,
    NUMBER,
    SERVICE,
    START,
    STARTED,
    TIME,
    Customers,
    Integers,
    Records,
    ServedRecords,
)
from simq.sampling.source import Source

unsigned = np.uint64  # a signed index costs a test for wraparound at every use


def _columns(rows: int) -> Integers:
    return np.empty((LEAVER_COLUMNS, rows), dtype=np.int64)


class _FcfsEngine(ABC):
    """The line runs from `_head` to before `_tail`."""

    def __init__(self, source: Source) -> None:
        self._servers = int(source.model.servers)
        self._line, self._head, self._tail = _columns(0), 0, 0
        self._events = np.empty((0, EVENT_COLUMNS), dtype=np.int64)
        self._origin = self._now = self._arrivals = self._present = 0

    @abstractmethod
    def _serve(self, until: int) -> tuple[Integers, int, int]:
        """A table, and the place and number of the leavers in it. The TIME after theirs is later than `until`."""

    @abstractmethod
    def _turn_back(self, ticks: int) -> int:
        """Take so much from the times that are not in the line. Returns the earliest arrival among them, or 0."""

    def advance(self, customers: Customers) -> Records:
        return self._run(customers, draining=False)

    def drain(self) -> Records:
        drained = self._run(Customers.none(), draining=True)
        if (drained.leavers[:, TIME] < 0).any():
            raise Unsupported(records.CLOCK_OVERFLOW)
        self._now = int(drained.leavers[:, TIME].max(initial=self._now))
        return drained

    def _run(self, customers: Customers, draining: bool) -> Records:
        if self._now > records.NEW_ORIGIN_AFTER:
            self._move_origin()
        coming = len(customers.gaps)
        self._make_room(coming)
        since, first, present, line, came = self._now, self._arrivals, self._present, self._line, self._tail
        self._now = _line_up(customers.gaps, customers.labels, customers.services, since, first, line, came)
        self._tail, self._arrivals = came + coming, first + coming
        leavers, place, left = self._serve(IDLE if draining else self._now)
        self._present += coming - left

        def list_events() -> Integers:
            waited, waiting = max(present - self._servers, 0), max(self._present - self._servers, 0)
            count, idle = 2 * coming + waited - waiting + left, max(self._servers - present, 0)
            self._events = grown(self._events, count + 1)
            _merge(line, came - waited, came, first, idle, leavers, place, count, self._events)
            return self._events[:count]

        return ServedRecords(
            line[ARRIVED, came : self._tail],
            list_events,
            customers=customers,
            first_number=first,
            origin=self._origin,
            since=since,
            leavers=leavers[:, place : place + left].T,
        )

    def _make_room(self, coming: int) -> None:
        kept = self._line[:, self._head : self._tail]
        needed = kept.shape[1] + coming + 1
        if self._head + needed > self._line.shape[1]:
            if needed + needed // 8 > self._line.shape[1]:  # with room to spare, so that a long line is seldom moved
                self._line = _columns(needed + needed // 4)
            self._head, self._tail = 0, kept.shape[1]
            self._line[:, : self._tail] = kept

    def _move_origin(self) -> None:
        arrivals = self._line[ARRIVED, self._head : self._tail]
        arrivals -= self._now
        if arrivals.min(initial=self._turn_back(self._now)) < -(2**62):
            raise Unsupported(records.CLOCK_OVERFLOW)
        self._now, self._origin = 0, self._origin + self._now


class OneServer(_FcfsEngine):
    """Customers leave in order of arrival, so each keeps its place in the line until then."""

    _last_departure = 0

    def _serve(self, until: int) -> tuple[Integers, int, int]:
        head = self._head
        self._head, self._last_departure = _serve_in_turn(self._line, head, self._tail, until, self._last_departure)
        return self._line, head, self._head - head

    def _turn_back(self, ticks: int) -> int:
        self._last_departure -= ticks
        return 0


class SeveralServers(_FcfsEngine):
    """A customer moves from the line to its server's row in `serving`, and from there to the leavers."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._serving = np.zeros((self._servers, LEAVER_COLUMNS), dtype=np.int64)
        self._ends, self._leavers = tournament(self._servers), _columns(0)
        self._idle_servers, self._idle = np.arange(self._servers), self._servers  # a stack, and its height

    def _serve(self, until: int) -> tuple[Integers, int, int]:
        if self._leavers.shape[1] < (room := self._line.shape[1] + self._servers):
            self._leavers = _columns(room)
        self._head, left, self._idle = _serve_side_by_side(
            self._line, self._head, self._tail, until,
            self._serving, self._ends, self._idle_servers, self._idle, self._leavers,
        )  # fmt: skip
        return self._leavers, 0, left

    def _turn_back(self, ticks: int) -> int:
        self._serving[:, ARRIVED] -= ticks
        self._serving[:, STARTED] -= ticks
        self._serving[self._idle_servers[: self._idle]] = 0
        self._ends["time"][self._ends["time"] < IDLE] -= ticks
        return int(self._serving[:, ARRIVED].min())


@lean_kernel
def _line_up(
    gaps: Integers, labels: Integers, services: Integers, now: int, first: int, line: Integers, tail: int
) -> int:
    """Add the customers to the line, and after them one who never comes. Returns the time of the last arrival."""
    for i in range(len(gaps)):
        now += gaps[i]
        line[ARRIVED, unsigned(tail + i)] = now
    for i in range(len(gaps)):
        at = unsigned(tail + i)
        line[CODE, at], line[NUMBER, at], line[SERVICE, at] = labels[i] * EVENT_TYPES + DEPART, first + i, services[i]
    line[ARRIVED, tail + len(gaps)] = NEVER
    return now


@lean_kernel
def _serve_in_turn(line: Integers, head: int, tail: int, until: int, free_at: int) -> tuple[int, int]:
    """Serve the line up to this time. Returns its new head, and the time of the last departure."""
    line[TIME, tail] = NEVER
    for at in range(unsigned(head), unsigned(tail)):
        start = max(line[ARRIVED, at], free_at)
        end = start + line[SERVICE, at]
        line[STARTED, at], line[TIME, at] = start, end
        if end > until:
            break
        head, free_at = head + 1, end
    return head, free_at


@lean_kernel
def _serve_side_by_side(
    line: Integers, head: int, tail: int, until: int,
    serving: Integers, ends: Array, idle_servers: Integers, idle: int, leavers: Integers,
) -> tuple[int, int, int]:  # fmt: skip
    """Serve the line up to this time. Returns its new head, and the numbers of leavers and of idle servers."""
    left = 0
    while True:
        if idle and head < tail:
            idle -= 1
            server, free_at = unsigned(idle_servers[unsigned(idle)]), 0
        elif ends[1]["time"] <= until:
            free_at, rank, at = ends[1]["time"], ends[1]["rank"], unsigned(left)
            server = unsigned(rank & (2**SERVER_BITS - 1))
            leavers[TIME, at], leavers[NUMBER, at] = free_at, rank >> SERVER_BITS
            leavers[CODE, at], leavers[SERVICE, at] = serving[server, CODE], serving[server, SERVICE]
            leavers[ARRIVED, at], leavers[STARTED, at] = serving[server, ARRIVED], serving[server, STARTED]
            left += 1
        else:
            break
        if head < tail:
            at = unsigned(head)
            arrived, service = line[ARRIVED, at], line[SERVICE, at]
            start = max(arrived, free_at)
            serving[server, CODE], serving[server, SERVICE] = line[CODE, at], service
            serving[server, ARRIVED], serving[server, STARTED] = arrived, start
            head, end, rank = head + 1, start + service, line[NUMBER, at] << SERVER_BITS | np.int64(server)
        else:
            idle_servers[unsigned(idle)] = server
            idle, end, rank = idle + 1, IDLE + 1 + np.int64(server), 0
        set_end(ends, np.uint32(server), end, rank)
    leavers[TIME, left] = NEVER
    return head, left, idle


@lean_kernel
def _merge(
    line: Integers, head: int, came: int, first: int, idle: int,
    leavers: Integers, left: int, count: int, events: Integers,
) -> None:  # fmt: skip
    """Write `count` events. The next to start, to come and to leave are at the places `head`, `came` and `left`.

    The next to come has the number `first`, and so many servers are `idle`.
    """
    earlier, lead, to_number, noted = head + came + left, head + idle - left, first - came, 0
    while noted < count:
        arrival, departure = line[ARRIVED, unsigned(came)], leavers[TIME, unsigned(left)]
        comer, leaver = came + to_number, leavers[NUMBER, unsigned(left)]
        leaves = int(departure < arrival)
        if departure == arrival:  # a service ends first, unless it is this customer's own or a later one's
            leaves = int(leaver < comer)
        now, mask, row = min(arrival, departure), -leaves, unsigned(noted)
        code = (leavers[CODE, unsigned(left)] & mask) | ((line[CODE, unsigned(came)] - DEPART + ARRIVE) & ~mask)
        events[row, TIME], events[row, CODE], events[row, NUMBER] = now, code, (leaver & mask) | (comer & ~mask)
        # A start is always written, and is kept only if it has both a customer and a server.
        row, code = unsigned(noted + 1), line[CODE, unsigned(head)] - DEPART + START
        events[row, TIME], events[row, CODE], events[row, NUMBER] = now, code, head + to_number
        came, left = came + 1 - leaves, left + leaves
        head = min(came, left + lead)
        noted = head + came + left - earlier
