"""A finite population: each member thinks, comes, and thinks again once it has left."""

from simq.compiled import handler, subroutine
from simq.engines.compiled.general.draws import THINKS, draw
from simq.engines.compiled.general.heap import TOP, count, drop, put
from simq.engines.compiled.general.station import Station
from simq.records import NEVER


@handler
def next_to_come(station: Station) -> int:
    """The tick at which the first stops thinking."""
    return station.thinking[TOP].key if count(station.thinking) else NEVER


@handler
def stop_thinking(station: Station, slot: int) -> None:
    thinker = station.slots[slot].thinker = station.thinking[TOP].member
    drop(station.thinking, thinker)


@subroutine
def think_again(station: Station, slot: int) -> None:
    put(station.thinking, station.slots[slot].thinker, station.state.now + draw(station, THINKS, 0), 0, 0)
