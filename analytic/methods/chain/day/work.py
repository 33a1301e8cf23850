"""What is kept of the work on a day. Days that differ only in their schedules of servers can share it."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count
from typing import Any

from analytic.methods.chain.day.graph import Entrances, Graph
from analytic.methods.chain.day.kinds import DayKinds
from analytic.methods.chain.day.regions import Regions
from analytic.methods.chain.day.station import DayFollower, DayStation
from analytic.methods.chain.piles import sends_back
from analytic.methods.shared.subjects import Names
from simq.model.queue import Model

FAINT = 1e-4  # of the loss that is wanted: a batch is followed no further
MOST_REMEMBERED = 3e7  # numbers
MOST_HISTORIES = 500_000
MOST_SHARED = 8

_shared: ContextVar[list[tuple[object, "Work"]] | None] = ContextVar("shared", default=None)


@contextmanager
def shared_work() -> Iterator[None]:
    """Within it, days that differ only in their schedules of servers are solved from what the earlier ones found.

    A value then depends on what was solved before it, but only within its bound on the error.
    """
    token = _shared.set([] if _shared.get() is None else _shared.get())
    try:
        yield
    finally:
        _shared.reset(token)


class Work:
    """For the chain in which it is known who is of the classes to be kept `apart`, and which may lose `wanted`."""

    def __init__(self, model: Model, apart: Names, wanted: float) -> None:
        self.station, self.wanted = DayStation(model, DayKinds(model, apart)), wanted
        self.queue = Regions(Graph(self.station, FAINT * wanted), wanted)
        self._tagged: dict[bool, Regions] = {}
        self._entrances: dict[tuple[Names, bool], Entrances] = {}
        self._histories: dict[Hashable, int] = {}
        self._numbers = count()
        self._results: dict[Hashable, tuple[Any, int]] = {}
        self._size = 0

    @classmethod
    def of(cls, model: Model, apart: Names, wanted: float) -> "Work":
        if (shared := _shared.get()) is None or not model.server_schedule:
            return cls(model, apart, wanted)
        key = model.to_dict() | {"servers": sends_back(model), "horizon": model.horizon}, apart, wanted
        if not (work := next((work for known, work in shared if known == key), None)):
            shared[:] = [(key, work := cls(model, apart, wanted)), *shared[: MOST_SHARED - 1]]
        return work

    def tagged(self, names: Names, to_departure: bool) -> tuple[Regions, Entrances]:
        """The chain of a customer of these classes, and the ways into it."""
        if to_departure not in self._tagged:
            graph = Graph(self.station, FAINT * self.wanted, DayFollower(self.station, to_departure))
            self._tagged[to_departure] = Regions(graph, self.wanted)
        regions, kinds = self._tagged[to_departure], self.station.kinds
        if (names, to_departure) not in self._entrances:
            own = {name: (kinds.served if len(names) == 1 else kinds.waiting)[name] for name in names}
            self._entrances[names, to_departure] = Entrances(self.queue.graph, regions.graph, own)
        return regions, self._entrances[names, to_departure]

    def history(self, key: Hashable) -> int:
        if key not in self._histories:
            if len(self._histories) >= MOST_HISTORIES:
                self._histories.clear()
            self._histories[key] = next(self._numbers)
        return self._histories[key]

    def recalled(self, key: Hashable) -> Any:
        """A result, or None. Those that have gone unused for longest are forgotten first."""
        if (found := self._results.pop(key, None)) is None:
            return None
        self._results[key] = found
        return found[0]

    def remember(self, key: Hashable, result: Any, size: int = 0) -> None:
        self._results[key] = result, size + 200
        self._size += size + 200
        while self._size > MOST_REMEMBERED and self._results:
            self._size -= self._results.pop(next(iter(self._results)))[1]
