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
    Records,
)

if TYPE_CHECKING:
    import pandas as pd

STILL_THERE = STRANDED  # unless it leaves later
ROW = np.dtype(
    [("label", int), ("outcome", int)]
    + [(name, float) for name in ("arrival", "start", "departure", "service_time", "waiting_time", "sojourn_time")]
)


class RecordKeeper:
    """Holds each customer's row until it and all before it have left."""

    def __init__(self, encoding: Encoding, write: Callable[["pd.DataFrame"], None] | None) -> None:
        self._encoding = encoding
        self._frames: list[pd.DataFrame] = []
        self._write = write or self._frames.append
        self._spell: Callable[[str], str] = safe_cell if write else str
        self._held, self._first = np.empty(0, ROW), 0

    def add(self, records: Records) -> None:
        per_unit, customers, leavers = self._encoding.ticks_per_unit, records.customers, records.leavers
        new = np.full(len(customers.gaps), np.array((0, STILL_THERE, *[np.nan] * 6), ROW))
        new["label"], new["arrival"] = customers.labels, (records.arrival_times() + float(records.origin)) / per_unit
        held = self._held = np.concatenate([self._held, new])

        at, outcomes = leavers[:, NUMBER] - self._first, leavers[:, CODE] % EVENT_TYPES
        started = leavers[:, STARTED] != NEVER
        held["outcome"][at] = outcomes
        held["departure"][at] = (leavers[:, TIME] + float(records.origin)) / per_unit
        held["sojourn_time"][at] = (leavers[:, TIME] - leavers[:, ARRIVED]) / per_unit
        at, leavers = at[started], leavers[started]
        held["start"][at] = (leavers[:, STARTED] + float(records.origin)) / per_unit
        held["waiting_time"][at] = (leavers[:, STARTED] - leavers[:, ARRIVED]) / per_unit
        held["service_time"][at] = leavers[:, SERVICE] / per_unit
        self._release(int(np.argmin(np.append(held["outcome"], STILL_THERE))))

    def _release(self, count: int) -> None:
        import pandas as pd

        def names(by_index: list[str], indices: Array) -> Array:
            return np.array([self._spell(name) for name in by_index], dtype=object)[indices]

        rows, self._held = self._held[:count], self._held[count:]
        columns: dict[str, Any] = {
            "customer": np.arange(self._first, self._first + count),
            "class": names(self._encoding.class_of_label, rows["label"]),
            **{name: rows[name] for name in (ROW.names or ())[2:]},
            "outcome": names([OUTCOME_NAMES.get(what, "") for what in range(EVENT_TYPES)], rows["outcome"]),
            "batch": names(self._encoding.batch_of_label, rows["label"]),
        }
        self._first += count
        self._write(pd.DataFrame(columns))

    def finish(self) -> None:
        self._release(len(self._held))

    def frame(self) -> "pd.DataFrame | None":
        import pandas as pd

        return pd.concat([frame for frame in self._frames if len(frame)], ignore_index=True) if self._frames else None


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
