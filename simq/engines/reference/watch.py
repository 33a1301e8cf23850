"""Turns a rule that would hang the run, or that is no SimPy process, into an error that names it."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import simpy
from simpy.events import ProcessGenerator

from simq.errors import ModelError

STEPS_AT_ONE_INSTANT = 100_000
STEPS_FOR_EACH = 100  # more for each server and customer, since all of them may act at one instant
CRAWL = 10  # ticks a step; a tick is about a billionth of the model's shortest mean time


class Progress(NamedTuple):
    tick: int
    moves: int  # of customers, so far
    crowd: int  # the number of servers and customers


class Watch:
    """Counts the steps that rules take while the clock stands and no customer moves."""

    def __init__(self, env: simpy.Environment, progress: Callable[[], Progress]) -> None:
        self.rule: str | None = None  # the one that is running
        self._env, self._progress = env, progress
        self._steps = self._tick = 0
        self._moves: int | None = None

    def step(self) -> None:
        self._steps += 1
        if self._steps < STEPS_AT_ONE_INSTANT:
            return
        tick, moves, crowd = self._progress()
        if moves != self._moves or tick - self._tick > CRAWL * self._steps:
            self._steps, self._tick, self._moves = 0, tick, moves
        # A callback is blamed only if no rule with a name takes part.
        elif self._steps > (STEPS_AT_ONE_INSTANT + STEPS_FOR_EACH * crowd) * (1 if self.rule else 2):
            raise self.error(
                f"stops the clock at time {self._env.now:g}: it took {self._steps:,} steps in which no time passed. "
                "Each time round it must yield a timeout above 0, an event that is yet to come, or "
                "`from super().idle()`."
            )

    def error(self, cause: str) -> ModelError:
        return ModelError(f"{self.rule or 'a callback of the station'} {cause}", ("station",))

    def over(self, steps: Any, rule: str) -> ProcessGenerator:
        """Like `yield from steps`, but each step is counted and must give an event."""
        self.rule = rule
        if not isinstance(steps, Iterable):
            raise self.error(f"must yield the events that it waits for, but it returned {steps!r:.60}.")
        steps = _generator(steps)
        resume, answer = steps.send, None
        while True:
            self.rule = rule
            self.step()
            try:
                event = resume(answer)
            except StopIteration as end:
                self.rule = None
                return end.value
            if not (isinstance(event, simpy.Event) and event.env is self._env):
                hint = " A generator needs `yield from`." if isinstance(event, type(steps)) else ""
                raise self.error(f"must yield events of self.env, such as a timeout, but gave {event!r:.60}.{hint}")
            self.rule = None
            try:
                resume, answer = steps.send, (yield event)
            except Exception as error:
                resume, answer = steps.throw, error


def _generator(steps: Iterable[Any]) -> Any:
    return steps if hasattr(steps, "throw") else (step for step in steps)
