"""Which step of a network comes next, in the contract's order."""

from simq.compiled import handler, inlined
from simq.engines.compiled.general.calendar import LATEST
from simq.engines.compiled.general.heap import TOP, count, drop, precedes
from simq.engines.compiled.general.network.agenda import ENTRY, MOVE, PREEMPTION, post, turn_to
from simq.engines.compiled.general.network.days import anybody_can_move_in, close_network, open_network
from simq.engines.compiled.general.network.dispatch import count_crowd
from simq.engines.compiled.general.network.layout import Network
from simq.engines.compiled.general.network.routes import move, offer_room, release_next
from simq.engines.compiled.general.network.visits import enter
from simq.engines.compiled.general.station import (
    FIRST_EVENT,
    LOOK_AGAIN,
    NOBODY,
    REFUSE_OVERFLOW,
    REFUSE_STANDSTILL,
    STOP,
    Station,
)
from simq.engines.compiled.general.views import network_at
from simq.records import NEVER


@handler
def next_step(station: Station) -> int:
    """After the four steps at one copy, take the next step, unless that is the first event of some copy's calendar.

    Returns what the driver is to do at the copy that is then the current one.
    """
    network = network_at(station.network)
    state, first = network.state, network.agenda[TOP]
    if station.state.is_between_days:
        if state.has_days and state.day == len(network.days):
            return STOP
        open_network(network)
        return LOOK_AGAIN
    _take_stock(network, station)
    is_planned = count(network.agenda) > 0
    if state.to_settle < len(network.copies):
        turn_to(network, state.to_settle)
        state.to_settle += 1
    elif state.first_releasing != NOBODY:
        release_next(network)
    elif state.first_moving != NOBODY and not (is_planned and precedes(first, state.now, MOVE, 0)):
        move(network)
    elif state.first_moving == NOBODY and _is_over(network):
        if not state.has_days:
            return STOP
        close_network(network)
    elif not is_planned or first.key > LATEST:
        network.call.request = REFUSE_OVERFLOW if is_planned else REFUSE_STANDSTILL
    elif state.entering != NOBODY:
        enter(network, state.entering)
    elif first.tie == ENTRY and first.key > state.horizon:  # it was planned before the run began to drain
        drop(network.agenda, first.member)
    elif first.tie == ENTRY:
        state.now = first.key
        enter(network, first.member - len(network.copies))
    else:
        state.now = first.key
        turn_to(network, first.member).state.may_preempt = first.tie == PREEMPTION
        return LOOK_AGAIN if first.tie == PREEMPTION else FIRST_EVENT
    return LOOK_AGAIN


@inlined
def _take_stock(network: Network, station: Station) -> None:
    post(network, station)
    if station.site.leaves:
        count_crowd(network, station)
    if station.site.first_held != NOBODY:
        offer_room(network, station.site)


@inlined
def _is_over(network: Network) -> bool:
    """The block, the day, or the run that drains. Nobody is on the way."""
    state, first, is_planned = network.state, network.agenda[TOP], count(network.agenda) > 0
    if state.horizon == NEVER:
        if state.counted < state.awaited:
            return False
        return state.entering != NOBODY or not (is_planned and precedes(first, state.now, ENTRY, 0))
    if is_planned and state.has_days and first.key <= max(state.now, state.horizon):
        return False
    return not (is_planned and anybody_can_move_in(network))
