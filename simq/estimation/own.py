"""The observer of a quantity that a station of one's own records."""

import numpy as np

from simq.arrays import Array
from simq.encoding import Encoding
from simq.errors import Unsupported
from simq.estimation.block import Block
from simq.estimation.series import UNWEIGHTED, Observations
from simq.estimation.slopes import along_slopes
from simq.records import TIME, Integers, OwnRows

STEPS_OF_A_NUMBER = 1e9  # a number is kept to nine decimal places, as a time is kept in ticks
LARGEST = 2**62


def steps_per_unit(sort: str, encoding: Encoding) -> float:
    return encoding.ticks_per_unit if sort == "time" else STEPS_OF_A_NUMBER


class OwnQuantity:
    def __init__(self, name: str, sort: str, encoding: Encoding) -> None:
        self._name, self._per_unit = name, steps_per_unit(sort, encoding)
        self._ticks_per_unit = encoding.ticks_per_unit
        self._random = np.random.default_rng(0)
        self._last: tuple[float, float] | None = None  # a path's value and slope at the end of the previous block

    def __call__(self, block: Block) -> Observations:
        block, rows = block.closed, block.records.own.get(self._name)
        if rows is None and self._last:
            rows = OwnRows(np.empty(0, dtype=np.int64), np.empty(0), np.empty(0))
        if rows is None or not len(block.records.events):
            return Observations(np.empty(0, dtype=np.int64), UNWEIGHTED, np.zeros_like(block.arrival_ends))
        if rows.slopes is not None:
            return self._along_path(block, rows.ticks, rows.values, rows.slopes)
        ends = np.append(np.searchsorted(rows.ticks, block.cut_times, "right"), len(rows.ticks))
        return Observations(self._whole(rows.values), UNWEIGHTED, ends)

    def _along_path(self, block: Block, ticks: Integers, values: Array, slopes: Array) -> Observations:
        """The path is cut where each slot ends, since one piece of it may last for many."""
        since, until = block.records.since, block.records.events[-1, TIME]
        if self._last:
            ticks, values, slopes = map(np.append, (since, *self._last), (ticks, values, slopes))
        corners = np.unique(np.concatenate([ticks, block.cut_times, [until]]).clip(ticks[0], until))
        piece = np.maximum(np.searchsorted(ticks, corners, "right") - 1, 0)
        per_tick, durations = slopes[piece] / self._ticks_per_unit, np.diff(corners)
        at_corners = values[piece] + per_tick * (corners - ticks[piece])
        self._last = at_corners[-1], slopes[piece[-1]]
        first, last = self._whole(at_corners[:-1]), self._whole(at_corners[:-1] + per_tick[:-1] * durations)
        ends = np.append(np.searchsorted(corners[1:], block.cut_times, "right"), len(durations))
        if not slopes.any():
            return Observations(first, durations.astype(float), ends)
        return along_slopes(first, last, durations, ends, self._random)

    def _whole(self, values: Array) -> Integers:
        if (largest := abs(values).max(initial=0)) * self._per_unit > LARGEST:
            raise Unsupported(
                f"own[{self._name}] reached {largest:g}, but it can be kept only up to {LARGEST / self._per_unit:.2g}.",
                advice="Record it in a larger unit.",
            )
        return np.rint(values * self._per_unit).astype(np.int64)
