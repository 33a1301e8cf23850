"""Preemptive resume: the first in line takes the server of the weakest in service, if it outranks that one.

The keys of `station.serving` are those of the line, with a minus sign. The end of a shift may interrupt services too,
and if the discipline does not preempt, the key is the turn at which the service started.
"""

from simq.compiled import inlined
from simq.engines.compiled.general.heap import TOP, count, precedes, put
from simq.engines.compiled.general.line import TICKET_BITS, first_in_line, standing, step_in
from simq.engines.compiled.general.log import note
from simq.engines.compiled.general.servers import interrupt, release, work_now
from simq.engines.compiled.general.settings import LEAST_WORK, PRIORITY
from simq.engines.compiled.general.station import Station
from simq.records import PREEMPT


@inlined
def must_preempt(station: Station) -> bool:
    if station.state.free < station.state.off_duty:
        return station.rules.shifts_preempt and count(station.serving) > 0
    if not (station.rules.preempts and station.state.waiting and count(station.serving)):
        return False
    rules, weakest = station.rules, station.serving[TOP]
    key, tie = standing(station, first_in_line(station))
    if rules.order == PRIORITY:
        return key >> TICKET_BITS < -weakest.key >> TICKET_BITS
    if rules.order == LEAST_WORK:
        if rules.one_speed:
            return precedes(weakest, -key - station.state.now, -tie, 0)
        # At several speeds the order changes with time. A key is then the work left when it was last looked at, which
        # is too much if anything. So only a key that would decide for preemption needs bringing up to date.
        while precedes(weakest, -key, -tie, 0):
            work = work_now(station, weakest.member)
            if work == -weakest.key:
                break
            put(station.serving, weakest.member, -work, weakest.tie, 0)
    return precedes(weakest, -key, -tie, 0)


@inlined
def preempt(station: Station) -> None:
    number = station.serving[TOP].member
    server = station.servers[number]
    interrupt(station, number)
    release(station, number)
    slot = server.first_slot
    note(station, slot, PREEMPT)
    station.slots[slot].work = server.work
    if station.rules.preempts:
        step_in(station, slot)
    else:
        state = station.state
        station.slots[slot].behind, state.sent_back, state.waiting = state.sent_back, slot, state.waiting + 1
