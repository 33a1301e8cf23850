"""Breakdowns and repairs. `servers.refresh` runs and pauses the uptime."""

from simq.compiled import inlined
from simq.engines.compiled.general.calendar import REPAIR_END, plan
from simq.engines.compiled.general.draws import REPAIRS, RESTARTS, UPTIMES, draw
from simq.engines.compiled.general.log import count_detour
from simq.engines.compiled.general.rules.groups import work_of_group
from simq.engines.compiled.general.servers import change_mode, go_on, interrupt
from simq.engines.compiled.general.station import Station
from simq.records import BREAKS_BUSY, BREAKS_IDLE, REPAIRED_BUSY, REPAIRED_IDLE


@inlined
def break_down(station: Station, number: int) -> None:
    server = station.servers[number]
    count_detour(station)
    if server.is_busy:
        interrupt(station, number)
        if station.rules.restarts:
            slot = server.first_slot
            for _ in range(server.group_size if station.rules.has_own_times else 0):
                member = station.slots[slot]
                member.work, slot = draw(station, RESTARTS, station.labels[member.label].class_index), member.behind
            server.work = work_of_group(station, number)
    server.in_repair = True
    change_mode(station, number, server.mode, BREAKS_BUSY if server.is_busy else BREAKS_IDLE)
    plan(station, REPAIR_END, number, draw(station, REPAIRS, 0), number)


@inlined
def end_repair(station: Station, number: int) -> None:
    server = station.servers[number]
    server.in_repair, server.uptime = False, draw(station, UPTIMES, 0)
    change_mode(station, number, server.mode, REPAIRED_BUSY if server.is_busy else REPAIRED_IDLE)
    if server.is_busy:
        go_on(station, number)
