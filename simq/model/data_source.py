"""The keys of a part of a model that comes from measured data."""

import hashlib
import os
import weakref
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import numpy as np

from simq.errors import ModelError, unknown
from simq.model.table import Check, Table
from simq.model.values import Text, text
from simq.tables.options import DATE_ORDERS, DECIMALS, ReadOptions

T = TypeVar("T")

# What has been read from files, for as long as some model uses it. A sweep builds each of its models from keys.
_READ: weakref.WeakValueDictionary[tuple[Any, ...], Any] = weakref.WeakValueDictionary()


def one_of(what: str, choices: tuple[str, ...]) -> Check:
    def check(value: Any) -> str:
        if text(value) not in choices:
            raise ModelError(unknown(what, value, choices))
        return value

    return check


def _column_name(value: Any) -> str:
    return str(value) if isinstance(value, int | np.integer) and not isinstance(value, bool) else text(value)


ColumnName = Annotated[str, _column_name]


class DataSource(Table):
    """Reads `file`, or `data`: a list of values, or a table of columns. Either key takes a DataFrame or an array."""

    file: Text | None = None
    data: Any = None
    column: ColumnName | None = None
    decimal: Annotated[str, one_of("decimal mark", DECIMALS)] | None = None
    date_order: Annotated[str, one_of("date order", DATE_ORDERS)] | None = None
    sheet: Text | None = None

    def __init__(self, /, *values: Any, **given: Any) -> None:
        sources = [
            source for source in (*values, given.pop("file", None), given.pop("data", None)) if source is not None
        ]
        if len(sources) != 1:
            raise ModelError("needs exactly one of the keys file, data.")
        if isinstance(sources[0], str | os.PathLike):
            super().__init__(file=os.path.abspath(sources[0]), **given)
        else:
            super().__init__(data=sources[0], **given)

    def _read(self, read: Callable[..., T], **keys: str | None) -> T:
        """`read(source, options, **keys)`. Of data in memory, a copy of the columns that it used is kept."""
        options = ReadOptions(self.decimal, self.date_order, self.sheet)
        if self.file is None:
            return self._read_data(read, options, keys)
        try:
            with open(self.file, "rb") as file:
                identity = (hashlib.file_digest(file, "sha256").digest(), read, options, *keys.items())
        except (OSError, ValueError) as error:
            raise ModelError(f"{self.file}: cannot read the file: {getattr(error, 'strerror', error)}.") from None
        if (result := _READ.get(identity)) is None:
            result = _READ[identity] = read(self.file, options, **keys)
        return result

    def _read_data(self, read: Callable[..., T], options: ReadOptions, keys: dict[str, str | None]) -> T:
        from simq.tables.memory import MemorySheet

        sheet = MemorySheet(self.data)
        result = read(sheet, options, **keys)
        # Without the other columns, a column's number would point elsewhere.
        names = {key: sheet.name(sheet.find(name)) for key, name in keys.items() if name and key.endswith("column")}
        self.__dict__.update(names, data=sheet.used_data())
        return result

    def to_dict(self) -> dict[str, Any]:
        from simq.tables.memory import plain_data

        return super().to_dict() | ({} if self.data is None else {"data": plain_data(self.data)})
