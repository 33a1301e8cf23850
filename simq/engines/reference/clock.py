"""A SimPy environment that keeps time in whole ticks."""

import weakref
from collections.abc import Callable
from heapq import heapify, heappop, heappush
from typing import Any

import simpy
from simpy.events import NORMAL, EventPriority, ProcessGenerator

from simq.engines.reference.watch import Watch

AFTER_SERVICES = EventPriority(NORMAL + 1)
FOREVER = 2.0**200


class Activity(simpy.Process):
    """A process that knows for which server it works, if for any, and from which rule it stems."""

    server: "Activity | None" = None
    is_idle = False  # of a server: whether it is in `idle`

    def __init__(self, env: simpy.Environment, steps: ProcessGenerator, origin: str | None = None) -> None:
        super().__init__(env, steps)
        self.origin = origin
        self._starter: Callable[[], Activity | None] = lambda: None
        if isinstance(starter := env.active_process, Activity):
            self.server, self._starter = starter.server, weakref.ref(starter)

    def holds_up_its_server(self) -> bool:
        """Whether it is waited for, and so is each process between it and the server."""
        process: Activity | None = self
        while process and process is not self.server and process.callbacks:
            process = process._starter()
        return process is self.server


class Clock(simpy.Environment):
    """`now` and `timeout` are in the model's unit of time, as in any SimPy program. Inside, time is exact."""

    _now: int
    _queue: list[Any]

    def __init__(self, ticks_per_unit: float, progress: Callable[[], tuple[int, object, int]]) -> None:
        super().__init__(0)
        self.ticks_per_unit = ticks_per_unit
        self.watch = Watch(self, progress)

    @property
    def now(self) -> float:
        return self._now / self.ticks_per_unit

    def peek(self) -> float:
        return super().peek() / self.ticks_per_unit

    def process(self, generator: ProcessGenerator) -> simpy.Process:
        """Start a process of a rule's own."""
        origin = getattr(self.active_process, "origin", None) or self.watch.rule
        if not hasattr(generator, "throw"):
            raise self.watch.error(f"gave env.process() {generator!r:.60}, but it needs a generator, which yields.")
        rule = f"the process {getattr(generator, '__qualname__', '')}()" + (f", begun by {origin}," if origin else "")
        return Activity(self, self.watch.over(generator, rule), origin)

    def schedule(self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0) -> None:
        self.watch.step()
        if not delay >= 0:
            raise self.watch.error(f"asked for a delay of {delay}.")
        ticks = round(min(delay * self.ticks_per_unit, FOREVER)) if delay else 0
        heappush(self._queue, (self._now + ticks, priority, next(self._eid), event))

    def after_ticks(self, ticks: int, priority: EventPriority = NORMAL, value: Any = None) -> simpy.Event:
        """A timeout that needs no rounding."""
        event = object.__new__(simpy.Event)
        event.env, event.callbacks, event._ok, event._value = self, [], True, value
        heappush(self._queue, (self._now + ticks, priority, next(self._eid), event))
        return event

    @staticmethod
    def fire(event: simpy.Event) -> None:
        """Let an event succeed and resume those who wait for it, without the detour through the schedule."""
        event._ok, event._value = True, None
        callbacks, event.callbacks = event.callbacks, None  # type: ignore[assignment]
        for callback in callbacks:
            callback(event)

    def run_to(self, tick: int) -> None:
        """Process every event up to and including this tick, and stand there."""
        queue = self._queue
        while queue and queue[0][0] <= tick:
            if not queue[0][3]._ok:
                self.step()  # which raises the failure unless somebody handles it
                continue
            self._now, _, _, event = heappop(queue)
            callbacks, event.callbacks = event.callbacks, None
            for callback in callbacks:
                callback(event)
        self._now = tick

    def drop_deadlines(self, is_stale: Callable[[Any], bool]) -> None:
        """Cancel the events of priority AFTER_SERVICES whose value is stale."""
        self._queue[:] = [item for item in self._queue if item[1] != AFTER_SERVICES or not is_stale(item[3].value)]
        heapify(self._queue)

    def settle(self) -> None:
        """Let the servers react to what just happened, before any patience runs out."""
        while self._queue and self._queue[0][:2] < (self._now, AFTER_SERVICES):
            self.step()
