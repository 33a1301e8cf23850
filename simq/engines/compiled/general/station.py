"""All that the kernel knows of one station. Times are ticks, and work is ticks at speed 1."""

from typing import Any, NamedTuple

import numpy as np

from simq.arrays import Array

NOBODY = -1  # in place of a slot or a server

# What the kernel asks of Python when it returns. Supplies are room in the tables, and random numbers.
NOTHING, SUPPLIES, SERVERS, MEMBERS, REFUSE_OVERFLOW, REFUSE_STANDSTILL, DEADLOCK_CHECK = range(7)

# What the driver is to do next, once the four steps are done.
STOP, LOOK_AGAIN, FIRST_EVENT = range(1, 4)


def record(**fields: type) -> np.dtype[Any]:
    """In compiled code, its fields are attributes."""
    return np.dtype(list(fields.items()), align=True)


CALL = record(request=int, network_kernel=int, has_failed=bool)  # the last two are for `link`

# A customer has a slot from its first arrival until it leaves for good.
CUSTOMER = record(
    number=int,
    label=int,
    arrived=int,
    started=int,
    service=int,  # for the leaver's row
    was_in_group=bool,
    is_here=bool,  # or else the slot is vacant
    work=int,  # what its next service needs
    ticket=int,
    retries=int,
    behind=int,  # the next slot in its group, in the orbit, at the head of the line, or among the vacant ones
    journey=int,  # in a network
)

ON, AWAY, OFF, SETTING_UP = range(4)
SERVER = record(
    mode=int,
    in_repair=bool,
    is_busy=bool,
    is_free=bool,
    full_speed=float,
    speed=float,  # with a vacation's share counted in
    freed=int,  # its rank among free servers of one speed
    first_slot=int,
    group_size=int,
    held=int,  # its customers who are served, and wait for room at their next station
    work=int,  # what the service still needed at `since`
    since=int,
    uptime=int,  # what was left when it was last paused
)

# The rows of `Records`
EVENT = record(time=int, code=int, number=int)
LEAVER = record(time=int, code=int, number=int, arrived=int, started=int, service=int)
SERVER_EVENT = record(time=int, code=int, number=int, earlier_events=int)
WORD = record(value=int)
VISITOR = record(customer=int, copy=int)
FILLED = record(
    events=int,
    leavers=int,
    server_events=int,
    most_at_once=int,  # no step moves more customers than this
    # In a network
    visits=int,
    first_visit=int,  # the number of the visit in row 0
    last_visit=int,  # its tick
)

SHIFT = record(begins=int, on_duty=int)
INITIAL = record(label=int, service=int, patience=int)
DAY_ENDS = record(arrivals=int, events=int, leavers=int, server_events=int)  # the rows after its last, in each table

STATE = record(
    now=int,
    # The block
    first_number=int,
    admitted=int,
    awaited=int,  # `admitted` may grow up to here
    last_arrival=int,
    inside_batch=bool,
    # Days
    day=int,
    is_between_days=bool,
    servers_to_reset=int,
    initial_left=int,
    shift=int,  # the next
    has_stranded=bool,
    # Customers
    in_system=int,
    waiting=int,
    in_orbit=int,
    thinking=int,
    impatient=int,  # those in line who may yet give up
    overdue=int,
    vacant_slot=int,
    orbit_tail=int,
    sent_back=int,  # the first of those whom the end of a shift has put at the head of the line
    # Servers
    unopened=int,  # the servers from `opened` up to here are new
    opened=int,
    free=int,
    off_duty=int,
    switched_off=int,
    setting_up=int,
    done_server=int,  # has just ended a service, a vacation or a set-up, and may have to rest
    # Sharing
    must_share=bool,
    shared_at=int,
    parts_per_tick=int,  # what each has gained since then
    attained=int,
    attained_parts=int,
    # Counts that only grow, to tell older from newer
    tickets=int,
    turns=int,
    detours_left=int,
    # In a network
    copy=int,
    first_steps=int,  # which stream of STEPS is its first
    held=int,
    may_preempt=bool,  # its turn has come
    would_preempt=bool,
)


class Station(NamedTuple):
    """A single queue, or one copy of a station of a network. `views.station_at` gives it to compiled code."""

    call: Any  # a record of CALL, which all the stations of a network share
    rules: Any  # a record of `settings.RULES`
    labels: Array  # of `settings.LABEL`
    join_limits: Array  # of `rules.balking.LIMIT`
    state: Any  # a record of STATE
    slots: Array
    servers: Array
    # Rings. The first two take the place of the heaps `line` and `free` where only age counts
    line_ring: Array
    free_ring: Array
    setups: Array  # of the servers that are setting up
    # Heaps
    calendar: Array  # of timers
    line: Array  # of slots, in the order of the discipline
    serving: Array  # of servers, the first to be preempted on top. Under sharing of slots, the first to be done on top
    free: Array  # of servers, the best on top
    off: Array  # of the servers that could set up, the best on top
    thinking: Array  # of the ticks at which the members of a population come
    # Days
    shifts: Array
    initial: Array  # of all the days of the block
    days: Array
    # Random numbers
    draws: Array
    cursors: Array
    # The tables of `Records`
    filled: Any  # a record of FILLED
    events: Array
    leavers: Array
    server_events: Array
    # In a network
    network: Any  # for `views.network_at`
    site: Any  # a record of `network.layout.SITE`
    comers: Array  # from outside
    visit_gaps: Array
    visit_labels: Array
    visit_services: Array
    visitors: Array  # empty unless they are asked for
