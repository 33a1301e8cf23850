"""Arrays that grow, or take turns, between blocks."""

from collections import defaultdict, deque
from typing import Any

import numpy as np

from simq.arrays import Array


def grown(table: Array, rows: int, fill: Any = None) -> Array:
    """With at least so many rows. Without `fill`, the content may be lost."""
    if len(table) >= rows:
        return table
    larger = np.empty((rows + rows // 4, *table.shape[1:]), table.dtype)
    if fill is not None:
        larger[: len(table)], larger[len(table) :] = table, fill
    return larger


class Spares:
    """Tables that are written in turn, so that a block's records stay as they are during so many later `blocks`."""

    def __init__(self, blocks: int = 0) -> None:
        self._blocks = blocks
        self._resting: dict[str, deque[Array]] = defaultdict(deque)

    def in_place_of(self, name: str, table: Array) -> Array:
        """One of the same shape, with any content. Ask for each name at most once in a block."""
        resting = self._resting[name]
        resting.append(table)
        if len(resting) > self._blocks and (rested := resting.popleft()).shape == table.shape:
            return rested
        return np.empty_like(table)
