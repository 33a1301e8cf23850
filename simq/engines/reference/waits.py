"""The clock of a station of one's own, on which a process can wait for a condition."""

from collections.abc import Callable

import simpy
from simpy.events import ProcessGenerator

from simq.engines.reference.clock import Clock
from simq.engines.reference.events import DelayEnd, WakeUp
from simq.engines.reference.watch import Progress


class WatchfulClock(Clock):
    """It looks at the conditions after every event, but not while a batch has only partly arrived."""

    def __init__(self, ticks_per_unit: float, progress: Callable[[], Progress], is_midway: Callable[[], bool]) -> None:
        super().__init__(ticks_per_unit, progress)
        self._is_midway = is_midway
        self._conditions: dict[WakeUp, Callable[[], object]] = {}

    def step(self) -> None:
        super().step()
        if self._conditions and not self._is_midway():
            for call, holds in self._conditions.items():
                if not call.triggered and holds():
                    call.succeed()
                    break  # the next is looked at once this one's process has acted

    def time_limit(self, timeout: float) -> simpy.Event:
        """It comes last at its instant, as the end of a `delay` does."""
        return DelayEnd(self, self.in_ticks(timeout))

    def wait_until(self, holds: Callable[[], object], timeout: float | None) -> ProcessGenerator:
        if not callable(holds):
            raise self.watch.error(f"must give wait_until() a function, as in lambda: ..., but gave {holds!r:.60}.")
        limit = None if timeout is None else self.time_limit(timeout)
        while not holds():
            if limit and limit.processed:
                return False
            call = WakeUp(self)
            self._conditions[call] = holds
            try:
                yield call | limit if limit else call
            finally:
                del self._conditions[call]
        return True
