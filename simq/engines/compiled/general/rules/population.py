"""A finite population: each member thinks, comes, and thinks again once it has left.

The members are all alike, so `station.thinking` is a plain binary heap of the ticks at which they come. It starts at
row 1, and the rows that are not in use hold NEVER.
"""

import numpy as np

from simq.arrays import Array
from simq.compiled import handler, subroutine
from simq.engines.compiled.general.draws import THINKS, draw
from simq.engines.compiled.general.station import Station, record
from simq.records import NEVER, Integers

THINKER = record(comes=int)
NEXT_TO_COME = 1


def thinkers(times: Integers) -> Array:
    """A sorted list is a heap."""
    return np.concatenate([[NEVER], np.sort(times), [NEVER]]).view(THINKER)


@handler
def _rise(heap: Array, row: int, comes: int) -> None:
    while row > NEXT_TO_COME and heap[row >> 1].comes > comes:
        heap[row].comes = heap[row >> 1].comes
        row >>= 1
    heap[row].comes = comes


@subroutine
def stop_thinking(station: Station) -> None:
    """The hole sinks all the way, which the processor can predict, and the last member rises from there."""
    heap, last, row = station.thinking, station.state.thinking, NEXT_TO_COME
    while 2 * row < last:
        below = 2 * row + (heap[2 * row + 1].comes < heap[2 * row].comes)
        heap[row].comes, row = heap[below].comes, below
    _rise(heap, row, heap[last].comes)
    heap[last].comes, station.state.thinking = NEVER, last - 1


@subroutine
def think_again(station: Station) -> None:
    station.state.thinking += 1
    _rise(station.thinking, station.state.thinking, station.state.now + draw(station, THINKS, 0))
