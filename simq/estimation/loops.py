"""The compiled loops of estimation. `ends` cuts their input into the slots of the run."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from simq.arrays import Array
from simq.compiled import handler, lean_kernel, summing_kernel
from simq.records import CODE, NEVER, TIME, Integers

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
def column_differences(
    later: Integers, earlier: Integers, codes: Integers, wanted: Integers, ends: Integers,
    values: Integers, new_ends: Integers,
) -> None:  # fmt: skip
    """As `differences`, for columns that are contiguous."""
    count, start = unsigned(0), 0
    for slot in range(len(ends)):
        for i in _rows(start, ends[slot]):
            is_wanted, values[count] = unsigned(wanted[unsigned(codes[i])]), later[i] - earlier[i]
            count += is_wanted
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
        listed = _list_times(scratch, lowest, highest, offset, values, weights, listed)
        start, new_ends[slot] = ends[slot], listed
    return place - offset


@lean_kernel
def time_at_each_number_present(
    arrivals: Integers, departures: Integers, count: int, since: int, arrival_ends: Integers, departure_ends: Integers,
    scratch: Integers, values: Integers, weights: Array, new_ends: Integers,
) -> int:  # fmt: skip
    """As `time_at_each_count`, for a count that goes up and down at these times. Ties take no time in any order."""
    offset = len(departures) - count
    came = left = listed = 0
    for slot in range(len(arrival_ends)):
        times = arrivals[came : arrival_ends[slot]], departures[left : departure_ends[slot]]
        since, lowest, highest = _time_at_each_place(*times, since, count + offset + came - left, scratch)
        came, left = arrival_ends[slot], departure_ends[slot]
        listed = new_ends[slot] = _list_times(scratch, lowest, highest, offset, values, weights, listed)
    return count + came - left


@handler
def _time_at_each_place(
    ups: Integers, downs: Integers, since: int, start: int, scratch: Integers
) -> tuple[int, int, int]:
    """Returns the time of the last step, and the lowest and the highest place.

    Each step of a merge must wait for the one before. So it goes on from both ends at once, which takes half as long.
    """
    up = down = 0
    last_up, last_down = len(ups) - 1, len(downs) - 1
    end = until = max(ups[-1] if len(ups) else since, downs[-1] if len(downs) else since)
    lowest = highest = start
    for _ in range(min(len(ups), len(downs))):
        rise, fall = ups[unsigned(up)], downs[unsigned(down)]
        now, falls, place = min(rise, fall), int(fall < rise), start + up - down
        scratch[unsigned(place)] += now - since
        since, up, down = now, up + 1 - falls, down + falls
        rise, fall = ups[unsigned(last_up)], downs[unsigned(last_down)]
        now, rises, late_place = max(rise, fall), int(fall < rise), start + last_up - last_down
        scratch[unsigned(late_place)] += until - now
        until, last_up, last_down = now, last_up - rises, last_down - 1 + rises
        lowest, highest = min(lowest, place, late_place), max(highest, place, late_place)
    while True:  # what is left in the middle
        rise, fall = ups[up] if up <= last_up else NEVER, downs[down] if down <= last_down else NEVER
        now, place = min(rise, fall, until), start + up - down
        scratch[place] += now - since
        lowest, highest = min(lowest, place), max(highest, place)
        if now == until:
            return end, lowest, highest
        since, up, down = now, up + (rise <= fall), down + (fall < rise)


@handler
def _list_times(
    scratch: Integers, lowest: int, highest: int, offset: int, values: Integers, weights: Array, listed: int
) -> int:
    for visited in range(lowest, highest + 1):
        if scratch[visited]:
            values[listed], weights[listed] = visited - offset, scratch[visited]
            scratch[visited] = 0
            listed += 1
    return listed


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
def count_between(values: Integers, ends: Integers, limits: Integers, counts: Array, column: int) -> None:
    """Add to each slot's row, from `column` on, how many values lie between each two limits. It suits a few of them."""
    start = 0
    for slot in range(len(ends)):
        counts[slot, column] += ends[slot] - start
        for cell in range(len(limits)):
            above, limit = 0, limits[cell]
            for i in _rows(start, ends[slot]):
                above += values[i] > limit
            counts[slot, column + cell] -= above
            counts[slot, column + cell + 1] += above
        start = ends[slot]


@handler
def _bin_of_size(size: int, bits: int) -> int:
    shift = 63 - bits - leading_zeros(size | 1 << bits)
    return (shift << bits) + (size >> shift)


@lean_kernel
def bin_of(value: int, bits: int, zero_bin: int) -> int:
    """Values that share their `bits` + 1 leading binary digits share a bin."""
    index = _bin_of_size(abs(value), bits)
    return zero_bin + (index if value >= 0 else -index)


@lean_kernel
def add_to_bins(
    values: Integers, weights: Array, ends: Integers, rows: Integers, bits: int, zero_bin: int, bins: Array,
    slack: int, atoms: Array,
) -> None:  # fmt: skip
    """Given `slack`, also hold a majority vote in each bin: `atoms` has the leading value and its lead."""
    start = 0
    for slot in range(len(ends)):
        row = bins[rows[slot]]
        if not (len(weights) or slack or zero_bin):  # the usual case, in a loop with less to do
            for i in _rows(start, ends[slot]):
                row[unsigned(_bin_of_size(values[i], bits))] += 1.0
            start = ends[slot]
        for i in _rows(start, ends[slot]):
            weight, index = weights[i] if len(weights) else 1.0, unsigned(bin_of(values[i], bits, zero_bin))
            row[index] += weight
            if slack:
                atoms[1, index] += weight if abs(atoms[0, index] - values[i]) <= slack else -weight
                if atoms[1, index] < 0:
                    atoms[0, index], atoms[1, index] = values[i], -atoms[1, index]
        start = ends[slot]
