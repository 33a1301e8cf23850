"""Tables whose columns are arrays: those that are already in memory, and the base for Parquet files."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from simq.arrays import Array, frozen
from simq.errors import ModelError
from simq.io.column import pack
from simq.io.durations import duration_text
from simq.io.sheet import HEAD_ROWS, Row, Sheet

# Copies made here may be shared. A caller's array may not, even if read-only: the caller can unlock it.
_COPIES: WeakValueDictionary[int, Array] = WeakValueDictionary()

BLOCK_ROWS = 4096
KINDS_OF_TYPES = {"M": "datetime", "m": "duration", "f": "number", "i": "number", "u": "number"}


class ArraySheet(Sheet):
    def __init__(self, names: Sequence[str], heads: list[Array], size: int, date_format: str | None) -> None:
        if not size or not heads:
            raise ModelError("there are no rows of data.")
        super().__init__(names, [texts(head[:HEAD_ROWS]) for head in heads], date_format)
        self.kinds = tuple(
            KINDS_OF_TYPES.get(head.dtype.kind, kind) if kind in ("empty", "text") else kind
            for head, kind in zip(heads, self.kinds, strict=True)
        )
        if "date" not in self.kinds:  # only a date makes a time of day of a time difference
            differences = [head.dtype.kind == "m" for head in heads]
            self.kinds = tuple("duration" if it else kind for it, kind in zip(differences, self.kinds, strict=True))
        self._size = size

    @abstractmethod
    def _array(self, index: int) -> Array: ...

    @abstractmethod
    def _blocks(self) -> Iterator[list[Array]]:
        """The columns, block by block."""

    def rows(self) -> Iterator[tuple[int, Row]]:
        blocks = (zip(*map(_plain_cells, arrays), strict=True) for arrays in self._blocks())
        return enumerate((list(row) for block in blocks for row in block), 1)

    def _cells(self, indices: Sequence[int], as_text: Collection[int]) -> tuple[Array, list[Array | tuple[str, ...]]]:
        lines = np.arange(1, self._size + 1, dtype=np.int32)
        return lines, [self._content(index, lines, index in as_text) for index in indices]

    def _content(self, index: int, lines: Array, as_text: bool) -> Array | tuple[str, ...]:
        array = self._array(index)
        is_date_in_digits = array.dtype.kind in "fiu" and self.kinds[index] != "number"
        if array.dtype.kind in KINDS_OF_TYPES and not (as_text or is_date_in_digits):
            return array
        parts = (slice(first, first + BLOCK_ROWS) for first in range(0, len(array), BLOCK_ROWS))
        return tuple(pack(texts(array[part]), lines[part], self.line_word) for part in parts)


class MemorySheet(ArraySheet):
    """A DataFrame, a table of columns by name, a Series, or an array of one or two dimensions."""

    def __init__(self, data: Any, date_format: str | None = None) -> None:
        if isinstance(data, Mapping) or hasattr(data, "columns"):
            names, columns = [str(name) for name in data], [column for _, column in data.items()]
        else:
            names = [data.name] if isinstance(getattr(data, "name", None), str) else []
            columns = list(np.asarray(data).T) if _dimensions(data) == 2 else [data]
        if any(_dimensions(column) != 1 for column in columns) or len({len(column) for column in columns}) != 1:
            raise ModelError("must be a DataFrame, an array, or a table of columns of one length.")
        self._arrays = [as_array(column) for column in columns]
        self._used: set[int] = set()
        super().__init__(names, self._arrays, len(self._arrays[0]), date_format)

    def _array(self, index: int) -> Array:
        self._used.add(index)
        return self._arrays[index]

    def _blocks(self) -> Iterator[list[Array]]:
        return ([array[at : at + HEAD_ROWS] for array in self._arrays] for at in range(0, self._size, HEAD_ROWS))

    def last_row(self) -> tuple[int, Row]:
        return self._size, [_plain_cells(array[-1:])[0] for array in self._arrays]

    def lasting_name(self, wanted: str) -> str:
        """The name of a column in `used_data()`, where its number would point elsewhere."""
        return self._label(self.find(wanted))

    def _label(self, index: int) -> str:
        return self.names[index] if self.names else str(index + 1)

    def used_data(self) -> Array | dict[str, Array]:
        """A copy of the columns that have been read, in a form that reads the same."""
        copies = {index: self._arrays[index] for index in sorted(self._used)}
        copies = {index: _own_copy(array) for index, array in copies.items()}
        if not self.names and len(self._arrays) == 1:
            return copies[0]
        return {self._label(index): array for index, array in copies.items()}


def _dimensions(data: Any) -> int:
    try:
        return np.ndim(data)
    except ValueError:
        return -1


def _has_zone(column: Any) -> bool:
    return bool(getattr(getattr(column, "dtype", None), "tz", None))


def as_array(column: Any) -> Array:
    """Dates with a time zone stay in their pandas array, as NumPy has no zones."""
    if _has_zone(column):
        return getattr(column, "array", column)
    array = np.asarray(column)
    # NumPy would turn the numbers in a mixed list into text.
    return np.array(column, dtype=object) if array.dtype.kind == "U" and isinstance(column, list | tuple) else array


def _is_missing(cell: Any) -> bool:
    return not isinstance(cell, str) and str(cell) in ("None", "nan", "NaT", "<NA>")


def _as_text(cell: Any) -> str:
    return "" if _is_missing(cell) else str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def texts(array: Array) -> list[str]:
    """The cells as a file would spell them."""
    if array.dtype.kind == "M" and not _has_zone(array):
        return np.where(np.isnat(array), "", np.datetime_as_string(array)).tolist()
    if array.dtype.kind == "m":
        return ["" if length is None else duration_text(length) for length in array.astype("timedelta64[ns]").tolist()]
    return list(map(_as_text, array.tolist()))


def _plain_cells(array: Array) -> Row:
    return texts(array) if array.dtype.kind in "Mm" else ["" if _is_missing(cell) else cell for cell in array.tolist()]


def _own_copy(array: Array) -> Array:
    if _has_zone(array):
        return array.copy()
    if _COPIES.get(id(array)) is not array:
        array = frozen(array.copy())
        _COPIES[id(array)] = array
    return array


def has_typed_dates(data: Array | dict[str, Array]) -> bool:
    return any(array.dtype.kind == "M" for array in (data.values() if isinstance(data, dict) else [data]))


def plain_data(data: Array | dict[str, Array]) -> Any:
    """`MemorySheet.used_data()` as lists of numbers or text, which a model file can hold."""
    if isinstance(data, dict):
        return {name: plain_data(array) for name, array in data.items()}
    if data.dtype.kind in "iu" or (data.dtype.kind == "f" and not np.isnan(data).any()):
        return data.tolist()
    return texts(data.astype("datetime64[ns]") if data.dtype.kind == "M" and not _has_zone(data) else data)
