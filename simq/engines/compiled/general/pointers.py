"""Lets handlers pass a whole station to one another as one pointer, by numba's low-level extension API.

numba would copy a tuple of arrays into every call, seven words for each array. That made the kernel ten times slower.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)


class Pointer(types.Type):
    """To a named tuple, whose fields it gives as attributes. An array of records is given as a `Table`."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Pointer({target.instance_class.__name__})")

    @property
    def key(self) -> Any:
        return self.target

    def type_of(self, name: str) -> Any:
        field = self.target[self.target.fields.index(name)]
        is_table = isinstance(field, types.Array) and isinstance(field.dtype, types.Record)
        return Table(field.dtype) if is_table else field


class Table(types.Type):
    """A contiguous array of records, which has only rows and a length. No index counts from the end.

    As for any array, indices are checked if NUMBA_BOUNDSCHECK is set.
    """

    def __init__(self, row: Any) -> None:
        self.row = row
        super().__init__(f"Table({', '.join(row.fields)})")

    @property
    def key(self) -> Any:
        return self.row


@register_model(Pointer)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pointer: Pointer) -> None:
        super().__init__(manager, pointer, manager.lookup(pointer.target).get_value_type().as_pointer())


@register_model(Table)
class _TableModel(models.StructModel):
    def __init__(self, manager: Any, table: Table) -> None:
        super().__init__(manager, table, [("first", types.CPointer(table.row)), ("length", types.intp)])


def _pointer_to(_: Any, target: Any) -> Any:
    """It is valid until the calling kernel returns."""
    return Pointer(target)(target), lambda _, builder, __, values: cgutils.alloca_once_value(builder, values[0])


pointer_to: Any = intrinsic(_pointer_to)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Pointer

    def generic_resolve(self, pointer: Pointer, name: str) -> Any:  # type: ignore[override]
        return pointer.type_of(name) if name in pointer.target.fields else None


@lower_getattr_generic(Pointer)
def _read_field(context: Any, builder: Any, pointer: Pointer, address: Any, name: str) -> Any:
    place, kind = pointer.target.fields.index(name), pointer.type_of(name)
    field = cgutils.gep_inbounds(builder, address, 0, place)
    if not isinstance(kind, Table):
        return builder.load(field)
    array = context.make_helper(builder, pointer.target[place], ref=field)
    return cgutils.make_anonymous_struct(builder, [array.data, array.nitems])


@type_callable(operator.getitem)
def _type_of_row(_: Any) -> Any:
    return lambda table, index: table.row if isinstance(table, Table) and isinstance(index, types.Integer) else None


@lower_builtin(operator.getitem, Table, types.Integer)
def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    first, length = cgutils.unpack_tuple(builder, values[0], 2)
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, index, length)
    return builder.gep(first, [index], inbounds=True)


@type_callable(len)
def _type_of_length(_: Any) -> Any:
    return lambda table: types.intp if isinstance(table, Table) else None


@lower_builtin(len, Table)
def _length(_: Any, builder: Any, __: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)
