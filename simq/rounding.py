"""Times to whole ticks. It is compiled, so `encoding` imports it only when a run starts."""

from simq.arrays import Array
from simq.compiled import lean_kernel
from simq.records import LONGEST, Integers


@lean_kernel
def round_to_ticks(times: Array, ticks_per_unit: float, ticks: Integers) -> int:
    """Returns how many of the times are too long."""
    too_long = 0
    for i in range(len(times)):
        scaled = times[i] * ticks_per_unit
        too_long += not scaled < LONGEST
        ticks[i] = max(int(scaled + 0.5), int(scaled > 0))
    return too_long
