"""The kernel for what happens between stations. The general kernel calls it through `link`."""

from functools import cache
from typing import Any

from numba import types

from simq.compiled import c_kernel
from simq.engines.compiled.general import views
from simq.engines.compiled.general.link import GO_ONWARD, NEXT_STEP
from simq.engines.compiled.general.network.journeys import end_journey
from simq.engines.compiled.general.network.routes import go_onward
from simq.engines.compiled.general.network.steps import next_step
from simq.engines.compiled.general.station import LOOK_AGAIN, Station


def between_stations(station: Station, task: int, slot: int, detail: int) -> int:
    if task == NEXT_STEP:
        return next_step(station)
    if task == GO_ONWARD:
        go_onward(station, slot, server=detail)
    else:
        end_journey(station, station.slots[slot].journey, outcome=detail)
    return LOOK_AGAIN


@cache
def compiled() -> Any:
    return c_kernel(between_stations, types.int64(views.STATION, types.int64, types.int64, types.int64))
