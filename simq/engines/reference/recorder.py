"""The quantities that a station of one's own records."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from simq.engines.reference.clock import Clock
from simq.errors import ModelError, unknown
from simq.records import OWN_SORTS, OwnRows


def declared_quantities(station: type) -> dict[str, str]:
    """The name and sort of each quantity that the class declares."""
    declared = getattr(station, "own_quantities", {})
    place = ("station", "own_quantities")
    if not (isinstance(declared, Mapping) and all(isinstance(name, str) and name.isidentifier() for name in declared)):
        example = '{"age": "time", "cost": "number"}'
        raise ModelError(f"must map plain names to sorts, as in {example}, but is {declared!r:.60}.", place)
    for name, sort in declared.items():
        if sort not in OWN_SORTS:
            raise ModelError(unknown("sort", sort, OWN_SORTS), (*place, name))
    return dict(declared)


class Recorder:
    def __init__(self, env: Clock, station: type) -> None:
        self._env, self._station = env, station.__name__
        self._rows: dict[str, list[tuple[int, float, float]]] = {name: [] for name in declared_quantities(station)}
        self._is_path: dict[str, bool] = {}

    def note(self, name: str, value: Any, slope: Any, is_path: bool) -> None:
        if not (isinstance(name, str) and name in self._rows):
            raise self._error(f"records {name!r:.60}, which is not in its own_quantities.")
        if self._is_path.setdefault(name, is_path) != is_path:
            raise self._error(f"gives {name!r} to both observe() and track(). A quantity takes only one of them.")
        for number in (value, slope):
            if not (isinstance(number, float | Real | np.bool_) and math.isfinite(number)):
                raise self._error(f"records {number!r:.60} for {name!r}, which is not a finite number.")
        self._rows[name].append((self._env.tick, value, slope))

    def close_block(self, origin: int) -> dict[str, OwnRows]:
        """Hand over all that was noted since the last call."""
        tables = {}
        for name, is_path in self._is_path.items():
            rows, self._rows[name] = self._rows[name], []
            ticks = np.array([row[0] - origin for row in rows], dtype=np.int64)
            values, slopes = np.array([row[1:] for row in rows], dtype=float).reshape(-1, 2).T
            tables[name] = OwnRows(ticks, values, slopes if is_path else None)
        return tables

    def _error(self, cause: str) -> ModelError:
        return ModelError(f"{self._station} {cause}", ("station",))
