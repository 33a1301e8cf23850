"""A SimPy environment that keeps time in whole ticks."""

from collections.abc import Callable

import simpy
from simpy.events import NORMAL, EventPriority, ProcessGenerator

from simq.engines.reference.activity import Activity
from simq.engines.reference.events import ORDER_AT_AN_INSTANT
from simq.engines.reference.watch import Progress, Watch

FOREVER = 2.0**200


class Clock(simpy.Environment):
    """`now`, `peek` and `timeout` are in the model's unit of time, as in any SimPy program.

    Underneath, SimPy counts whole ticks, so that ties are exact. `tick` and the engine's own events use those.
    """

    tick: int = simpy.Environment.now  # type: ignore[assignment]

    def __init__(self, ticks_per_unit: float, progress: Callable[[], Progress]) -> None:
        super().__init__(0)
        self.ticks_per_unit = ticks_per_unit
        self.watch = Watch(self, progress)

    @property
    def now(self) -> float:
        return self.tick / self.ticks_per_unit

    def peek(self) -> float:
        return super().peek() / self.ticks_per_unit

    def next_tick(self) -> float:
        return super().peek()

    def process(self, generator: ProcessGenerator) -> simpy.Process:
        """Start a process of a user's rule."""
        origin = getattr(self.active_process, "origin", None) or self.watch.rule
        if not hasattr(generator, "throw"):
            raise self.watch.error(f"gave env.process() {generator!r:.60}, but it needs a generator, which yields.")
        rule = f"the process {getattr(generator, '__qualname__', '')}()" + (f", begun by {origin}," if origin else "")
        return Activity(self, self.watch.over(generator, rule), origin)

    def schedule(self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0) -> None:
        """SimPy calls this for every event that is triggered."""
        if (own_priority := ORDER_AT_AN_INSTANT.get(type(event))) is not None:
            simpy.Environment.schedule(self, event, own_priority, delay)
        else:
            self.watch.step()
            simpy.Environment.schedule(self, event, priority, self.in_ticks(delay))

    def in_ticks(self, delay: float) -> int:
        if not delay >= 0:
            raise self.watch.error(f"asked for a delay of {delay}.")
        return round(min(delay * self.ticks_per_unit, FOREVER))
