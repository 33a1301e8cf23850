"""A circular list of numbered members, for where only their age counts. Each step takes constant time.

Member m has the row m + 1. Row 0 belongs to NOBODY, who stands before the oldest and behind the newest.
"""

import numpy as np

from simq.arrays import Array
from simq.compiled import handler
from simq.engines.compiled.general.station import NOBODY, record

LINK = record(older=int, newer=int)
ENDS = 0  # the row of NOBODY


def empty_ring() -> Array:
    return np.array([(NOBODY, NOBODY)], LINK)


@handler
def insert(ring: Array, member: int, older: int) -> None:
    newer = ring[older + 1].newer
    ring[member + 1].older, ring[member + 1].newer = older, newer
    ring[older + 1].newer = ring[newer + 1].older = member


@handler
def remove(ring: Array, member: int) -> None:
    older, newer = ring[member + 1].older, ring[member + 1].newer
    ring[older + 1].newer, ring[newer + 1].older = newer, older


@handler
def clear_ring(ring: Array) -> None:
    ring[ENDS].older = ring[ENDS].newer = NOBODY
