"""Timers that can be cancelled, which SimPy's timeouts cannot."""

from collections.abc import Callable
from typing import Generic

import simpy

from simq.engines.reference.clock import Clock
from simq.engines.reference.ranking import Item, Ranking


class Alarms(Generic[Item]):
    """At most one alarm for each item, all of one kind of event. SimPy gets a timeout only for the earliest.

    Each rings in an event of its own, so whatever it sets off with a lower rank comes before the next.
    """

    def __init__(self, env: Clock, kind: type[simpy.Timeout], ring: Callable[[Item], None]) -> None:
        self._env, self._kind, self._ring = env, kind, ring
        self._due: Ranking[Item] = Ranking()
        self._timeouts: list[int] = []  # the ticks of those that SimPy has, the earliest last

    def __len__(self) -> int:
        return len(self._due)

    def __contains__(self, item: Item) -> bool:
        return item in self._due

    def set(self, item: Item, ticks: int, tie: int = 0) -> None:
        """Of those at one tick, the lowest `tie` rings first, and among equals the one that was set first."""
        self._due.put(item, (self._env.tick + ticks, tie))
        self._wind(self._env.tick + ticks)

    def cancel(self, item: Item) -> None:
        self._due.discard(item)

    def ticks_left(self, item: Item) -> int:
        return self._due.key_of(item)[0] - self._env.tick

    def _wind(self, tick: int) -> None:
        if not self._timeouts or tick < self._timeouts[-1]:
            self._timeouts.append(tick)
            self._kind(self._env, tick - self._env.tick).callbacks.append(self._time_is_up)

    def _time_is_up(self, _: simpy.Event) -> None:
        self._timeouts.pop()
        if self._due and not self.ticks_left(self._due.first()):
            self._ring(self._due.pop())
        if self._due:
            self._wind(self._due.key_of(self._due.first())[0])
