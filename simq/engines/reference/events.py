"""The engine's own kinds of SimPy event, and the order of events at one instant. Their delays are whole ticks."""

import simpy
from simpy.events import NORMAL, URGENT, EventPriority

from simq.engines.contract import Rank


class WakeUp(simpy.Event):
    """What a process has been waiting for has happened, such as an arrival. It goes on before anything else does."""


class ShiftChange(simpy.Timeout):
    """The number of servers on duty changes."""


class ServiceEnd(simpy.Timeout):
    """A service ends."""


class Settled(simpy.Timeout):
    """The servers have reacted to all that has happened so far."""


class Return(simpy.Timeout):
    """A server's vacation or set-up ends."""


class RepairEnd(simpy.Timeout):
    """A server has been repaired."""


class Failure(simpy.Timeout):
    """A server's uptime runs out."""


class Deadline(simpy.Timeout):
    """A customer's patience runs out, unless its service has started."""


class Retry(simpy.Timeout):
    """A customer in the orbit tries again."""


class Arrival(simpy.Timeout):
    """A batch arrives, which may be a single customer."""


class BlockEnd(simpy.Timeout):
    """A block of customers has arrived, and all that comes before arrivals at that instant has happened."""


class GroupTimeout(simpy.Timeout):
    """Customers have waited long enough for their group to fill."""


class DelayEnd(simpy.Timeout):
    """A server has waited long enough for a customer."""


def _priority(rank: Rank, just_after: bool = False) -> EventPriority:
    return EventPriority(NORMAL + 2 * (rank - Rank.SERVICE_END) + just_after)


# At one tick the lowest priority comes first, and among equals the event that was scheduled first. SimPy's own events
# keep theirs: URGENT for interrupts and the start of a process, NORMAL for all else, such as the timeouts of a user.
ORDER_AT_AN_INSTANT: dict[type[simpy.Event], EventPriority] = {
    WakeUp: EventPriority(URGENT - 1),
    ShiftChange: EventPriority(URGENT),  # a rank below that of a service's end, and after what was woken
    ServiceEnd: _priority(Rank.SERVICE_END),
    Settled: _priority(Rank.SERVICE_END, just_after=True),
    Return: _priority(Rank.RETURN),
    RepairEnd: _priority(Rank.REPAIR_END),
    Failure: _priority(Rank.BREAKDOWN),
    Deadline: _priority(Rank.DEADLINE),
    Retry: _priority(Rank.RETRY),
    Arrival: _priority(Rank.ARRIVAL),
    BlockEnd: _priority(Rank.ARRIVAL, just_after=True),
    GroupTimeout: _priority(Rank.GROUP_TIMEOUT),
    DelayEnd: _priority(Rank.DELAY_END),
}
