"""Shows the kernel a station as a `View`, and each array as a `Table`, by "Extending Numba" in numba's manual.

A table is two words: its first row, which numba passes by its address as it does any record, and its length. An array
is seven words, and each index is tested for a minus sign. With a station of arrays, the kernel was ten times slower.
A view is one word, so that it costs nothing to go from one station to another.
"""

import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
from numba import config, from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    overload,
    register_model,
    type_callable,
)


class Table(types.Type):
    """A contiguous array of records. As for any array, indices are checked if NUMBA_BOUNDSCHECK is set."""

    def __init__(self, row: Any) -> None:
        self.row = row
        super().__init__(f"Table({row})")


@register_model(Table)
class _TableModel(models.StructModel):
    def __init__(self, manager: Any, table: Table) -> None:
        super().__init__(manager, table, [("first", table.row), ("length", types.intp)])


class View(types.Type):
    """Named records and tables. It is the address of a row that has the address and the length of each."""

    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        super().__init__(name)


register_model(View)(models.OpaqueModel)


def addresses_of(names: Iterable[str]) -> np.dtype[Any]:
    """The kind of row that `fields.Fields` fills."""
    return np.dtype([(name, np.int64, (2,)) for name in names], align=True)


def view_of(name: str, addresses: np.dtype[Any], records: dict[str, Any], tables: dict[str, Any]) -> View:
    kinds = {field: from_dtype(row) for field, row in records.items()}
    kinds |= {field: Table(from_dtype(row)) for field, row in tables.items()}
    return View(name, {field: kinds[field] for field in addresses.names or ()})


def viewer(view: View, addresses: np.dtype[Any]) -> Any:
    """A function for compiled code, which takes a row of such addresses as the view. Only the type changes."""

    def cast(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(view))

    return intrinsic(lambda _, row: (view(row), cast) if row == from_dtype(addresses) else None)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = View

    def generic_resolve(self, view: View, name: str) -> Any:  # type: ignore[override]
        return view.fields.get(name)


@lower_getattr_generic(View)
def _field(context: Any, builder: Any, view: View, value: Any, name: str) -> Any:
    def read(column: int, kind: Any) -> Any:
        place = context.get_constant(types.intp, 8 * (2 * list(view.fields).index(name) + column))
        word = builder.load(builder.bitcast(builder.gep(value, [place]), context.get_value_type(kind).as_pointer()))
        word.set_metadata("invariant.load", builder.module.add_metadata([]))  # no store in the kernel changes it
        return word

    kind = view.fields[name]
    if isinstance(kind, Table):
        return cgutils.make_anonymous_struct(builder, [read(0, kind.row), read(1, types.intp)])
    return read(0, kind)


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
