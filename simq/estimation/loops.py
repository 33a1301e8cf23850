"""The compiled loops of estimation. `ends` cuts their input into the slots of the run."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from simq.arrays import Array
from simq.compiled import lean_kernel, summing_kernel
from simq.records import CODE, TIME, Integers

unsigned = np.uint64  # a signed index costs a test for wraparound at every use


def _leading_zeros(_: Any, integer: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        zero_is_undefined = context.get_value_type(types.boolean)(False)
        return builder.ctlz(values[0], zero_is_undefined)

    return types.int64(types.int64), generate


leading_zeros: Any = intrinsic(_leading_zeros)


@lean_kernel
def _rows(start: int, stop: int) -> range:
    return range(unsigned(start), unsigned(stop))


@lean_kernel
def differences(
    leavers: Integers, wanted: Integers, later: int, earlier: int, ends: Integers, values: Integers, new_ends: Integers
) -> None:
    """One column less another (if `earlier` is one), for the leavers whose code is `wanted`."""
    count = start = 0
    first, second, sign = unsigned(later), unsigned(max(earlier, 0)), int(earlier >= 0)
    for slot in range(len(ends)):
        for row in _rows(start, ends[slot]):
            values[unsigned(count)] = leavers[row, first] - sign * leavers[row, second]
            count += wanted[unsigned(leavers[row, CODE])]
        start, new_ends[slot] = ends[slot], count


@lean_kernel
def count_codes(events: Integers, wanted: Integers, ends: Integers, counts: Array) -> None:
    """In each slot, the events whose code is `wanted`."""
    start = 0
    for slot in range(len(ends)):
        count = 0
        for row in _rows(start, ends[slot]):
            count += wanted[unsigned(events[row, CODE])]
        start, counts[slot] = ends[slot], count


@lean_kernel
def time_at_each_count(
    events: Integers, changes: Integers, count: int, since: int, ends: Integers, closings: Integers,
    scratch: Integers, values: Integers, weights: Array, new_ends: Integers,
) -> int:  # fmt: skip
    """Follow a count that moves by at most 1, and list how long it had each value. `scratch` is 0 before and after."""
    offset = len(events) - count
    place, listed, start = count + offset, 0, 0
    for slot in range(len(ends)):
        lowest = highest = place
        for row in _rows(start, ends[slot]):
            scratch[unsigned(place)] += events[row, TIME] - since
            since = events[row, TIME]
            place += changes[unsigned(events[row, CODE])]
            lowest, highest = min(lowest, place), max(highest, place)
        if len(closings):
            scratch[unsigned(place)] += closings[slot] - since
            since = closings[slot]
        for visited in range(lowest, highest + 1):
            if scratch[visited]:
                values[listed], weights[listed] = visited - offset, scratch[visited]
                scratch[visited] = 0
                listed += 1
        start, new_ends[slot] = ends[slot], listed
    return place - offset


@summing_kernel
def add_low_powers(values: Integers, weights: Array, ends: Integers, unit: float, sums: Array) -> None:
    """Add to each slot's row the weighted powers 0, 1 and 2."""
    start = 0
    for slot in range(len(ends)):
        total = first = second = 0.0
        for i in _rows(start, ends[slot]):
            weight, x = weights[i] if len(weights) else 1.0, values[i] * unit
            total += weight
            first += weight * x
            second += weight * x * x
        sums[slot, 0] += total
        sums[slot, 1] += first
        sums[slot, 2] += second
        start = ends[slot]


@lean_kernel
def add_other_sums(
    values: Integers, weights: Array, ends: Integers, unit: float, powers: int, limits: Integers, sums: Array
) -> None:
    """Add to each slot's row the weighted powers from 3 to `powers`, then the weight between each two `limits`."""
    start = 0
    for slot in range(len(ends)):
        for i in _rows(start, ends[slot]):
            weight = weights[i] if len(weights) else 1.0
            for power in range(3, powers + 1):
                sums[slot, power] += weight * (values[i] * unit) ** power
            cell, step = 0, len(limits) >> 1
            while step:
                cell += step * (limits[unsigned(cell + step - 1)] < values[i])
                step >>= 1
            sums[slot, unsigned(powers + 1 + cell)] += weight
        start = ends[slot]


@lean_kernel
def bin_of(value: int, bits: int, zero_bin: int) -> int:
    """Values that share their `bits` + 1 leading binary digits share a bin."""
    shift = max(63 - leading_zeros(abs(value) | 1) - bits, 0)
    index = (shift << bits) + (abs(value) >> shift)
    return zero_bin + (index if value >= 0 else -index)


@lean_kernel
def add_to_bins(
    values: Integers, weights: Array, ends: Integers, rows: Integers, bits: int, zero_bin: int, bins: Array,
    slack: int, atoms: Array,
) -> None:  # fmt: skip
    """Given `slack`, also hold a majority vote in each bin: `atoms` has the leading value and its lead."""
    start = 0
    for slot in range(len(ends)):
        for i in _rows(start, ends[slot]):
            weight, index = weights[i] if len(weights) else 1.0, unsigned(bin_of(values[i], bits, zero_bin))
            bins[rows[slot], index] += weight
            if slack:
                atoms[1, index] += weight if abs(atoms[0, index] - values[i]) <= slack else -weight
                if atoms[1, index] < 0:
                    atoms[0, index], atoms[1, index] = values[i], -atoms[1, index]
        start = ends[slot]
