"""What passes from sampling to an engine (`Customers`), and from there to estimation (`Records`).

All times are whole ticks, so ties are exact and both engines do the same arithmetic.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]

# An event's code is its customer's label * EVENT_TYPES + its type. A customer who is lost has only the event LOSE.
# Stored checkpoints depend on the numbers of the types, though not on EVENT_TYPES, which must be a power of two.
ARRIVE, START, DEPART, LOSE, ABANDON, PREEMPT, RESUME = range(7)
BALK, FEED_BACK, BLOCK_TO_ORBIT, ABANDON_TO_ORBIT, REJOIN, LOSE_FROM_ORBIT = range(7, 13)
# In a network, a customer who has been served may be held by a full station. RELEASE comes just before its DEPART.
HOLD, RELEASE = range(13, 15)
EVENT_TYPES = 16
FIRST_TRIES = (ARRIVE, LOSE, BALK, BLOCK_TO_ORBIT)  # every customer's first event is one of these, and no other is
OUTCOMES = (DEPART, LOSE, ABANDON, BALK)  # the types in a leaver's row, where LOSE_FROM_ORBIT is written as LOSE
STRANDED = ARRIVE  # the outcome of one who is left waiting when no more will come, as for a group to fill
OUTCOME_NAMES = {STRANDED: "unserved", DEPART: "served", LOSE: "lost", ABANDON: "abandoned", BALK: "balked"}

# The codes of `Records.server_events`. A server that holds a customer is busy.
VACATION_BEGINS, VACATION_ENDS, SWITCHES_OFF, SETUP_BEGINS, SETUP_CANCELLED, SETUP_ENDS = range(6)
BREAKS_IDLE, REPAIRED_IDLE, BREAKS_BUSY, REPAIRED_BUSY, GROUP_BEGINS, GROUP_ENDS = range(6, 12)
SERVER_EVENT_TYPES = 12

# The columns of `Records.events` and of `Records.leavers`. In a leaver's row, TIME and CODE are those of its leaving.
TIME, CODE, NUMBER = range(3)
ARRIVED, STARTED, SERVICE = range(3, 6)
EVENT_COLUMNS, LEAVER_COLUMNS = 3, 6
# A row of `Records.server_events` has TIME, CODE, the server's NUMBER, and how many rows of `events` came before.
EARLIER_EVENTS = 3
SERVER_EVENT_COLUMNS = 4

NEVER = 2**63 - 1
LONGEST = 2**60  # no variate, and no block of gaps, is longer
NEW_ORIGIN_AFTER = 2**61  # an engine then counts time from a new origin, so that 64 bits last for any run
CLOCK_OVERFLOW = "a customer stayed so long, beside the mean times of the model, that the clock overflowed."


_NO_SERVER_EVENTS = np.empty((0, SERVER_EVENT_COLUMNS), dtype=np.int64)


class Customers(NamedTuple):
    """A block of customers in order of arrival. An odd label marks the last of a batch."""

    gaps: Integers  # for a population 0, until the engine has found them
    labels: Integers
    services: Integers  # under group service, the customer's share of a full group's time, which only `load` reads
    patiences: Integers  # empty if the model has no patience

    @classmethod
    def none(cls) -> "Customers":
        return cls(*np.empty((4, 0), dtype=np.int64))


OWN_SORTS = ("time", "number")


class OwnRows(NamedTuple):
    """What a station of one's own recorded of one quantity. With `slopes`, each value holds until the next."""

    ticks: Integers
    values: NDArray[np.float64]  # in the user's units
    slopes: NDArray[np.float64] | None  # per unit of the model's time; None for single observations


@dataclass(frozen=True)
class Records:
    """All that happened from the last arrival of the previous block to the last arrival of this one.

    The arrays may be overwritten by the engine's next block.
    """

    customers: Customers
    first_number: int  # of the block's first customer; customers count from 0
    origin: int  # the tick from which the times here count
    since: int  # the time of the last event before this block
    events: Integers  # a row per event, in order
    leavers: Integers  # a row per customer who left, in order of leaving; STARTED is NEVER if it never did
    server_events: Integers = field(default_factory=lambda: _NO_SERVER_EVENTS)
    own: Mapping[str, OwnRows] = field(default_factory=dict)

    def arrival_times(self) -> Integers:
        return self.since + np.cumsum(self.customers.gaps)


class ServedRecords(Records):
    """Those of a queue in which everybody joins, and stays until served.

    The `arrivals` and the leavers then tell most of what is asked, so the events are listed only when they are first
    read. That must be before the engine's next block. Each column of `leavers` is contiguous.
    """

    arrivals: Integers
    _list_events: Callable[[], Integers]

    def __init__(self, arrivals: Integers, list_events: Callable[[], Integers], **others: Any) -> None:
        vars(self).update(others, arrivals=arrivals, _list_events=list_events, server_events=_NO_SERVER_EVENTS, own={})

    @cached_property
    def events(self) -> Integers:
        return self._list_events()

    def arrival_times(self) -> Integers:
        return self.arrivals


