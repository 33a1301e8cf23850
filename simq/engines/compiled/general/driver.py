"""The kernel's loop. Each round takes one step, which needs only the room and the draws that are kept in reserve."""

from typing import Any

from simq.compiled import handler, inlined, lean_kernel
from simq.engines.compiled.general import calendar, views
from simq.engines.compiled.general.admission import Block, arrive
from simq.engines.compiled.general.days import anybody_can_move, close_day, open_day
from simq.engines.compiled.general.heap import TOP, count, drop, precedes
from simq.engines.compiled.general.line import can_start
from simq.engines.compiled.general.link import NEXT_STEP, ask_network
from simq.engines.compiled.general.log import count_detour
from simq.engines.compiled.general.rules.breakdown import break_down, end_repair
from simq.engines.compiled.general.rules.groups import time_out
from simq.engines.compiled.general.rules.patience import give_up
from simq.engines.compiled.general.rules.population import NEXT_TO_COME
from simq.engines.compiled.general.rules.preemption import must_preempt, preempt
from simq.engines.compiled.general.rules.retrial import retry
from simq.engines.compiled.general.rules.setup import adjust_setups, end_setup, switch_off, wind_down
from simq.engines.compiled.general.rules.sharing import end_shared_service, share
from simq.engines.compiled.general.rules.shifts import change_shift
from simq.engines.compiled.general.rules.vacation import begin_vacation, end_vacation
from simq.engines.compiled.general.servers import open_new_servers
from simq.engines.compiled.general.service import end_service, start_service
from simq.engines.compiled.general.station import (
    FIRST_EVENT,
    LOOK_AGAIN,
    MEMBERS,
    NOBODY,
    NOTHING,
    REFUSE_OVERFLOW,
    REFUSE_STANDSTILL,
    SERVERS,
    STOP,
    Station,
)
from simq.records import NEVER


@lean_kernel
def run(addresses: Any, block: Block) -> None:
    """Go on until the block is done, or until `call.request` asks for something. A network has no use for `block`."""
    station = views.station_at(addresses)
    call, is_in_network = station.call, station.rules.is_in_network
    open_new_servers(station)
    while call.request == NOTHING:
        if not (station.state.inside_batch or station.state.is_between_days) and _settle(station):
            continue
        if is_in_network:
            step, network = ask_network(station, NEXT_STEP, NOBODY, 0), views.network_at(station.network)
            station = views.station_at(network.copies[network.state.current])
        else:
            step = _step_alone(station, block)
        if step == FIRST_EVENT:
            _handle_first_event(station)
        elif step == STOP:
            return


@handler
def _step_alone(station: Station, block: Block) -> int:
    """Take the next step of a single queue, unless that is the first event of its calendar."""
    state, rules = station.state, station.rules
    if state.is_between_days:
        if state.day == len(station.days):
            return STOP
        open_day(station)
        return LOOK_AGAIN
    is_more = state.admitted < state.awaited
    if state.initial_left:
        is_more, until = True, 0
    elif is_more and rules.has_population and station.thinking[NEXT_TO_COME].comes <= rules.horizon:
        until = station.thinking[NEXT_TO_COME].comes
    elif is_more and not rules.has_population:
        until = state.last_arrival + block.gaps[state.admitted]
    elif rules.horizon != NEVER:
        if rules.has_population and not is_more:
            station.call.request = MEMBERS
            return STOP
        if not _day_goes_on(station):
            close_day(station)
            return LOOK_AGAIN
        is_more, until = False, NEVER
    elif not block.draining:
        until = state.last_arrival
    elif anybody_can_move(station):
        until = NEVER
    else:
        return STOP
    first = station.calendar[TOP]
    if not state.inside_batch and count(station.calendar) and precedes(first, until, calendar.ARRIVAL, 0):
        if first.key <= calendar.LATEST:
            return FIRST_EVENT
        station.call.request = REFUSE_OVERFLOW
    elif is_more and until > calendar.LATEST:
        station.call.request = REFUSE_STANDSTILL if until == NEVER else REFUSE_OVERFLOW
    elif is_more:
        state.now = until
        arrive(station, block)
        return LOOK_AGAIN
    return STOP


@handler
def _settle(station: Station) -> bool:
    """Take the next of the steps that follow an event, and say whether there was one."""
    state, rules = station.state, station.rules
    if state.must_share:
        share(station)
    elif state.free > state.off_duty and can_start(station):
        start_service(station)
    elif rules.servers == NEVER and can_start(station):
        station.call.request = SERVERS
    elif state.done_server != NOBODY:
        number, state.done_server = state.done_server, NOBODY
        if not station.servers[number].is_busy:
            if rules.has_vacations:
                begin_vacation(station, number)
            else:
                wind_down(station, number)
    elif rules.has_setups and adjust_setups(station):
        pass
    elif rules.interrupts and must_preempt(station) and not _a_service_ends_now(station):
        if rules.is_in_network and not state.may_preempt:  # other stations may have to go first
            state.would_preempt = True
            return False
        state.may_preempt = False
        preempt(station)
    else:
        return False
    return True


@inlined
def _a_service_ends_now(station: Station) -> bool:
    return precedes(station.calendar[TOP], station.state.now, calendar.SERVICE_END + 1, 0)


@inlined
def _day_goes_on(station: Station) -> bool:
    """It ends with the first tick, from the horizon on, after which nobody can move."""
    if not count(station.calendar):
        return False
    return station.calendar[TOP].key <= max(station.state.now, station.rules.horizon) or anybody_can_move(station)


@handler
def _handle_first_event(station: Station) -> None:
    first = station.calendar[TOP]
    station.state.now, rank, owner = first.key, first.tie, first.member // calendar.TIMERS
    if rank != calendar.RETRY:  # which mostly sets its timer again, and moving one is faster than adding it
        drop(station.calendar, first.member)
    if rank == calendar.SERVICE_END:
        if station.rules.shares:
            end_shared_service(station)
        else:
            end_service(station, owner)
    elif rank == calendar.RETURN:
        count_detour(station)
        if station.rules.has_vacations:
            end_vacation(station, owner)
        else:
            end_setup(station, owner)
    elif rank == calendar.REPAIR_END:
        end_repair(station, owner)
    elif rank == calendar.BREAKDOWN:
        break_down(station, owner)
    elif rank == calendar.DEADLINE:
        give_up(station, owner)
    elif rank == calendar.RETRY:
        retry(station, owner)
    elif rank == calendar.GROUP_TIMEOUT:
        time_out(station)
    elif rank == calendar.SCHEDULE:
        change_shift(station)
    else:
        switch_off(station, owner)
