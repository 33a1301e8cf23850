"""A row per customer, in order of arrival, streamed to a CSV file or kept as a DataFrame."""

from abc import ABC, abstractmethod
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
TIMES = ("arrival", "start", "departure", "service_time", "waiting_time", "sojourn_time")
ROW = np.dtype([("label", int), ("outcome", int), *((name, float) for name in TIMES)])
Write = Callable[["pd.DataFrame"], None]


def _blank(count: int, columns: np.dtype[Any]) -> Array:
    rows = np.zeros(count, columns)
    rows["outcome"] = STILL_THERE
    for name in TIMES:
        rows[name] = np.nan
    return rows


def _fill(held: Array, at: Integers, leavers: Integers, origin: int, per_unit: float) -> None:
    started = leavers[:, STARTED] != NEVER
    held["outcome"][at] = leavers[:, CODE] % EVENT_TYPES
    held["departure"][at] = (leavers[:, TIME] + float(origin)) / per_unit
    held["sojourn_time"][at] = (leavers[:, TIME] - leavers[:, ARRIVED]) / per_unit
    at, leavers = at[started], leavers[started]
    held["start"][at] = (leavers[:, STARTED] + float(origin)) / per_unit
    held["waiting_time"][at] = (leavers[:, STARTED] - leavers[:, ARRIVED]) / per_unit
    held["service_time"][at] = leavers[:, SERVICE] / per_unit


def rows_of_days(records: DayRecords, per_unit: float, columns: np.dtype[Any] = ROW) -> Array:
    """Day after day, each by number."""
    leavers, firsts = records.leavers, np.repeat(records.leaver_starts[:-1], np.diff(records.leaver_starts))
    rows, at, has_left = _blank(len(leavers), columns), firsts + leavers[:, NUMBER], leavers[:, TIME] != NEVER
    rows["label"][at] = leavers[:, CODE] // EVENT_TYPES
    rows["arrival"][at] = leavers[:, ARRIVED] / per_unit
    _fill(rows, at[has_left], leavers[has_left], 0, per_unit)
    return rows


class RowsInOrder:
    """Holds each customer's row until it and all before it have left."""

    def __init__(self, per_unit: float, columns: np.dtype[Any] = ROW) -> None:
        self.held, self.first, self._per_unit = np.empty(0, columns), 0, per_unit

    def add(self, records: Records) -> Array:
        """Gives the rows of those who have come, which may still be changed."""
        before, new = len(self.held), _blank(len(records.customers.gaps), self.held.dtype)
        new["label"] = records.customers.labels
        new["arrival"] = (records.arrival_times() + float(records.origin)) / self._per_unit
        self.held = np.concatenate([self.held, new])
        _fill(self.held, records.leavers[:, NUMBER] - self.first, records.leavers, records.origin, self._per_unit)
        return self.held[before:]

    def release(self, everybody: bool = False) -> Array:
        count = len(self.held) if everybody else int(np.argmin(np.append(self.held["outcome"], STILL_THERE)))
        rows, self.held = self.held[:count], self.held[count:]
        self.first += count
        return rows


class Keeper(ABC):
    """Turns rows into frames, and writes or keeps them."""

    def __init__(self, encoding: Encoding, write: Write | None) -> None:
        self._encoding, self.per_unit, self.days = encoding, encoding.ticks_per_unit, 0
        self._frames: list[pd.DataFrame] = []
        self._write = write or self._frames.append
        self._spell: Callable[[str], str] = safe_cell if write else str

    @abstractmethod
    def add(self, records: Any) -> None: ...

    @abstractmethod
    def add_days(self, records: Any) -> None: ...

    @abstractmethod
    def finish(self) -> None: ...

    def names(self, by_index: list[str], indices: Array) -> Array:
        return np.array([self._spell(name) for name in by_index], dtype=object)[indices]

    def write_rows(self, rows: Array, first_columns: dict[str, Any]) -> None:
        import pandas as pd

        columns: dict[str, Any] = {
            **first_columns,
            "class": self.names(self._encoding.class_of_label, rows["label"]),
            **{name: rows[name] for name in TIMES},
            "outcome": self.names([OUTCOME_NAMES.get(what, "") for what in range(EVENT_TYPES)], rows["outcome"]),
            "batch": self.names(self._encoding.batch_of_label, rows["label"]),
        }
        self._write(pd.DataFrame(columns))

    def frame(self) -> "pd.DataFrame | None":
        import pandas as pd

        filled = [frame for frame in self._frames if len(frame)] or self._frames[:1]
        return pd.concat(filled, ignore_index=True) if filled else None


class RecordKeeper(Keeper):
    def __init__(self, encoding: Encoding, write: Write | None) -> None:
        super().__init__(encoding, write)
        self._line = RowsInOrder(self.per_unit)

    def add(self, records: Records) -> None:
        self._line.add(records)
        self._release()

    def add_days(self, records: DayRecords) -> None:
        """Days count from 0, and so do the customers of each."""
        rows, counts = rows_of_days(records, self.per_unit), np.diff(records.leaver_starts)
        days, firsts = (
            np.repeat(self.days + np.arange(records.days), counts),
            np.repeat(records.leaver_starts[:-1], counts),
        )
        self.days += records.days
        self.write_rows(rows, {"day": days, "customer": np.arange(len(rows)) - firsts})

    def _release(self, everybody: bool = False) -> None:
        first, rows = self._line.first, self._line.release(everybody)
        self.write_rows(rows, {"customer": first + np.arange(len(rows))})

    def finish(self) -> None:
        if not self.days:
            self._release(everybody=True)


@contextmanager
def record_keeper(target: bool | str | PathLike[str], make: Callable[[Write | None], Keeper]) -> Iterator[Keeper]:
    """A file is opened before the run starts, and holds the finished rows even if the run is stopped."""
    if isinstance(target, bool):
        yield (keeper := make(None))
        keeper.finish()
        return
    with open(target, "w", encoding="utf-8", newline="") as file:
        is_first = iter([True])
        keeper = make(lambda rows: rows.to_csv(file, header=next(is_first, False), index=False))
        yield keeper
        keeper.finish()
