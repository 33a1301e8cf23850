"""How the general kernel calls the kernel for what happens between stations, `network.kernel`.

It knows only that one's address. So a single queue does not wait for the network's code to be compiled, and a network
needs no second copy of the rules.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from simq.compiled import handler
from simq.engines.compiled.general.station import SUPPLIES, Station

NEXT_STEP, GO_ONWARD, END_JOURNEY = range(3)
FAILED = 0  # what numba returns from a C function that has raised an error, as only a check of an index can


def _call_at(_: Any, address: Any, station: Any, task: Any, slot: Any, detail: Any) -> Any:
    def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
        address, *arguments = values
        kind = ir.FunctionType(address.type, [argument.type for argument in arguments])
        return builder.call(builder.inttoptr(address, kind.as_pointer()), arguments)

    return types.int64(types.int64, station, types.int64, types.int64, types.int64), lower


call_at: Any = intrinsic(_call_at)


@handler
def ask_network(station: Station, task: int, slot: int, detail: int) -> int:
    answer: int = call_at(station.call.network_kernel, station, task, slot, detail)
    if answer == FAILED:
        station.call.has_failed, station.call.request = True, SUPPLIES
    return answer
