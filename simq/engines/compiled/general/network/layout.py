"""All that the kernel knows of a network, beside its stations. Their copies are numbered in the order of events."""

from typing import Any, NamedTuple

from simq.arrays import Array
from simq.engines.compiled.general.station import record

# A customer has a journey from its entry into the network until its exit.
JOURNEY = record(
    number=int,
    label=int,  # in the records of the whole
    entered=int,
    home=int,  # the station of whose population it is a member
    is_here=bool,  # or else the journey is vacant
    to=int,  # the pair that it is held for, or on its way to
    behind=int,  # the next who is held for that station, who is on the way, or the next vacant journey
    # Where it is held
    copy=int,
    slot=int,
    server=int,
)

DRAWN = -2  # in place of a route that is certain
PAIR = record(station=int, class_index=int, label=int, entry_label=int, route=int, is_closed=bool)
COMER = record(gap=int, label=int, service=int, patience=int)

DISPATCHES = ("random", "round-robin", "shortest-queue", "power-of-two")
AT_RANDOM, IN_TURN, SHORTEST_QUEUE, POWER_OF_TWO = range(4)
CROWD = record(fewest=int, copies=int)  # in a branch of the tree of `dispatch`: the fewest customers, and how many have

# One station, with all its copies
SITE = record(
    number=int,
    first_copy=int,
    first_pair=int,
    initial=int,  # its customers at time 0
    has_population=bool,
    next_comer=int,
    # The dispatcher
    dispatch=int,
    turn=int,
    first_crowd=int,  # node n of its tree has the row first_crowd + n
    leaves=int,
    # Blocking
    room=int,  # NEVER unless it blocks
    on_their_way=int,
    first_held=int,  # the journeys of those who wait for its room
    last_held=int,
    is_releasing=bool,
    next_releasing=int,
)

STATE = record(
    now=int,
    horizon=int,  # NEVER in a steady state, until it is drained
    has_days=bool,
    is_closed=bool,
    current=int,  # the copy that the last step was taken at
    # The block
    counted=int,
    awaited=int,
    entering=int,  # the station at which a batch has begun to arrive
    # Time 0
    day=int,
    to_reset=int,  # each of these three is the next copy, station or customer for which that is to be done
    to_fill=int,
    to_place=int,
    to_settle=int,
    has_stranded=bool,
    is_checked=bool,  # for a deadlock, at the end of this day
    # Lists of journeys, and of stations
    vacant_journey=int,
    first_moving=int,
    last_moving=int,
    first_releasing=int,
    last_releasing=int,
    turns=int,  # the services that the plain loop has started
    witness=int,  # the copy at which somebody could move when that was last asked
)


class Network(NamedTuple):
    call: Any
    state: Any  # a record of STATE
    copies: Array  # for `views.station_at`
    sites: Array
    pairs: Array
    journeys: Array
    agenda: Array  # a heap of the copies by their first event, and then of the stations by their next entry
    crowds: Array
    counted: Array
    # The records of the whole, as a `Station` has them
    filled: Any
    events: Array
    leavers: Array
    server_events: Array
    days: Array
    visit_gaps: Array
    visit_labels: Array
    visit_services: Array
