"""Balking: the chance of joining depends on the number in the system."""

from simq.compiled import handler
from simq.engines.compiled.general.draws import JOIN_LOTS, draw
from simq.engines.compiled.general.station import Station


@handler
def would_balk(station: Station) -> bool:
    limits = station.join_limits
    return draw(station, JOIN_LOTS, 0) >= limits[min(station.state.in_system, len(limits) - 1)]
