"""The arrivals of a log, counted by day and interval."""

from typing import NamedTuple

import numpy as np

from simq.arrays import Array

CLOSED_SHARE = 1 / 8  # of a day: so long a stretch with no arrival on any day is the night
BUSY_DAY = 7  # Poisson arrivals with this mean leave under one day in a thousand empty


class Counts(NamedTuple):
    """A row for each day, and a column for each interval from opening to closing."""

    table: Array
    is_seen: Array  # false where the log had not begun or had ended, and on the days that were closed
    opening: int  # the interval of the period that is the first column
    closed_days: int
    empty_days: int  # that count as open
    cells: Array  # the flat index into the table of each arrival, or -1 if it is not counted

    @property
    def days(self) -> int:
        return int(np.count_nonzero(self.is_seen.any(axis=1)))

    @property
    def days_seen(self) -> Array:
        """Of each interval."""
        return self.is_seen.sum(axis=0)

    def volumes(self, among: Array | slice = slice(None)) -> Array:
        """The mean count in each interval, of all arrivals or of some."""
        cells, intervals = self.cells[among], self.table.shape[1]
        return np.bincount(cells[cells >= 0] % intervals, minlength=intervals) / np.maximum(self.days_seen, 1)


def _day_start(cells: Array, intervals: int) -> int:
    """The interval after the night. So a shift that runs past midnight, or past that of UTC, stays in one piece."""
    used = np.unique(cells % intervals)
    pauses = np.diff(used, prepend=used[-1] - intervals) - 1
    return int(used[pauses.argmax()]) if pauses.max() >= CLOSED_SHARE * intervals else 0


def count(cells: Array, intervals: int) -> Counts:
    """`cells` numbers the interval of each arrival, over all days."""
    start = _day_start(cells, intervals)
    cells = cells - start
    cells -= cells.min() // intervals * intervals
    days = int(cells.max()) // intervals + 1
    table = np.bincount(cells, minlength=days * intervals).reshape(days, intervals)
    # The log may begin and end in the middle of an interval, so those two count only where no other day has them.
    flat = np.arange(table.size).reshape(table.shape)
    is_inside, is_edge = (flat > cells.min()) & (flat < cells.max()), np.isin(flat, (cells.min(), cells.max()))
    totals = table.sum(axis=1)
    is_empty = totals == 0
    is_closed = is_empty & (totals[~is_empty].mean() >= BUSY_DAY)
    is_seen = is_inside & ~is_closed[:, None]
    is_seen |= is_edge & (~is_seen.any(axis=0) | (not table[is_seen].any()))
    used = np.flatnonzero((table * is_seen).any(axis=0))
    first, width = int(used[0]), int(used[-1] - used[0]) + 1
    day, column = np.divmod(cells, intervals)
    cells = np.where(is_seen[day, column], day * width + column - first, -1)
    closed, open_hours = int(is_closed.sum()), slice(first, first + width)
    return Counts(
        table[:, open_hours],
        is_seen[:, open_hours],
        (start + first) % intervals,
        closed,
        int(is_empty.sum()) - closed,
        cells,
    )
