"""Vacations: a server that finds nobody goes away, and may serve more slowly meanwhile."""

from simq.compiled import inlined
from simq.engines.compiled.general.calendar import RETURN, plan
from simq.engines.compiled.general.draws import VACATIONS, draw
from simq.engines.compiled.general.line import can_start
from simq.engines.compiled.general.servers import change_mode, go_on, interrupt
from simq.engines.compiled.general.station import AWAY, ON, Station
from simq.records import VACATION_BEGINS, VACATION_ENDS


@inlined
def begin_vacation(station: Station, number: int) -> None:
    change_mode(station, number, AWAY, VACATION_BEGINS)
    plan(station, RETURN, number, draw(station, VACATIONS, 0), number)


@inlined
def end_vacation(station: Station, number: int) -> None:
    server, repeats = station.servers[number], station.rules.repeats_vacations
    if repeats and not (server.is_busy or can_start(station)):
        plan(station, RETURN, number, draw(station, VACATIONS, 0), number)
        return
    is_serving = server.is_busy and not (server.in_repair or server.held)
    if is_serving:
        interrupt(station, number)
    change_mode(station, number, ON, VACATION_ENDS)
    if is_serving:
        go_on(station, number)
    if repeats:
        station.state.done_server = number
