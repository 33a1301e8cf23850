"""Retrials: a customer who is blocked or gives up may wait in the orbit, and try again."""

from simq.compiled import handler, inlined
from simq.engines.compiled.general.calendar import RETRY, cancel, plan
from simq.engines.compiled.general.draws import ORBIT_COINS, RETRY_PATIENCES, RETRY_TIMES, draw
from simq.engines.compiled.general.line import join_line, leave
from simq.engines.compiled.general.log import count_detour, note
from simq.engines.compiled.general.station import Station
from simq.records import LOSE_FROM_ORBIT, NEVER, REJOIN


@handler
def will_retry(station: Station, slot: int) -> bool:
    if station.slots[slot].retries >= station.rules.most_retries:
        return False
    return station.rules.retry_is_certain or draw(station, ORBIT_COINS, 0) == 1


@handler
def _plan_retry(station: Station, slot: int) -> None:
    plan(station, RETRY, slot, draw(station, RETRY_TIMES, 0), station.slots[slot].number)


@handler
def enter_orbit(station: Station, slot: int, how: int) -> None:
    """If only the head tries, the others are in a list behind it."""
    state = station.state
    note(station, slot, how)
    if station.rules.only_head_retries and state.in_orbit:
        station.slots[state.orbit_tail].behind = slot
    else:
        _plan_retry(station, slot)
    state.in_orbit, state.orbit_tail = state.in_orbit + 1, slot


@inlined
def retry(station: Station, slot: int) -> None:
    state, rules, customer = station.state, station.rules, station.slots[slot]
    count_detour(station)
    customer.retries += 1
    has_room = state.in_system < rules.capacity
    if not has_room and rules.retry_if_blocked and will_retry(station, slot):
        _plan_retry(station, slot)
        return
    cancel(station, RETRY, slot)
    state.in_orbit -= 1
    if rules.only_head_retries and state.in_orbit:
        _plan_retry(station, customer.behind)
    if has_room:
        note(station, slot, REJOIN)
        state.in_system, state.must_share = state.in_system + 1, rules.shares
        class_index = station.labels[customer.label].class_index
        join_line(station, slot, draw(station, RETRY_PATIENCES, class_index) if rules.has_patience else NEVER)
    else:
        leave(station, slot, LOSE_FROM_ORBIT)
