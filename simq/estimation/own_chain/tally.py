"""The running sums of one quantity of a chain, whose values are any real numbers."""

from collections.abc import Mapping

import numpy as np

from simq.arrays import Array
from simq.estimation.own_chain.courses import Columns
from simq.estimation.tally import BATCHES, SLOTS, SLOTS_PER_BATCH, Sums, merge_in_pairs
from simq.records import Integers

# The columns of "sums". The raw powers follow them, and then the weight in each cell.
WEIGHT, CENTRED, CENTRED_SQUARE, NEGATIVE, NOT_0_OR_1, ENDLESS, FIRST_POWER = range(7)
# "sums" has a row for each slot. "bins" has one for each batch, with a column for each of "values". Both end with
# these two: what the states that were never met should have added, and what all rare states should have added more.
UNMET, SURPRISE = -2, -1
PASSAGE_BITS = 10  # for its quantiles, a passage is rounded up to so many binary digits after the first


class LawTally:
    def __init__(self, columns: Columns, is_passage: bool) -> None:
        self.columns, self._is_passage = columns, is_passage
        self._sums = np.zeros((SLOTS + 2, FIRST_POWER + len(columns.powers) + len(columns.edges) + 1))
        self._values, self._bins = np.zeros(0), np.zeros((BATCHES + 2, 0))

    def add(self, slots: Integers, values: Array, weights: Array) -> None:
        """An infinite value is a passage that has not ended."""
        self._add(slots, slots // SLOTS_PER_BATCH, values, weights)

    def merge_slots(self) -> None:
        merge_in_pairs(self._sums[:SLOTS])
        merge_in_pairs(self._bins[:BATCHES])

    def expect(self, row: int, values: Array, weights: Array) -> None:
        """Set the row `UNMET` or `SURPRISE`."""
        self._sums[row] = self._bins[row] = 0
        places = np.ones(np.count_nonzero(weights), dtype=np.int64)
        self._add(places * (SLOTS + 2 + row), places * (BATCHES + 2 + row), values[weights != 0], weights[weights != 0])

    def expect_powers(self, row: int, amounts: Mapping[int, float]) -> None:
        """The same for a passage, which rare states make longer but not more frequent."""
        self._sums[row, [CENTRED, CENTRED_SQUARE]] = amounts[1], amounts[2]
        self._sums[row, FIRST_POWER:][: len(self.columns.powers)] = [amounts[power] for power in self.columns.powers]

    def parts(self) -> Sums:
        bins = {"values": self._values, "bins": self._bins.copy()} if self.columns.has_quantiles else {}
        return {"sums": self._sums.copy(), **bins}

    def _add(self, slots: Integers, batches: Integers, values: Array, weights: Array) -> None:
        columns, sums, is_endless = self.columns, self._sums, np.isinf(values)
        finite = np.where(is_endless, 0.0, values)
        with np.errstate(over="ignore", invalid="ignore"):  # an estimate that is not finite is withheld
            centred = finite - columns.origin
            terms = [1.0, centred, centred**2, finite < 0, (finite != 0) & (finite != 1), is_endless]
            for index, term in enumerate([*terms, *(finite**power for power in columns.powers)]):
                sums[:, index] += np.bincount(slots, weights * term, len(sums))
        cells = sums[:, FIRST_POWER + len(columns.powers) :]
        cell = np.searchsorted(columns.edges, values)
        cells += np.bincount(slots * cells.shape[1] + cell, weights, cells.size).reshape(cells.shape)
        if columns.has_quantiles:
            values = _rounded_up(values) if self._is_passage else values
            self._values, self._bins = with_values(self._values, self._bins, values)
            np.add.at(self._bins, (batches, np.searchsorted(self._values, values)), weights)


def with_values(values: Array, bins: Array, more: Array) -> tuple[Array, Array]:
    """The histogram, with empty columns for those of `more` that it lacks."""
    union = np.union1d(values, more)
    if len(union) == len(values):
        return values, bins
    wider = np.zeros((len(bins), len(union)))
    wider[:, np.searchsorted(union, values)] = bins
    return union, wider


def _rounded_up(times: Array) -> Array:
    fractions, exponents = np.frexp(times)
    return np.ldexp(np.ceil(fractions * 2 ** (PASSAGE_BITS + 1)), exponents - PASSAGE_BITS - 1)


def pooled(one: Sums, other: Sums) -> Sums:
    """Two independent streams on one course. The keys are those that `ChainStage` describes."""
    total = other | one
    for key in one.keys() & other.keys():
        part, _, index = key.partition(".")
        if part == "bins":
            mine, theirs = one[f"values.{index}"], other[f"values.{index}"]
            total[f"values.{index}"], bins = with_values(mine, one[key], theirs)
            total[key] = bins + with_values(theirs, other[key], mine)[1]
        elif part not in ("values", "possible", "final") and one[key].dtype.kind != "U":
            total[key] = one[key] + other[key]
    return total
