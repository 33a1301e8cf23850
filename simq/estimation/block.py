"""A block of records cut into slots, and the same block seen batch by batch."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from simq.compiled import lean_kernel
from simq.records import (
    ABANDON,
    ARRIVE,
    ARRIVED,
    BALK,
    CODE,
    DEPART,
    EARLIER_EVENTS,
    EVENT_COLUMNS,
    EVENT_TYPES,
    LEAVER_COLUMNS,
    LOSE,
    NEVER,
    NUMBER,
    SERVICE,
    START,
    STARTED,
    TIME,
    Integers,
    Records,
)

STAYING = TIME  # an open batch is a leaver's row in the making, and counts here its customers who are present
NOTHING = EVENT_TYPES - 1  # the code of an event that changes no count


@dataclass(frozen=True)
class Block:
    """`Records`, and how many of its arrivals have come by the end of each slot that it touches.

    In a single queue each slot ends with an event. At a station of a network, time runs on to the slot's `closings`.
    """

    records: Records
    arrival_ends: Integers
    cut_times: Integers  # when each of those slots ends, but the last
    closings: Integers = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    is_final: bool = False  # whether nobody can leave after it

    @classmethod
    def of(cls, records: Records, arrival_ends: Integers) -> "Block":
        cuts = arrival_ends[:-1]
        times = np.append(records.since - 1, records.arrival_times())[cuts] if len(cuts) else cuts
        return cls(records, arrival_ends, times, is_final=not len(records.customers.gaps))

    def rewritten(self, **tables: Any) -> "Block":
        kept = {each.name: getattr(self.records, each.name) for each in fields(Records)}
        return replace(self, records=Records(**kept | tables))

    def ends_in(self, table: Integers) -> Integers:
        return self.ends_among(table[:, TIME])

    def ends_among(self, times: Integers) -> Integers:
        if not len(self.cut_times):
            return np.array([len(times)])
        return np.append(np.searchsorted(times, self.cut_times, "right"), len(times))

    @cached_property
    def event_ends(self) -> Integers:
        return self.ends_in(self.records.events)

    @cached_property
    def leaver_ends(self) -> Integers:
        return self.ends_in(self.records.leavers)

    @cached_property
    def codes(self) -> Integers:
        return np.ascontiguousarray(self.records.events[:, CODE])

    @cached_property
    def durations(self) -> Integers:
        """The time before each event."""
        return np.diff(self.records.events[:, TIME], prepend=self.records.since)

    @cached_property
    def with_servers(self) -> "Block":
        """The servers' events among the customers', whose codes are raised by EVENT_TYPES to make room for them."""
        records = self.records
        events = np.empty((len(records.events) + len(records.server_events), EVENT_COLUMNS), dtype=np.int64)
        _interleave(records.events, records.server_events, events)
        return self.rewritten(events=events)

    @property
    def closed(self) -> "Block":
        """With an event at each of the `closings`, so that the `durations` fill the slots."""
        if not len(self.closings):
            return self
        rows = np.zeros((len(self.closings), EVENT_COLUMNS), dtype=np.int64)
        rows[:, TIME], rows[:, CODE] = self.closings, NOTHING
        return self.rewritten(events=np.insert(self.records.events, self.event_ends, rows, axis=0))


@lean_kernel
def _interleave(events: Integers, server_events: Integers, both: Integers) -> None:
    taken = 0
    for row in range(len(both)):
        if taken < len(server_events) and server_events[taken, EARLIER_EVENTS] == row - taken:
            for column in range(EVENT_COLUMNS):
                both[row, column] = server_events[taken, column]
            taken += 1
        else:
            for column in range(EVENT_COLUMNS):
                both[row, column] = events[row - taken, column]
            both[row, CODE] += EVENT_TYPES


class BatchView:
    """Rewrites records so that each batch stands as one customer, with the number and label of its first.

    A batch starts when any of its customers does, and leaves with the last. With `is_choosy`, a customer may join
    although an earlier one of its batch did not.
    """

    def __init__(self, is_choosy: bool = False) -> None:
        self._is_choosy = is_choosy
        self._open = np.empty((0, LEAVER_COLUMNS), dtype=np.int64)
        self._inside_batch = False
        self._origin = self._last_event = 0

    def of(self, block: Block) -> Block:
        records = block.records
        moved, self._origin = records.origin - self._origin, records.origin
        self._open[:, ARRIVED] -= moved
        self._open[self._open[:, STARTED] != NEVER, STARTED] -= moved
        table = np.concatenate([self._open, np.empty((len(records.customers.gaps), LEAVER_COLUMNS), dtype=np.int64)])
        events, leavers = np.empty_like(records.events), np.empty_like(records.leavers)
        noted, left, opened, self._inside_batch = _by_batch(
            records.events,
            records.leavers,
            table,
            len(self._open),
            self._inside_batch,
            self._is_choosy,
            events,
            leavers,
        )
        is_open = table[:opened, STAYING] > 0
        is_open[-1:] |= self._inside_batch
        self._open = table[:opened][is_open]
        since = self._last_event - records.origin
        self._last_event = records.origin + (int(events[noted - 1, TIME]) if noted else since)
        since = records.since if len(block.closings) else since
        return block.rewritten(since=since, events=events[:noted], leavers=leavers[:left])


@lean_kernel
def find(numbers: Integers, low: int, high: int, number: int) -> int:
    """The last row from `low` to before `high` whose NUMBER is at most `number`."""
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if numbers[middle, NUMBER] <= number else (low, middle)
    return low


@lean_kernel
def _by_batch(
    events: Integers, leavers: Integers, table: Integers, opened: int, inside_batch: bool, is_choosy: bool,
    new_events: Integers, new_leavers: Integers,
) -> tuple[int, int, int, bool]:  # fmt: skip
    noted = left = read = oldest = 0
    for row in range(len(events)):
        now, code, number = events[row, TIME], events[row, CODE], events[row, NUMBER]
        what = code % EVENT_TYPES
        batch, happened = opened - 1, -1
        if what == ARRIVE or what == LOSE or what == BALK:  # noqa: SIM109 (a tuple would be searched at run time)
            is_first, inside_batch = not inside_batch, not code & EVENT_TYPES
            if is_first:
                batch, opened = opened, opened + 1
                table[batch, STAYING], table[batch, CODE], table[batch, NUMBER] = 0, code - what, number
                table[batch, ARRIVED], table[batch, STARTED], table[batch, SERVICE] = now, NEVER, 0
            # A batch comes with its first who joins, or else is turned away once it is clear that none will.
            is_decided = (what == ARRIVE or not inside_batch) if is_choosy else is_first
            if is_decided and table[batch, STAYING] == 0:
                happened = what
            table[batch, STAYING] += what == ARRIVE
            read += what != ARRIVE
        else:
            while table[oldest, STAYING] == 0:
                oldest += 1
            batch = find(table, oldest, opened, number)
            if what == START and table[batch, STARTED] == NEVER:
                table[batch, STARTED], happened = now, START
            elif what == DEPART or what == ABANDON:  # noqa: SIM109
                table[batch, SERVICE] += leavers[read, SERVICE] * (what == DEPART)
                table[batch, STAYING] -= 1
                read += 1
                if table[batch, STAYING] == 0:
                    happened = ABANDON if what == ABANDON and table[batch, STARTED] == NEVER else DEPART
                    for column in range(LEAVER_COLUMNS):
                        new_leavers[left, column] = table[batch, column]
                    new_leavers[left, TIME], new_leavers[left, CODE] = now, table[batch, CODE] + happened
                    left += 1
        if happened >= 0:
            new_events[noted, TIME], new_events[noted, CODE] = now, table[batch, CODE] + happened
            new_events[noted, NUMBER] = table[batch, NUMBER]
            noted += 1
    return noted, left, opened, inside_batch
