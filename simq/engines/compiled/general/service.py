"""The start and the end of a service at a server. A lone customer is a group of one."""

from simq.compiled import inlined
from simq.engines.compiled.general.calendar import DELAY_END, cancel
from simq.engines.compiled.general.draws import STEPS, draw
from simq.engines.compiled.general.heap import drop
from simq.engines.compiled.general.line import take_next
from simq.engines.compiled.general.log import note_server
from simq.engines.compiled.general.rules.feedback import depart_or_feed_back
from simq.engines.compiled.general.rules.groups import work_of_group
from simq.engines.compiled.general.servers import best_free_server, finish, go_on, occupy, pause_uptime
from simq.engines.compiled.general.station import NOBODY, Station
from simq.records import GROUP_BEGINS, GROUP_ENDS


@inlined
def start_service(station: Station) -> None:
    """The best free server takes all whom it can."""
    rules, number = station.rules, best_free_server(station)
    server, last = station.servers[number], NOBODY
    if rules.has_starts:
        server.group_size = min(station.state.waiting, rules.max_size)
        for _ in range(server.group_size):
            slot = take_next(station)
            if last == NOBODY:
                server.first_slot = slot
            else:
                station.slots[last].behind = slot
            last = slot
        server.work = station.slots[last].work if rules.serves_alone else work_of_group(station, number)
    else:  # all stay in line until the step ends
        server.work = draw(station, STEPS, station.state.first_steps)
        server.group_size = draw(station, STEPS, station.state.first_steps)
    if rules.notes_groups:
        note_server(station, number, GROUP_BEGINS)
    if rules.has_delay:
        cancel(station, DELAY_END, number)
    occupy(station, number)
    go_on(station, number)


@inlined
def end_service(station: Station, number: int) -> None:
    rules, server = station.rules, station.servers[number]
    if rules.interrupts:
        drop(station.serving, number)
    if rules.notes_groups:
        note_server(station, number, GROUP_ENDS)
    following = server.first_slot
    for _ in range(server.group_size if rules.has_starts else min(server.group_size, station.state.waiting)):
        slot = following if rules.has_starts else take_next(station)
        following = station.slots[slot].behind
        depart_or_feed_back(station, slot, number)
    if not server.held:
        finish(station, number)
    elif rules.has_breakdowns:
        pause_uptime(station, number)
