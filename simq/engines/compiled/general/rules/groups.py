"""Groups: the work that one takes, and the time-out of those who wait for one to fill."""

from simq.compiled import inlined, subroutine
from simq.engines.compiled.general.calendar import GROUP_TIMEOUT
from simq.engines.compiled.general.draws import STEPS, draw
from simq.engines.compiled.general.heap import TOP, count, drop
from simq.engines.compiled.general.station import Station
from simq.records import LONGEST


@subroutine
def work_of_group(station: Station, number: int) -> int:
    """From its members' own times, or else drawn for its size. That is then the service time of its new members."""
    rules, server = station.rules, station.servers[number]
    steps = station.state.first_steps + server.group_size - rules.min_size
    work = 0 if rules.has_own_times else draw(station, STEPS, steps)
    slot = server.first_slot
    for _ in range(server.group_size):
        member = station.slots[slot]
        if rules.has_own_times:
            work = min(work + member.work, LONGEST) if rules.sums_times else max(work, member.work)
        elif not member.was_in_group:
            member.service, member.was_in_group = work, True
        slot = member.behind
    return min(work + rules.overhead, LONGEST)


@inlined
def time_out(station: Station) -> None:
    """One customer is overdue, and so are all others who are due at this tick."""
    calendar, state = station.calendar, station.state
    state.overdue += 1
    while count(calendar) and calendar[TOP].key == state.now and calendar[TOP].tie == GROUP_TIMEOUT:
        drop(calendar, calendar[TOP].member)
        state.overdue += 1
