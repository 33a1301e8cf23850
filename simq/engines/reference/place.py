"""What a `Station` is given in place of a plain source, when it is one copy of a station in a network."""

from collections.abc import Callable

from simq.engines.reference.clock import Clock
from simq.engines.reference.node import Node
from simq.engines.reference.recorder import Recorder
from simq.engines.reference.rules.crew import Crew
from simq.engines.reference.waits import WatchfulClock
from simq.sampling.source import Source


class Place(Source):
    """It shares the streams of a source. A user's `__init__` passes it on like any other, and so needs no change."""

    def __init__(
        self,
        source: Source,
        clocks: tuple[Callable[..., Clock], Callable[..., WatchfulClock]],
        connect: Callable[[Node, Crew | None, Recorder], None],
    ) -> None:
        vars(self).update(vars(source))
        self.clocks, self.connect = clocks, connect
