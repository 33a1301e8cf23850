"""The compiled loops over days. Two list observations, each with its cell of time, and one adds them up.

`starts` cuts a table of records into days. A listing goes into `values`, `weights` and `cells`, and `ends` gets the
number of observations by the end of each day.
"""

from simq.arrays import Array
from simq.compiled import lean_kernel
from simq.estimation.loops import bin_of, unsigned
from simq.estimation.tally import SLOTS_PER_BATCH
from simq.records import CODE, NEVER, NUMBER, TIME, Integers

NO_COLUMN = -1


@lean_kernel
def list_leavers(
    leavers: Integers, starts: Integers, by_code: Integers, first_number: int, when: int, later: int, earlier: int,
    latest: int, cuts: Integers, values: Integers, cells: Integers, ends: Integers,
) -> None:  # fmt: skip
    """The value is `by_code`, plus the column `later` (at most `latest`), less the column `earlier`.

    The column `when` decides the cell. A leaver is left out if `by_code` is negative, or it is in no cell.
    """
    count = cell = 0
    for day in range(len(ends)):
        for row in range(unsigned(starts[day]), unsigned(starts[day + 1])):
            value, time = by_code[unsigned(leavers[row, CODE])], leavers[row, unsigned(when)]
            if value < 0 or leavers[row, NUMBER] < first_number or not cuts[0] <= time < cuts[len(cuts) - 1]:
                continue
            if not cuts[unsigned(cell)] <= time < cuts[unsigned(cell + 1)]:
                cell, beyond = 0, len(cuts) - 1
                while beyond - cell > 1:
                    middle = (cell + beyond) >> 1
                    cell, beyond = (middle, beyond) if cuts[unsigned(middle)] <= time else (cell, middle)
            if later != NO_COLUMN:
                value += min(leavers[row, unsigned(later)], latest)
            if earlier != NO_COLUMN:
                value -= leavers[row, unsigned(earlier)]
            values[unsigned(count)], cells[unsigned(count)] = value, cell
            count += 1
        ends[day] = count


@lean_kernel
def list_counts(
    events: Integers, starts: Integers, changes: Integers, cuts: Integers, at_instants: bool, values: Integers,
    weights: Array, cells: Integers, ends: Integers,
) -> None:  # fmt: skip
    """Follow a count from 0 on each day. List how long it holds each value between two cuts, or its value at each."""
    listed = 0
    for day in range(len(ends)):
        row, stop, count, since = starts[day], starts[day + 1], 0, cuts[0]
        for cut in range(len(cuts)):
            until, is_timed = cuts[cut], cut > 0 and not at_instants
            while True:
                now = events[unsigned(row), TIME] if row < stop else NEVER
                if is_timed:
                    at, reached = unsigned(listed), min(now, until)
                    values[at], weights[at], cells[at] = count, reached - since, cut - 1
                    listed += reached > since
                    since = reached
                if now > until:
                    break
                count += changes[unsigned(events[unsigned(row), CODE])]
                row += 1
            if at_instants:
                values[listed], weights[listed], cells[listed] = count, 1.0, cut
                listed += 1
        ends[day] = listed


@lean_kernel
def add_by_cell(
    values: Integers, weights: Array, cells: Integers, ends: Integers, slots: Integers, unit: float, powers: int,
    limits: Integers, sums: Array, bits: int, bins: Array, slack: int, atoms: Array,
) -> None:  # fmt: skip
    """Add each day to its slot, as the loops of a single run do. Without `bits` there are no quantiles."""
    start = 0
    for day in range(len(ends)):
        slot, batch = unsigned(slots[day]), unsigned(slots[day] // SLOTS_PER_BATCH)
        for i in range(unsigned(start), unsigned(ends[day])):
            value, cell, weight = values[i], unsigned(cells[i]), weights[i] if len(weights) else 1.0
            x = value * unit
            term = weight * x * x
            sums[slot, cell, 0] += weight
            sums[slot, cell, 1] += weight * x
            sums[slot, cell, 2] += term
            for power in range(3, powers + 1):
                term *= x
                sums[slot, cell, power] += term
            if len(limits) > 1:
                between, step = 0, len(limits) >> 1
                while step:
                    between += step * (limits[unsigned(between + step - 1)] < value)
                    step >>= 1
                sums[slot, cell, unsigned(powers + 1 + between)] += weight
            if bits:
                index = unsigned(bin_of(value, bits, 0))
                bins[batch, cell, index] += weight
                if slack:
                    atoms[1, cell, index] += weight if abs(atoms[0, cell, index] - value) <= slack else -weight
                    if atoms[1, cell, index] < 0:
                        atoms[0, cell, index], atoms[1, cell, index] = value, -atoms[1, cell, index]
        start = ends[day]
