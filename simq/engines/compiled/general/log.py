"""Writes the rows of `Records`, and counts what the guards of the contract need."""

from simq.compiled import handler
from simq.engines.compiled.general.station import SUPPLIES, Station
from simq.engines.contract import DETOUR_RESERVE, DETOURS_PER_LEAVER
from simq.records import EVENT_TYPES

MOST_SERVER_EVENTS = 1  # in one step
MOST_EVENTS = 2  # of each customer whom one step moves


@handler
def note(station: Station, slot: int, what: int) -> None:
    filled, customer = station.filled, station.slots[slot]
    row = station.events[filled.events]
    row.time, row.code, row.number = station.state.now, customer.label * EVENT_TYPES + what, customer.number
    filled.events += 1
    if filled.events + MOST_EVENTS * filled.most_at_once > len(station.events):
        station.call.request = SUPPLIES


@handler
def note_server(station: Station, number: int, what: int) -> None:
    state, filled = station.state, station.filled
    row = station.server_events[filled.server_events]
    row.time, row.code, row.earlier_events = state.now, what, filled.events
    row.number = number * station.rules.copies + state.copy
    filled.server_events += 1
    if filled.server_events + MOST_SERVER_EVENTS > len(station.server_events):
        station.call.request = SUPPLIES


@handler
def note_leaver(station: Station, slot: int, outcome: int) -> None:
    """The table has a row for everybody who can leave in the block."""
    state, customer = station.state, station.slots[slot]
    row = station.leavers[station.filled.leavers]
    row.time, row.code, row.number = state.now, customer.label * EVENT_TYPES + outcome, customer.number
    row.arrived, row.started, row.service = customer.arrived, customer.started, customer.service
    station.filled.leavers, customer.is_here = station.filled.leavers + 1, False
    if state.detours_left >= 0:
        state.detours_left = min(state.detours_left + DETOURS_PER_LEAVER, DETOUR_RESERVE)


@handler
def count_detour(station: Station) -> None:
    station.state.detours_left -= 1
    if station.state.detours_left < 0:
        station.call.request = SUPPLIES  # and there are none
