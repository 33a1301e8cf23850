"""Moves the origin of a station's time, so that 64 bits last for any run."""

from simq.engines.compiled.general.heap import shift_keys
from simq.engines.compiled.general.settings import LEAST_WORK
from simq.engines.compiled.general.storage import Storage
from simq.errors import Unsupported
from simq.records import CLOCK_OVERFLOW, NEVER


def move_origin(station: Storage) -> int:
    """The present becomes time 0. Returns the time that it was."""
    state, slots, rules, now = station.state, station.slots, station.commons.rules, int(station.state["now"])
    is_taken = slots["is_here"]
    if (slots["arrived"][is_taken] < now - 2**62).any():
        raise Unsupported(CLOCK_OVERFLOW)
    slots["arrived"][is_taken] -= now
    slots["started"][is_taken & (slots["started"] != NEVER)] -= now
    station.servers["since"][station.servers["is_busy"]] -= now
    shift_keys(station.calendar, -now)
    if state["copy"] == 0:
        comes = station.commons.thinking["comes"]
        comes[comes != NEVER] -= now
    if rules.shares:
        shift_keys(station.serving, -state["attained"])
        state["attained"], state["shared_at"] = 0, state["shared_at"] - now
        state["must_share"] = True  # an end that was beyond the clock may now be within it
    elif rules.order == LEAST_WORK and rules.one_speed:
        shift_keys(station.serving, now)
    state["now"] = 0
    return now