class Engine(Protocol):
    """An engine only schedules. It knows nothing of sampling, measures or stopping."""

    def advance(self, customers: Customers) -> Records:
        """Run until the last of these customers has arrived."""

    def drain(self) -> Records:
        """Run without further arrivals until nobody else can leave."""


@runtime_checkable
class LastingEngine(Protocol):
    """An engine that can go ahead while its records are read."""

    def keep_records(self, blocks: int) -> None:
        """Leave the arrays of each block's records as they are during so many later blocks."""


class Days(NamedTuple):
    """The customers of some days. Each day's first gap counts from its own time 0."""

    initial: Customers  # equally many for each day, in the order of the line
    arrivals: Customers  # empty for a population, whose customers the engine asks for as they come
    starts: Integers  # day d has the arrivals from starts[d] up to starts[d + 1]


@dataclass(frozen=True)
class DayRecords:
    """All that happened on some independent days, in tables like those of `Records`, one day after the other.

    Each day counts its times from its own 0, and numbers its customers from 0. It begins with nobody there and every
    server on and free. The `initial` customers have the lowest numbers, and their ARRIVE rows come first.

    Every customer has one row in `leavers`. Those who never leave come last in their day, by number, with the type
    STRANDED and the TIME NEVER. The arrays may be overwritten by the engine's next days.
    """

    initial: int
    events: Integers
    leavers: Integers
    server_events: Integers  # EARLIER_EVENTS counts from the first row of `events`, not from the day's
    event_starts: Integers  # day d has the rows from event_starts[d] up to event_starts[d + 1]
    leaver_starts: Integers
    server_event_starts: Integers
    own: Sequence[Mapping[str, OwnRows]] = ()  # for each day, if a station of one's own runs

    @property
    def days(self) -> int:
        return len(self.event_starts) - 1

    @property
    def rows(self) -> int:
        return len(self.events) + len(self.server_events)


class DayEngine(Protocol):
    def run(self, days: int) -> DayRecords:
        """Run the next days. They do not depend on how many are asked for at a time."""


# The columns of a table of visitors: the customer's number in the whole network, and the copy that it came to.
CUSTOMER, COPY = range(2)
VISITOR_COLUMNS = 2


@dataclass(frozen=True)
class NetworkRecords:
    """All that happened in a network from the end of the previous block to the end of this one, at `until`.

    Each of `stations` has the visits to all copies of one station as its customers. They are numbered in the order of
    their first tries, and those who are there at time 0 come first. Server i of copy c has the number i * copies + c.

    `whole` has the network's customers, numbered likewise and labelled by their class at entry, each as a batch of its
    own. Each has an ARRIVE row, and in the end a DEPART row if it leaves after a service, or else an ABANDON row. Its
    leaver's row has the true outcome, STARTED equal to ARRIVED, and no SERVICE. Its `services` are empty.

    All have the same `origin` and `since`, which is the previous `until`. So a station's last event may come well
    before `until`, and the first of its `gaps` counts from `since`. Only arrivals from outside have their `patiences`
    drawn in advance, so those are empty here. The arrays may be overwritten by the engine's next block.
    """

    stations: Sequence[Records]
    whole: Records
    counted: Integers  # the tick of each customer that `advance` was asked for. The last is `until`
    until: int
    visitors: Sequence[Integers] = ()  # if asked for: at each station, a row for each of its `customers`


class NetworkEngine(Protocol):
    """It reads its own customers from its source, since only the run can tell who comes next."""

    def advance(self, count: int) -> NetworkRecords:
        """Run until so many more have come from outside or, in a closed network, have begun a visit."""

    def drain(self) -> NetworkRecords:
        """Run as after a horizon, until nobody else can leave. `until` is then the last event of a customer."""


@dataclass(frozen=True)
class NetworkDayRecords:
    """Some independent days of a network, with `stations` and `whole` as in `NetworkRecords`."""

    stations: Sequence[DayRecords]
    whole: DayRecords
    visitors: Sequence[Integers] = ()  # if asked for: a row for each visit, by number. Days start at `leaver_starts`

    @property
    def days(self) -> int:
        return self.whole.days

    @property
    def rows(self) -> int:
        return sum(station.rows for station in self.stations)


class NetworkDayEngine(Protocol):
    def run(self, days: int) -> NetworkDayRecords:
        """Run the next days. They do not depend on how many are asked for at a time."""
