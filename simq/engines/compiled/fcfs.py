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
from simq.engines.compiled.tables import Spares, grown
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
    """The line runs from `_head` to before `_tail`. Its table is only added to, since records point into it."""

    def __init__(self, source: Source) -> None:
        self._servers = int(source.model.servers)
        self._line, self._head, self._tail = _columns(0), 0, 0
        self._events = np.empty((0, EVENT_COLUMNS), dtype=np.int64)
        self._spares = Spares()
        self._origin = self._now = self._arrivals = self._present = 0

    @abstractmethod
    def _serve(self, until: int) -> Integers:
        """Returns the columns of those who leave by this time."""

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
        coming, moves_origin = len(customers.gaps), self._now > records.NEW_ORIGIN_AFTER
        if moves_origin or self._tail + coming >= self._line.shape[1]:
            self._move_line(coming)
        if moves_origin:
            self._move_origin()
        since, first, present, line, came = self._now, self._arrivals, self._present, self._line, self._tail
        self._now = _line_up(customers.gaps, customers.labels, customers.services, since, first, line, came)
        self._tail, self._arrivals = came + coming, first + coming
        leavers = self._serve(IDLE if draining else self._now)
        self._present += coming - leavers.shape[1]
        arrivals, waiting = line[ARRIVED, came : self._tail], max(self._present - self._servers, 0)

        def list_events() -> Integers:
            waited, idle = max(present - self._servers, 0), max(self._servers - present, 0)
            count = 2 * coming + waited - waiting + leavers.shape[1]
            self._events = grown(self._events, count + 1)
            departures = leavers[TIME], leavers[CODE], leavers[NUMBER]
            _merge(arrivals, line[CODE, came - waited :], first, waited, idle, *departures, count, self._events)
            return self._events[:count]

        return ServedRecords(
            arrivals,
            list_events,
            customers=customers,
            first_number=first,
            origin=self._origin,
            since=since,
            leavers=leavers.T,
        )

    def _move_line(self, coming: int) -> None:
        """To the start of a table with room to spare, so that a long line is seldom moved."""
        kept = self._line[:, self._head : self._tail]
        needed = kept.shape[1] + coming + 1
        if needed + needed // 8 > self._line.shape[1]:
            self._line = _columns(needed + needed // 4)
        else:
            self._line = self._spares.in_place_of("line", self._line)
        self._head, self._tail = 0, kept.shape[1]
        self._line[:, : self._tail] = kept

    def _move_origin(self) -> None:
        arrivals = self._line[ARRIVED, self._head : self._tail]
        arrivals -= self._now
        if arrivals.min(initial=self._turn_back(self._now)) < -(2**62):
            raise Unsupported(records.CLOCK_OVERFLOW)
        self._now, self._origin = 0, self._origin + self._now


class OneServer(_FcfsEngine):
    """Customers leave in order of arrival, so each keeps its place in the line until then.

    Serving takes so little time that a thread of its own would only slow the run down. So it is no `LastingEngine`.
    """

    _last_departure = 0

    def _serve(self, until: int) -> Integers:
        head = self._head
        self._head, self._last_departure = _serve_in_turn(self._line, head, self._tail, until, self._last_departure)
        return self._line[:, head : self._head]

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

    def keep_records(self, blocks: int) -> None:
        self._spares = Spares(blocks)

    def _serve(self, until: int) -> Integers:
        self._leavers = self._spares.in_place_of("leavers", self._leavers)
        if self._leavers.shape[1] < (room := self._line.shape[1] + self._servers):
            self._leavers = _columns(room)
        self._head, left, self._idle = _serve_side_by_side(
            self._line, self._head, self._tail, until,
            self._serving, self._ends, self._idle_servers, self._idle, self._leavers,
        )  # fmt: skip
        return self._leavers[:, :left]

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
    """Add the customers to the line. Returns the time of the last arrival."""
    for i in range(len(gaps)):
        now += gaps[i]
        line[ARRIVED, unsigned(tail + i)] = now
    for i in range(len(gaps)):
        at = unsigned(tail + i)
        line[CODE, at], line[NUMBER, at], line[SERVICE, at] = labels[i] * EVENT_TYPES + DEPART, first + i, services[i]
    return now


@lean_kernel
def _serve_in_turn(line: Integers, head: int, tail: int, until: int, free_at: int) -> tuple[int, int]:
    """Serve the line up to this time. Returns its new head, and the time of the last departure."""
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
    return head, left, idle


@lean_kernel
def _merge(
    arrivals: Integers, line_codes: Integers, first: int, waited: int, idle: int,
    departures: Integers, codes: Integers, numbers: Integers, count: int, events: Integers,
) -> None:  # fmt: skip
    """Write `count` events. The next to come has the number `first`, and so many servers are `idle`.

    `line_codes` are those of the `waited` who have yet to start, of the arrivals, and at least one more.
    """
    started = came = left = noted = 0
    while noted < count:
        arrival = arrivals[unsigned(came)] if came < len(arrivals) else NEVER
        departure, code, leaver = NEVER, 0, 0
        if left < len(departures):
            departure, code, leaver = departures[unsigned(left)], codes[unsigned(left)], numbers[unsigned(left)]
        comer, leaves = first + came, int(departure < arrival)
        if departure == arrival:  # a service ends first, unless it is this customer's own or a later one's
            leaves = int(leaver < comer)
        now, mask, row = min(arrival, departure), -leaves, unsigned(noted)
        code = (code & mask) | ((line_codes[unsigned(waited + came)] - DEPART + ARRIVE) & ~mask)
        events[row, TIME], events[row, CODE], events[row, NUMBER] = now, code, (leaver & mask) | (comer & ~mask)
        # A start is always written, and is kept only if it has both a customer and a server.
        row, code = unsigned(noted + 1), line_codes[unsigned(started)] - DEPART + START
        events[row, TIME], events[row, CODE], events[row, NUMBER] = now, code, first - waited + started
        came, left = came + 1 - leaves, left + leaves
        started = min(waited + came, idle + left)
        noted = started + came + left
