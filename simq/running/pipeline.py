"""The steps of one run: drawing, serving and summing, one after the other or side by side."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from simq.parallel.threads import made_ahead
from simq.records import Customers, Engine, LastingEngine, NetworkEngine

FEWEST_BLOCKS = 4  # fewer do not repay the start of a thread


class Pipeline:
    """Gives the records of an engine, in blocks of at most `block` customers.

    `draw` gives the engine its customers, unless it reads them itself. With a `lead`, each of the two runs in a thread,
    up to so many blocks ahead of the next step. The blocks and their order stay the same, and so does every digit.
    """

    def __init__(
        self,
        engine: Engine | NetworkEngine,
        block: int,
        lead: int,
        draw: Callable[[int], Customers] | None = None,
    ) -> None:
        self._advance: Callable[[Any], Any] = engine.advance
        self.drain: Callable[[], Any] = engine.drain
        self._block, self._draw, self._lead = block, draw, 0
        if lead and isinstance(engine, LastingEngine):
            engine.keep_records(lead)
            self._lead = lead

    @contextmanager
    def blocks(self, first: int, stop: int) -> Iterator[Iterator[Any]]:
        """Those of these customers. No thread outlasts the `with` block, and none draws or serves beyond `stop`."""
        starts = range(first, stop, self._block)
        # The first block may compile the engine, which Ctrl-C can cut short only in the main thread.
        lead = self._lead if first and len(starts) >= FEWEST_BLOCKS else 0
        with ExitStack() as threads:
            blocks: Iterator[Any] = (min(self._block, stop - start) for start in starts)
            for step in filter(None, (self._draw, self._advance)):
                blocks = threads.enter_context(made_ahead(map(step, blocks), lead)) if lead else map(step, blocks)
            yield blocks
