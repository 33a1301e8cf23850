"""A row per customer, in order of arrival, streamed to a CSV file or kept as a DataFrame."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from simq.arrays import Array
from simq.encoding import Encoding
from simq.io.writing import safe_cell
from simq.records import (
    ARRIVED,
    CODE,
    EVENT_TYPES,
    NEVER,
    NUMBER,
    OUTCOME_NAMES,
    SERVICE,
    STARTED,
    STRANDED,
    TIME,
    DayRecords,
    Integers,
    Records,
)

if TYPE_CHECKING:
    import pandas as pd

STILL_THERE = STRANDED  # unless it leaves later
ROW = np.dtype(
    [("label", int), ("outcome", int)]
    + [(name, float) for name in ("arrival", "start", "departure", "service_time", "waiting_time", "sojourn_time")]
)


def _blank(count: int) -> Array:
    return np.full(count, np.array((0, STILL_THERE, *[np.nan] * 6), ROW))


class RecordKeeper:
    """Holds each customer's row until it and all before it have left."""

    def __init__(self, encoding: Encoding, write: Callable[["pd.DataFrame"], None] | None) -> None:
        self._encoding = encoding
        self._frames: list[pd.DataFrame] = []
        self._write = write or self._frames.append
        self._spell: Callable[[str], str] = safe_cell if write else str
        self._held, self._first = np.empty(0, ROW), 0
        self._days = 0

    def add(self, records: Records) -> None:
        per_unit, customers, leavers = self._encoding.ticks_per_unit, records.customers, records.leavers
        new = _blank(len(customers.gaps))
        new["label"], new["arrival"] = customers.labels, (records.arrival_times() + float(records.origin)) / per_unit
        held = self._held = np.concatenate([self._held, new])

        self._fill(held, leavers[:, NUMBER] - self._first, leavers, records.origin)
        self._release(int(np.argmin(np.append(held["outcome"], STILL_THERE))))

    def add_days(self, records: DayRecords) -> None:
        """Days count from 0, and so do the customers of each."""
        leavers, counts = records.leavers, np.diff(records.leaver_starts)
        rows, firsts = _blank(len(leavers)), np.repeat(records.leaver_starts[:-1], counts)
        at, has_left = firsts + leavers[:, NUMBER], leavers[:, TIME] != NEVER
        rows["label"][at] = leavers[:, CODE] // EVENT_TYPES
        rows["arrival"][at] = leavers[:, ARRIVED] / self._encoding.ticks_per_unit
        self._fill(rows, at[has_left], leavers[has_left], 0)
        days = np.repeat(self._days + np.arange(records.days), counts)
        self._days += records.days
        self._write_rows(rows, {"day": days, "customer": np.arange(len(rows)) - firsts})

    def _fill(self, held: Array, at: Integers, leavers: Integers, origin: int) -> None:
        per_unit, started = self._encoding.ticks_per_unit, leavers[:, STARTED] != NEVER
        held["outcome"][at] = leavers[:, CODE] % EVENT_TYPES
        held["departure"][at] = (leavers[:, TIME] + float(origin)) / per_unit
        held["sojourn_time"][at] = (leavers[:, TIME] - leavers[:, ARRIVED]) / per_unit
        at, leavers = at[started], leavers[started]
        held["start"][at] = (leavers[:, STARTED] + float(origin)) / per_unit
        held["waiting_time"][at] = (leavers[:, STARTED] - leavers[:, ARRIVED]) / per_unit
        held["service_time"][at] = leavers[:, SERVICE] / per_unit

    def _release(self, count: int) -> None:
        rows, self._held = self._held[:count], self._held[count:]
        self._first += count
        self._write_rows(rows, {"customer": np.arange(self._first - count, self._first)})

    def _write_rows(self, rows: Array, numbers: dict[str, Integers]) -> None:
        import pandas as pd

        def names(by_index: list[str], indices: Array) -> Array:
            return np.array([self._spell(name) for name in by_index], dtype=object)[indices]

        columns: dict[str, Any] = {
            **numbers,
            "class": names(self._encoding.class_of_label, rows["label"]),
            **{name: rows[name] for name in (ROW.names or ())[2:]},
            "outcome": names([OUTCOME_NAMES.get(what, "") for what in range(EVENT_TYPES)], rows["outcome"]),
            "batch": names(self._encoding.batch_of_label, rows["label"]),
        }
        self._write(pd.DataFrame(columns))

    def finish(self) -> None:
        if not self._days:
            self._release(len(self._held))

    def frame(self) -> "pd.DataFrame | None":
        import pandas as pd

        filled = [frame for frame in self._frames if len(frame)] or self._frames[:1]
        return pd.concat(filled, ignore_index=True) if filled else None


@contextmanager
def record_keeper(target: bool | str | PathLike[str], encoding: Encoding) -> Iterator[RecordKeeper]:
    """A file is opened before the run starts, and holds the finished rows even if the run is stopped."""
    if isinstance(target, bool):
        yield (keeper := RecordKeeper(encoding, None))
        keeper.finish()
        return
    with open(target, "w", encoding="utf-8", newline="") as file:
        is_first = iter([True])
        keeper = RecordKeeper(encoding, lambda rows: rows.to_csv(file, header=next(is_first, False), index=False))
        yield keeper
        keeper.finish()
