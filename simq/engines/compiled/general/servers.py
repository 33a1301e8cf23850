"""What follows from a server's state: whether it is free, whether its service goes on, and whether it wears."""

from typing import Any

import numpy as np

from simq.compiled import handler, inlined, subroutine
from simq.engines import contract
from simq.engines.compiled.general.calendar import BREAKDOWN, SERVICE_END, cancel, plan, timer
from simq.engines.compiled.general.heap import TOP, drop, put
from simq.engines.compiled.general.line import standing
from simq.engines.compiled.general.log import note_server
from simq.engines.compiled.general.ring import ENDS, insert, remove
from simq.engines.compiled.general.settings import LEAST_WORK
from simq.engines.compiled.general.station import AWAY, OFF, ON, SETTING_UP, Station

ticks_for, work_left = handler(contract.ticks_for), handler(contract.work_left)


@handler
def next_turn(station: Station) -> int:
    station.state.turns += 1
    return station.state.turns


@handler
def _fastest_first(server: Any) -> Any:
    """A key for a heap. Positive floats are in the order of their bits."""
    return -np.float64(server.speed).view(np.int64)


@inlined
def best_free_server(station: Station) -> int:
    return station.free_ring[ENDS].older if station.rules.freed_last_goes_first else station.free[TOP].member


@handler
def _make_free(station: Station, number: int) -> None:
    """One that is free already keeps its turn, though its speed may have changed."""
    server, rules = station.servers[number], station.rules
    if not server.is_free:
        server.is_free = True
        station.state.free += 1
        if rules.freed_last_goes_first:
            insert(station.free_ring, number, station.free_ring[ENDS].older)
        elif not rules.first_listed_goes_first:
            server.freed = next_turn(station)
    if not rules.freed_last_goes_first:
        put(station.free, number, _fastest_first(server), -server.freed, number)


@handler
def _make_unfree(station: Station, number: int) -> None:
    station.servers[number].is_free = False
    station.state.free -= 1
    if station.rules.freed_last_goes_first:
        remove(station.free_ring, number)
    else:
        drop(station.free, number)


@inlined
def occupy(station: Station, number: int) -> None:
    station.servers[number].is_busy = True
    _make_unfree(station, number)
    if station.rules.has_breakdowns:
        _run_or_pause_uptime(station, number)


@handler
def release(station: Station, number: int) -> None:
    """A server that was serving has no customer any more."""
    station.servers[number].is_busy = False
    _make_free(station, number)
    if station.rules.has_breakdowns:
        _run_or_pause_uptime(station, number)


@handler
def finish(station: Station, number: int) -> None:
    """Its last customer has gone after a service, so it may have to rest."""
    release(station, number)
    if station.rules.has_setups or (station.rules.has_vacations and station.servers[number].mode == ON):
        station.state.done_server = number


@subroutine
def refresh(station: Station, number: int) -> None:
    """To be called whenever a server's mode has changed, or a repair has begun or ended."""
    server, rules = station.servers[number], station.rules
    server.speed = server.full_speed * rules.vacation_speed if server.mode == AWAY else server.full_speed
    can_serve = server.mode == ON or (server.mode == AWAY and rules.vacation_speed > 0)
    if can_serve and not (server.is_busy or server.in_repair):
        _make_free(station, number)
    elif server.is_free:
        _make_unfree(station, number)
    if rules.has_setups:
        if server.mode == OFF and not server.in_repair:
            put(station.off, number, _fastest_first(server), number, 0)
        else:
            drop(station.off, number)
    if rules.has_breakdowns and not server.in_repair:
        _run_or_pause_uptime(station, number)


@subroutine
def open_new_servers(station: Station) -> None:
    """The lowest number last, so that it is the first to be taken."""
    state = station.state
    while state.opened < state.unopened:
        state.unopened -= 1
        refresh(station, state.unopened)


@handler
def change_mode(station: Station, number: int, mode: int, what: int) -> None:
    server = station.servers[number]
    station.state.switched_off += (mode == OFF) - (server.mode == OFF)
    station.state.setting_up += (mode == SETTING_UP) - (server.mode == SETTING_UP)
    server.mode = mode
    note_server(station, number, what)
    refresh(station, number)


@subroutine
def _run_or_pause_uptime(station: Station, number: int) -> None:
    server, row = station.servers[number], station.calendar[timer(BREAKDOWN, number)].row
    if server.held:
        return
    if server.is_busy or (station.rules.wears_while_idle and server.mode == ON):
        if not row:
            plan(station, BREAKDOWN, number, server.uptime, number)
    elif row and station.calendar[row].key > station.state.now:
        pause_uptime(station, number)


@subroutine
def pause_uptime(station: Station, number: int) -> None:
    """It must be running."""
    due = station.calendar[station.calendar[timer(BREAKDOWN, number)].row].key
    station.servers[number].uptime = due - station.state.now
    cancel(station, BREAKDOWN, number)


@handler
def work_now(station: Station, number: int) -> int:
    """What a service that is going on still needs."""
    server = station.servers[number]
    return work_left(server.work, station.state.now - server.since, server.speed)


@handler
def go_on(station: Station, number: int) -> None:
    """A service begins, or goes on after a repair or a change of speed."""
    server, rules = station.servers[number], station.rules
    server.since = station.state.now
    plan(station, SERVICE_END, number, ticks_for(server.work, server.speed), next_turn(station))
    if rules.interrupts:
        key, tie = standing(station, server.first_slot) if rules.preempts else (station.state.turns, 0)
        if rules.preempts and rules.order == LEAST_WORK:  # at one speed, services end in the order of the work left
            key = server.work + rules.one_speed * server.since
        put(station.serving, number, -key, -tie, 0)


@subroutine
def interrupt(station: Station, number: int) -> None:
    station.servers[number].work = work_now(station, number)
    cancel(station, SERVICE_END, number)
    if station.rules.interrupts:
        drop(station.serving, number)
