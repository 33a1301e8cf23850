"""The Python side of a `tables.View`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from simq.arrays import Array


class Fields:
    """Keeps records and arrays as its attributes, and their addresses in the `rows` of all the views that show them."""

    def __init__(self, rows: Array) -> None:
        self.rows = rows

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    def put(self, **fields: Any) -> None:
        for name, field in fields.items():
            array = field if isinstance(field, np.ndarray) else np.frombuffer(field, np.uint8)
            assert array.flags.c_contiguous
            self.rows[name] = array.ctypes.data, len(array)
            setattr(self, name, field)

    def resize(self, **least_rows: int) -> None:
        for name, rows in least_rows.items():
            if len(table := getattr(self, name)) < rows:
                longer = np.zeros(rows, table.dtype)
                longer.view(np.uint8)[: table.nbytes] = table.view(np.uint8)  # far faster than field by field
                self.put(**{name: longer})

    def lengthen(self, **least_rows: int) -> None:
        """To twice the length at least, so that it is seldom needed."""
        for name, rows in least_rows.items():
            if (old := len(getattr(self, name))) < rows:
                self.resize(**{name: max(rows, 2 * old)})
