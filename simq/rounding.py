"""Times to whole ticks. It is compiled, so `encoding` imports it only when a run starts."""

import numpy as np

from simq.arrays import Array
from simq.compiled import lean_kernel
from simq.records import LONGEST, Integers

# The bits of WHOLE + n end in those of n. The processor converts several numbers at once this way, but int() only one.
WHOLE = 2.0**52
WHOLE_AS_INTEGER = np.float64(WHOLE).view(np.int64)


@lean_kernel
def round_to_ticks(times: Array, ticks_per_unit: float, ticks: Integers) -> int:
    """Returns how many of the times are too long."""
    large = 0
    for i in range(len(times)):
        scaled = times[i] * ticks_per_unit
        large += not scaled < WHOLE / 2
        rounded = max(np.floor(scaled + 0.5), 1.0) if scaled > 0 else 0.0
        ticks[i] = np.float64(rounded + WHOLE).view(np.int64) - WHOLE_AS_INTEGER
    too_long = 0
    for i in range(len(times) if large else 0):
        scaled = times[i] * ticks_per_unit
        too_long += not scaled < LONGEST
        ticks[i] = max(int(scaled + 0.5), int(scaled > 0))
    return too_long
