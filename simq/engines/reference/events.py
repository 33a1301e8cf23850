"""The engine's own kinds of SimPy event, and the order of events at one instant. Their delays are whole ticks."""

import simpy
from simpy.events import NORMAL, URGENT, EventPriority


class WakeUp(simpy.Event):
    """An arrival ends a wait for it."""


class ServiceEnd(simpy.Timeout):
    """A service ends."""


class Settled(simpy.Timeout):
    """The servers have reacted to all that has happened so far."""


class Deadline(simpy.Timeout):
    """A customer's patience runs out, unless its service has started."""


class Arrival(simpy.Timeout):
    """A batch arrives, which may be a single customer."""


class BlockEnd(simpy.Timeout):
    """A block of customers has arrived, and all else at that instant has happened."""


# At one tick the lowest priority comes first, and among equals the event that was scheduled first. SimPy's own events
# keep theirs: URGENT for interrupts and the start of a process, NORMAL for all else, such as the timeouts of a user.
ORDER_AT_AN_INSTANT: dict[type[simpy.Event], EventPriority] = {
    WakeUp: EventPriority(URGENT - 1),
    ServiceEnd: NORMAL,
    Settled: EventPriority(NORMAL + 1),
    Deadline: EventPriority(NORMAL + 2),
    Arrival: EventPriority(NORMAL + 3),
    BlockEnd: EventPriority(NORMAL + 4),
}
