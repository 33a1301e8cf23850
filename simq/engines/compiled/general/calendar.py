"""The events that are planned, in the contract's order: by tick, by rank, and then as each rank says."""

import numpy as np

from simq.compiled import handler
from simq.engines.compiled.general.heap import drop, put
from simq.engines.compiled.general.station import Station
from simq.engines.contract import Rank
from simq.records import LONGEST, NEVER

SERVICE_END, RETURN, DELAY_END = Rank.SERVICE_END.value, Rank.RETURN.value, Rank.DELAY_END.value
BREAKDOWN, REPAIR_END = Rank.BREAKDOWN.value, Rank.REPAIR_END.value
DEADLINE, RETRY, GROUP_TIMEOUT = Rank.DEADLINE.value, Rank.RETRY.value, Rank.GROUP_TIMEOUT.value
SCHEDULE, ARRIVAL = Rank.SCHEDULE.value, Rank.ARRIVAL.value

# A timer's owner is a server or a slot. Events that are never planned together for one owner share a timer.
_SHARING_A_TIMER = (
    (SERVICE_END,),
    (RETURN, DELAY_END, SCHEDULE),
    (BREAKDOWN, REPAIR_END),
    (DEADLINE, RETRY),
    (GROUP_TIMEOUT,),
)
TIMERS = len(_SHARING_A_TIMER)
_TIMER_OF_RANK = np.zeros(len(Rank), dtype=np.int64)
for _timer, _ranks in enumerate(_SHARING_A_TIMER):
    _TIMER_OF_RANK[list(_ranks)] = _timer

# The clock may not pass LATEST. A longer delay is cut to one that still ends beyond it, so that no sum overflows.
LATEST = NEVER - 2 * LONGEST


@handler
def timer(rank: int, owner: int) -> int:
    return TIMERS * owner + _TIMER_OF_RANK[rank]


@handler
def plan(station: Station, rank: int, owner: int, delay: int, tie: int) -> None:
    """Set the owner's timer, in place of what it was set to."""
    now = station.state.now
    put(station.calendar, timer(rank, owner), now + min(delay, NEVER - 1 - now), rank, tie)


@handler
def cancel(station: Station, rank: int, owner: int) -> bool:
    """Say whether the timer was set."""
    return drop(station.calendar, timer(rank, owner))
