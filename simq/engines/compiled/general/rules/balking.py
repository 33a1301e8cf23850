"""Balking: the chance of joining depends on the number in the system."""

from simq.compiled import inlined
from simq.engines.compiled.general.draws import JOIN_LOTS, draw
from simq.engines.compiled.general.station import Station, record

LIMIT = record(lot=int)  # the lowest that balks


@inlined
def would_balk(station: Station) -> bool:
    limits = station.join_limits
    return draw(station, JOIN_LOTS, 0) >= limits[min(station.state.in_system, len(limits) - 1)].lot
