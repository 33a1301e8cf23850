"""A hint to the processor. It sees by itself that a few tables are filled row by row, but not that hundreds are."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

BYTES_AHEAD = 128


def _prefetch(_: Any, row: Any) -> Any:
    """Fetch the rows after this one into the cache. There need not be any."""

    def lower(context: Any, builder: Any, __: Any, values: Any) -> Any:
        word, address = ir.IntType(32), builder.bitcast(values[0], context.get_value_type(types.voidptr))
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        for_writing, to_keep, is_data = word(1), word(3), word(1)
        builder.call(hint, [builder.gep(address, [word(BYTES_AHEAD)]), for_writing, to_keep, is_data])
        return context.get_dummy_value()

    return types.none(row), lower


prefetch: Any = intrinsic(_prefetch)
