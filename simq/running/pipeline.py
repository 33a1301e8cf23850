"""The steps of one run: drawing, serving and summing, one after the other or side by side."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from simq.parallel.threads import made_ahead
from simq.records import Customers, Engine, LastingEngine, NetworkEngine

FEWEST_BLOCKS = 4  # fewer do not repay the start of a thread


class Pipeline:
    """Gives the records of an engine, in blocks of at most `block` customers.

    `draw` gives the engine its customers, unless it reads them itself. With a `lead`, drawing runs in a thread, up to
    so many blocks ahead, and so does an engine that can. The blocks and their order stay the same, and so every digit.
    """

    def __init__(
        self, engine: Engine | NetworkEngine, block: int, draw: Callable[[int], Customers] | None = None, lead: int = 0
    ) -> None:
        self.drain: Callable[[], Any] = engine.drain
        self._block = block
        self._steps: list[tuple[Callable[[Any], Any], int]] = [(draw, lead)] if draw else []
        if isinstance(engine, LastingEngine):
            engine.keep_records(lead)
        self._steps.append((engine.advance, lead if isinstance(engine, LastingEngine) else 0))

    @contextmanager
    def blocks(self, first: int, stop: int) -> Iterator[Iterator[Any]]:
        """Those of these customers. No thread outlasts the `with` block, and none draws or serves beyond `stop`."""
        starts = range(first, stop, self._block)
        # The first block may compile the engine, which Ctrl-C can cut short only in the main thread.
        uses_threads = first > 0 and len(starts) >= FEWEST_BLOCKS
        with ExitStack() as threads:
            blocks: Iterator[Any] = (min(self._block, stop - start) for start in starts)
            for step, lead in self._steps:
                blocks = map(step, blocks)
                if lead and uses_threads:
                    blocks = threads.enter_context(made_ahead(blocks, lead))
            yield blocks
