"""A row per visit to a station of a network, in order of arrival."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simq.arrays import Array
from simq.encoding import NetworkEncoding
from simq.records import COPY, CUSTOMER, Integers, NetworkDayRecords, NetworkRecords
from simq.running.record_table import ROW, Keeper, RowsInOrder, Write, rows_of_days

VISIT = np.dtype([*ROW.descr, ("day", int), ("customer", int), ("station", int), ("copy", int)])


class VisitKeeper(Keeper):
    """Holds each visit's row until it and all that began before it have ended."""

    def __init__(self, stations: Sequence[str], encoding: NetworkEncoding, write: Write | None) -> None:
        kinds = tuple(kind for each in encoding.stations for kind in each.kinds)
        super().__init__(replace(encoding.whole, kinds=kinds), write)
        self._stations = list(stations)
        self._first_labels = np.cumsum([0, *(2 * len(each.kinds) for each in encoding.stations)])
        self._lines = [RowsInOrder(self.per_unit, VISIT) for _ in stations]
        self._ended = np.empty(0, VISIT)

    def add(self, records: NetworkRecords) -> None:
        for place, line in enumerate(self._lines):
            self._mark(line.add(records.stations[place]), place, records.visitors[place])
        self._ended = np.concatenate([self._ended, *(line.release() for line in self._lines)])
        now = (records.whole.origin + float(records.until)) / self.per_unit
        self._write_before(min([now, *(line.held["arrival"][0] for line in self._lines if len(line.held))]))

    def add_days(self, records: NetworkDayRecords) -> None:
        tables = []
        for place, own in enumerate(records.stations):
            tables.append(rows := rows_of_days(own, self.per_unit, VISIT))
            self._mark(rows, place, records.visitors[place])
            rows["day"] = np.repeat(self.days + np.arange(own.days), np.diff(own.leaver_starts))
        self.days += records.days
        self._write_visits(np.concatenate(tables))

    def finish(self) -> None:
        if not self.days:
            self._write_visits(np.concatenate([self._ended, *(line.held for line in self._lines)]))

    def _mark(self, rows: Array, place: int, visitors: Integers) -> None:
        rows["station"], rows["customer"], rows["copy"] = place, visitors[:, CUSTOMER], visitors[:, COPY]
        rows["label"] += self._first_labels[place]

    def _write_before(self, time: float) -> None:
        is_due = self._ended["arrival"] < time
        rows, self._ended = self._ended[is_due], self._ended[~is_due]
        self._write_visits(rows)

    def _write_visits(self, rows: Array) -> None:
        """Of a customer's visits that begin at one instant, those that take no time come first."""
        rows = rows[np.lexsort([rows[key] for key in ("station", "departure", "customer", "arrival", "day")])]
        columns: dict[str, Any] = {"day": rows["day"]} if self.days else {}
        station = self.names(self._stations, rows["station"])
        self.write_rows(rows, columns | {"customer": rows["customer"], "station": station, "copy": rows["copy"]})
