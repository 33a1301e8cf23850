"""One order for the events of many SimPy environments, and for those that happen between them."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Any

import simpy
from simpy.events import NORMAL, URGENT, EventPriority

from simq.engines.reference.clock import Clock
from simq.engines.reference.events import ORDER_AT_AN_INSTANT, Arrival, Deadline
from simq.engines.reference.waits import WatchfulClock

# The priorities of the network's own events. Each comes once the processes have reacted to the event before it.
REST_OF_A_BATCH = URGENT - 0.5
RELEASE = URGENT + 0.5
MOVE = ORDER_AT_AN_INSTANT[Deadline] + 1
ENTRY = ORDER_AT_AN_INSTANT[Arrival]


class Agenda:
    """Actions by tick, by priority, by an order among equals, and then as they were added."""

    def __init__(self) -> None:
        self.now = 0
        self.due: list[tuple[int, float, int, int, Callable[[], None]]] = []  # a heap
        self._added = count()

    def add(self, tick: int, priority: float, order: int, action: Callable[[], None]) -> None:
        heappush(self.due, (tick, priority, order, next(self._added), action))

    def step(self) -> None:
        self.now, _, _, _, action = heappop(self.due)
        action()


class CopyClock(Clock):
    """For each event that it schedules, it asks the agenda for one step. Between its steps it falls behind."""

    def __init__(self, agenda: Agenda, order: int, take_step: Callable[[], None], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._agenda, self._order, self._take_step = agenda, order, take_step

    def schedule(self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0) -> None:
        if (own_priority := ORDER_AT_AN_INSTANT.get(type(event))) is None:
            self.watch.step()
            delay = self.in_ticks(delay)
        else:
            priority = own_priority
        tick = self._agenda.now + int(delay)
        simpy.Environment.schedule(self, event, priority, tick - self.tick)
        self._agenda.add(tick, priority, self._order, self._take_step)


class WatchfulCopyClock(CopyClock, WatchfulClock):
    """For a station of one's own."""
