"""Joining the line, being taken from it, and leaving the station.

If only tickets decide, the line is a ring. Otherwise it is a heap. Those whom the end of a shift sends back stand
before both, in a list.
"""

from simq.compiled import handler, subroutine
from simq.engines.compiled.general.calendar import DEADLINE, GROUP_TIMEOUT, cancel, plan
from simq.engines.compiled.general.draws import LOTS, draw
from simq.engines.compiled.general.heap import TOP, drop, put
from simq.engines.compiled.general.link import END_JOURNEY, ask_network
from simq.engines.compiled.general.log import note, note_leaver
from simq.engines.compiled.general.ring import ENDS, insert, remove
from simq.engines.compiled.general.rules.population import think_again
from simq.engines.compiled.general.settings import BY_LOT, LEAST_WORK, OLDEST, PRIORITY
from simq.engines.compiled.general.station import NOBODY, Station
from simq.records import DEPART, LOSE, LOSE_FROM_ORBIT, NEVER, RESUME, START
from simq.sampling.source import LOT_BITS

TICKET_BITS = 36  # a priority's key also holds the ticket, as far as it fits, since equal keys are slow in a heap
LAST_TICKET = 2**TICKET_BITS - 1


@handler
def standing(station: Station, slot: int) -> tuple[int, int]:
    """A customer's keys in the line. If all are equal, as in random order, the heap is the reference's urn."""
    customer, order = station.slots[slot], station.rules.order
    if order == PRIORITY:
        level = station.labels[customer.label].priority
        return level << TICKET_BITS | min(customer.ticket, LAST_TICKET), customer.ticket
    if order == LEAST_WORK:
        return customer.work, customer.ticket
    if order == BY_LOT:
        return 0, 0
    return customer.ticket if order == OLDEST else -customer.ticket, 0


@handler
def step_in(station: Station, slot: int) -> None:
    station.state.waiting += 1
    if station.rules.is_by_ticket:
        older = station.line_ring[ENDS].older
        while station.rules.preempts and older != NOBODY and station.slots[older].ticket > station.slots[slot].ticket:
            older = station.line_ring[older + 1].older
        insert(station.line_ring, slot, older)
    else:
        key, tie = standing(station, slot)
        put(station.line, slot, key, tie, 0)


@handler
def first_in_line(station: Station) -> int:
    if not station.rules.is_by_ticket:
        return station.line[TOP].member
    return station.line_ring[ENDS].newer if station.rules.order == OLDEST else station.line_ring[ENDS].older


@handler
def join_line(station: Station, slot: int, patience: int) -> None:
    """With a new ticket."""
    station.slots[slot].ticket = station.state.tickets
    station.state.tickets += 1
    step_in(station, slot)
    if patience != NEVER or station.rules.timeout != NEVER:
        _set_timers(station, slot, patience)


@subroutine
def _set_timers(station: Station, slot: int, patience: int) -> None:
    state, ticket = station.state, station.slots[slot].ticket
    if patience != NEVER:
        state.impatient += 1
        plan(station, DEADLINE, slot, patience, ticket)
    if station.rules.timeout != NEVER:
        plan(station, GROUP_TIMEOUT, slot, station.rules.timeout, ticket)


@handler
def leave_line(station: Station, slot: int) -> None:
    station.state.waiting -= 1
    if station.rules.is_by_ticket:
        remove(station.line_ring, slot)
    else:
        drop(station.line, slot)
    if station.rules.has_patience or station.rules.timeout != NEVER:
        _cancel_timers(station, slot)


@subroutine
def _cancel_timers(station: Station, slot: int) -> None:
    if station.rules.has_patience and cancel(station, DEADLINE, slot):
        station.state.impatient -= 1
    if station.rules.timeout != NEVER and not cancel(station, GROUP_TIMEOUT, slot):
        station.state.overdue -= 1


@handler
def can_start(station: Station) -> bool:
    waiting, rules = station.state.waiting, station.rules
    return waiting >= rules.wanted_size or (station.state.overdue > 0 and waiting >= rules.min_size)


@handler
def take_next(station: Station) -> int:
    """The slot of the customer whom the discipline gives. Its service starts, if services have a start."""
    state, slot = station.state, station.state.sent_back
    if slot != NOBODY:
        state.sent_back, state.waiting = station.slots[slot].behind, state.waiting - 1
    else:
        if station.rules.order == BY_LOT:
            slot = station.line[TOP + (draw(station, LOTS, 0) * state.waiting >> LOT_BITS)].member
        else:
            slot = first_in_line(station)
        leave_line(station, slot)
    if station.rules.has_starts:
        customer = station.slots[slot]
        note(station, slot, START if customer.started == NEVER else RESUME)
        customer.started = min(customer.started, station.state.now)
    return slot


@handler
def leave(station: Station, slot: int, how: int) -> None:
    """For good. In a network, only those who DEPART go on."""
    outcome = LOSE if how == LOSE_FROM_ORBIT else how
    note(station, slot, how)
    note_leaver(station, slot, outcome)
    station.slots[slot].behind, station.state.vacant_slot = station.state.vacant_slot, slot
    if station.rules.has_population:
        think_again(station)
    elif how != DEPART and station.rules.is_in_network:
        ask_network(station, END_JOURNEY, slot, outcome)
