"""Gives the kernel each array of a station as a `Table`, by the means of "Extending Numba" in numba's manual.

A table is two words: its first row, which numba passes by its address as it does any record, and its length. An array
is seven words, and each index is tested for a minus sign. With a station of arrays, the kernel was ten times slower.
"""

import operator
from typing import Any

import numpy as np
from numba import config, types
from numba.extending import intrinsic, lower_builtin, models, overload, register_model, type_callable

from simq.arrays import Array
from simq.engines.compiled.general.station import Station


class Table(types.Type):
    """A contiguous array of records. As for any array, indices are checked if NUMBA_BOUNDSCHECK is set."""

    def __init__(self, row: Any) -> None:
        self.row = row
        super().__init__(f"Table({row})")


@register_model(Table)
class _TableModel(models.StructModel):
    def __init__(self, manager: Any, table: Table) -> None:
        super().__init__(manager, table, [("first", table.row), ("length", types.intp)])


def with_first_rows(station: Station) -> Station:
    """What Python hands to the kernel: in place of each array, a view of its first row, and its length."""
    return Station._make((_first_row(each), len(each)) if isinstance(each, np.ndarray) else each for each in station)


def _first_row(array: Array) -> Any:
    return (array if len(array) else np.zeros(1, array.dtype))[0]


def _with_tables(_: Any, station: Any) -> Any:
    """In compiled code, takes each pair from `with_first_rows` as a `Table`. Only the type changes."""
    kinds = [Table(field[0]) if isinstance(field, types.Tuple) else field for field in station]
    return types.NamedTuple(kinds, Station)(station), lambda _, __, ___, values: values[0]


with_tables: Any = intrinsic(_with_tables)


@type_callable(len)
def _type_of_length(_: Any) -> Any:
    return lambda table: types.intp if isinstance(table, Table) else None


@lower_builtin(len, Table)
def _length(_: Any, builder: Any, __: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)


def _is_lookup(table: Any, index: Any, *, checked: bool) -> bool:
    is_checking = bool(config.BOUNDSCHECK)  # type: ignore[attr-defined]
    is_index = index == types.int64 or isinstance(index, types.IntegerLiteral)
    return isinstance(table, Table) and is_index and checked == is_checking


@type_callable(operator.getitem)
def _type_of_row(_: Any) -> Any:
    return lambda table, index: table.row if _is_lookup(table, index, checked=False) else None


@lower_builtin(operator.getitem, Table, types.Integer)
def _row(_: Any, builder: Any, __: Any, values: Any) -> Any:
    table, index = values
    return builder.gep(builder.extract_value(table, 0), [index], inbounds=True)


_unchecked_row: Any = intrinsic(lambda _, table, index: (table.row(table, index), _row))


@overload(operator.getitem)
def _checked_row(table: Any, index: Any) -> Any:
    def row(table: Any, index: Any) -> Any:
        if not 0 <= index < len(table):
            raise IndexError("the table has no such row")
        return _unchecked_row(table, index)

    return row if _is_lookup(table, index, checked=True) else None
