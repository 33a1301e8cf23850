"""The kernel's loop. Each round takes one step, which needs only the room and the draws that are kept in reserve."""

from simq.compiled import handler, inlined, lean_kernel
from simq.engines.compiled.general import calendar
from simq.engines.compiled.general.admission import Block, arrive
from simq.engines.compiled.general.days import close_day, open_day
from simq.engines.compiled.general.heap import TOP, count, drop, precedes
from simq.engines.compiled.general.line import can_start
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
from simq.engines.compiled.general.servers import refresh
from simq.engines.compiled.general.service import end_service, start_service
from simq.engines.compiled.general.station import (
    MEMBERS,
    NOBODY,
    NOTHING,
    REFUSE_OVERFLOW,
    REFUSE_STANDSTILL,
    SERVERS,
    Station,
)
from simq.engines.compiled.general.tables import with_tables
from simq.records import NEVER


@lean_kernel
def run(first_rows: Station, block: Block) -> None:
    """Go on until the block is done, or until `state.request` asks for something."""
    station = with_tables(first_rows)
    state, rules = station.state, station.rules
    _open_new_servers(station)
    while state.request == NOTHING:
        if state.is_between_days:
            if state.day == len(station.days):
                return
            open_day(station)
            continue
        if not state.inside_batch and _settle(station):
            continue
        is_more = state.admitted < state.awaited
        if state.initial_left:
            is_more, until = True, 0
        elif is_more and rules.has_population and station.thinking[NEXT_TO_COME].comes <= rules.horizon:
            until = station.thinking[NEXT_TO_COME].comes
        elif is_more and not rules.has_population:
            until = state.last_arrival + block.gaps[state.admitted]
        elif rules.horizon != NEVER:
            if rules.has_population and not is_more:
                state.request = MEMBERS
                return
            if not _day_goes_on(station):
                close_day(station)
                continue
            is_more, until = False, NEVER
        elif not block.draining:
            until = state.last_arrival
        elif _anybody_can_move(station):
            until = NEVER
        else:
            return
        first = station.calendar[TOP]
        if not state.inside_batch and count(station.calendar) and precedes(first, until, calendar.ARRIVAL, 0):
            if first.key > calendar.LATEST:
                state.request = REFUSE_OVERFLOW
            else:
                _handle_first_event(station)
        elif not is_more:
            return
        elif until > calendar.LATEST:
            state.request = REFUSE_STANDSTILL if until == NEVER else REFUSE_OVERFLOW
        else:
            state.now = until
            arrive(station, block)


@handler
def _open_new_servers(station: Station) -> None:
    """The lowest number last, so that it is the first to be taken."""
    state = station.state
    while state.opened < state.unopened:
        state.unopened -= 1
        refresh(station, state.unopened)


@handler
def _settle(station: Station) -> bool:
    """Take the next of the steps that follow an event, and say whether there was one."""
    state, rules = station.state, station.rules
    if state.must_share:
        share(station)
    elif state.free > state.off_duty and can_start(station):
        start_service(station)
    elif rules.servers == NEVER and can_start(station):
        state.request = SERVERS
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
    return station.calendar[TOP].key <= max(station.state.now, station.rules.horizon) or _anybody_can_move(station)


@handler
def _anybody_can_move(station: Station) -> bool:
    state, rules, waiting = station.state, station.rules, station.state.waiting
    fewest_to_start = rules.wanted_size if rules.timeout == NEVER else rules.min_size
    if rules.never_tires and state.in_system == waiting:
        fewest_to_serve = rules.threshold if state.switched_off == rules.servers else fewest_to_start
        if waiting + state.in_orbit < fewest_to_serve:
            return False
    return state.in_system > waiting or state.in_orbit > 0 or state.impatient > 0 or waiting >= fewest_to_start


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
