"""Tables that are already in memory."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from simq.errors import ModelError
from simq.model.values import Array, frozen
from simq.tables.column import Column, pack
from simq.tables.layout import Layout, cell_kind
from simq.tables.sheet import Sheet
from simq.tables.splitting import BLOCK_ROWS, Row


class MemorySheet(Sheet):
    """A DataFrame, a table of columns by name, a Series, or an array of one or two dimensions."""

    def __init__(self, data: Any) -> None:
        if isinstance(data, Mapping) or hasattr(data, "columns"):
            names, columns = [str(name) for name in data], [column for _, column in data.items()]
        else:
            names = [data.name] if isinstance(getattr(data, "name", None), str) else []
            columns = list(np.asarray(data).T) if _dimensions(data) == 2 else [data]
        if any(_dimensions(column) != 1 for column in columns) or len({len(column) for column in columns}) != 1:
            raise ModelError("must be a DataFrame, an array, or a table of columns of one length.")
        self.arrays = [_as_array(column) for column in columns]
        if not len(self.arrays[0]):
            raise ModelError("there are no rows of data.")
        kinds = ("number" if array.dtype.kind in "fium" else cell_kind(array[0]) for array in self.arrays)
        self.layout = Layout(tuple(names), tuple(kinds), 0)
        self._used: set[int] = set()

    def name(self, index: int) -> str:
        return self.layout.names[index] if self.layout.names else str(index + 1)

    def used_data(self) -> Array | dict[str, Array]:
        """A copy of the columns that have been read, in a form that reads the same."""
        copies = {index: self.arrays[index] for index in sorted(self._used)}
        copies = {index: array if _is_frozen(array) else frozen(array.copy()) for index, array in copies.items()}
        if not self.layout.names and len(self.arrays) == 1:
            return copies[0]
        return {self.name(index): array for index, array in copies.items()}

    def rows(self) -> Iterator[tuple[int, Row]]:
        for line, row in enumerate(zip(*(array.tolist() for array in self.arrays), strict=True), 1):
            yield line, ["" if _is_missing(cell) else cell for cell in row]

    def columns(self, indices: Sequence[int], as_text: Collection[int] = ()) -> list[Column]:
        self._used.update(indices)
        lines = np.arange(1, len(self.arrays[0]) + 1)
        return [self._column(index, lines, index in as_text) for index in indices]

    def _column(self, index: int, lines: Array, as_text: bool) -> Column:
        array = self.arrays[index]
        if array.dtype.kind in "fiumM" and not as_text:
            return Column(self.title(index), lines, "row", typed=array)
        parts = (slice(first, first + BLOCK_ROWS) for first in range(0, len(array), BLOCK_ROWS))
        packed = (pack([_as_text(cell) for cell in array[part].tolist()], lines[part], "row") for part in parts)
        return Column(self.title(index), lines, "row", tuple(packed))


def _dimensions(data: Any) -> int:
    try:
        return np.ndim(data)
    except ValueError:
        return -1


def _as_array(column: Any) -> Array:
    if getattr(getattr(column, "dtype", None), "tz", None):
        return column.to_numpy(dtype="datetime64[ns]")
    array = np.asarray(column)
    # NumPy would turn the numbers in a mixed list into text.
    return np.array(column, dtype=object) if array.dtype.kind == "U" and isinstance(column, list | tuple) else array


def _is_missing(cell: Any) -> bool:
    return not isinstance(cell, str) and str(cell) in ("None", "nan", "NaT", "<NA>")


def _as_text(cell: Any) -> str:
    return "" if _is_missing(cell) else str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _is_frozen(array: Array) -> bool:
    return array.flags.owndata and not array.flags.writeable


def plain_data(data: Array | dict[str, Array]) -> Any:
    """`MemorySheet.used_data()` as lists of numbers or text, which a model file can hold."""
    if isinstance(data, dict):
        return {name: plain_data(array) for name, array in data.items()}
    if data.dtype.kind == "M":
        return np.datetime_as_string(data.astype("datetime64[ns]")).tolist()
    if data.dtype.kind == "m":
        return (data / np.timedelta64(1, "s")).tolist()
    return data.tolist() if data.dtype.kind in "fiu" else list(map(_as_text, data.tolist()))
