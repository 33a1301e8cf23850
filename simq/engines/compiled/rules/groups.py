"""Group service and service processes: a service's length is drawn as it begins, and is no customer's own."""

from typing import NamedTuple

import numpy as np

from simq.compiled import lean_kernel
from simq.records import Integers
from simq.sampling.source import Source


class Groups(NamedTuple):
    min_size: int
    max_size: int
    has_starts: bool  # otherwise all stay in line until a step ends
    steps: Integers  # a column for each: its length, and how many it serves
    cursors: Integers  # the next column for each size from `min_size` up


class Steps:
    """Stocks the steps of a block from `Source.steps`."""

    def __init__(self, source: Source) -> None:
        self._streams = source.steps
        self._limits = source.min_group, source.max_group, source.model.has_service_starts

    def for_block(self, most_served: int) -> Groups:
        """As many steps as could be needed, since each serves at least its size."""
        stock = [stream.peek(most_served // size + 1) for size, stream in enumerate(self._streams, self._limits[0])]
        counts = np.array([part.shape[1] for part in stock])
        self._first = np.cumsum(counts) - counts
        self._cursors = self._first.copy()
        return Groups(*self._limits, np.ascontiguousarray(np.concatenate(stock, axis=1)), self._cursors)

    def use_up(self) -> None:
        for stream, used in zip(self._streams, (self._cursors - self._first).tolist(), strict=True):
            stream.take(used)


@lean_kernel
def next_step(groups: Groups, size: int) -> tuple[int, int]:
    step = groups.cursors[size - groups.min_size]
    groups.cursors[size - groups.min_size] += 1
    return groups.steps[0, step], groups.steps[1, step]
