"""Arrays that grow between blocks."""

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
