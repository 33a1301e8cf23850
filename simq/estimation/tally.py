"""The running sums of one run, kept in slots of equal numbers of arrivals."""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Generic, TypeVar

import numpy as np

from simq.arrays import Array
from simq.estimation.block import BatchView, Block
from simq.estimation.loops import add_low_powers, add_other_sums, add_to_bins, bin_of, count_between
from simq.estimation.observers import LEAVER_TIMES, observer
from simq.estimation.own import OwnQuantity
from simq.estimation.plan import Known, Needs, Plan
from simq.estimation.series import COUNTS, Series
from simq.model.features import Feature
from simq.records import NEVER, Integers, Records

CHUNK = 16_384  # customers in a block of records, which then fits the processor's cache
SLOTS = 256
SLOTS_PER_BATCH = 8
BATCHES = SLOTS // SLOTS_PER_BATCH
FEW_LIMITS = 16  # for so many, a pass over the values for each is faster than a search among them for each value
TIME_BITS, COUNT_BITS = 7, 12  # the bins of a time are at most 2^-7 wide; counts up to 8191 have a bin each

# All that a run reports. The key is "PART.INDEX": a part below, and the series' place in the plan.
#   sums    by slot: the weighted powers from 0 up, then the weight between each two limits
#   bins    by batch: a histogram, for quantiles
#   atoms   by bin: its most common value, and by how much weight that leads
#   values  in a replay, every value, for exact quantiles
Sums = dict[str, Array]
BlockOfRecords = TypeVar("BlockOfRecords")


def bin_layout(series: Series) -> tuple[int, int]:
    """The bits of the bins, and the bin of 0."""
    is_signed = series.quantity == "age" or series.own_name
    return COUNT_BITS if series.quantity in COUNTS else TIME_BITS, 64 << TIME_BITS if is_signed else 0


def widened(table: Array, width: int) -> Array:
    """With zeros along its last axis, up to this width."""
    lacking = width - table.shape[-1]
    return np.pad(table, [*[(0, 0)] * (table.ndim - 1), (0, lacking)]) if lacking > 0 else table


def merge_in_pairs(table: Array) -> None:
    half = len(table) // 2
    table[:half] = table[::2] + table[1::2]
    table[half:] = 0


class Tally:
    def __init__(self, series: Series, needs: Needs, plan: Plan) -> None:
        self.series = series
        self._needs = needs
        self._observe = (
            OwnQuantity(name, plan.own_sorts[name], plan.encoding)
            if (name := series.own_name)
            else observer(series, plan.model, plan.encoding, needs.longest, plan.copies)
        )
        self._unit = 0.0 if series.joint or series.quantity.endswith("_string") else plan.unit(series)
        self._limits = np.full(1 << len(needs.limits).bit_length(), NEVER)
        self._limits[: len(needs.limits)] = sorted(needs.limits)
        self._slack = plan.slack(series)
        self._sums = np.zeros((SLOTS, needs.powers + len(needs.limits) + 2))
        self._bins, self._atoms = np.zeros((BATCHES, 0)), np.zeros((2, 0))
        self._keeps_values = needs.quantiles and plan.is_replay and series.quantity in LEAVER_TIMES
        self._values: list[Integers] = []

    def add(self, block: Block, first_slot: int) -> None:
        values, weights, ends = self._observe(block)
        sums = self._sums[first_slot:]
        add_low_powers(values, weights, ends, self._unit, sums)
        if self._needs.powers == 2 and 0 < len(self._needs.limits) <= FEW_LIMITS and not len(weights):
            count_between(values, ends, self._limits[: len(self._needs.limits)], sums, self._needs.powers + 1)
        elif self._needs.powers > 2 or self._needs.limits:
            add_other_sums(values, weights, ends, self._unit, self._needs.powers, self._limits, sums)
        if self._needs.quantiles and len(values):
            bits, zero_bin = bin_layout(self.series)
            width = bin_of(values.max(), bits, zero_bin) + 1
            self._bins, self._atoms = widened(self._bins, width), widened(self._atoms, width)
            rows = (first_slot + np.arange(len(ends))) // SLOTS_PER_BATCH
            add_to_bins(values, weights, ends, rows, bits, zero_bin, self._bins, self._slack, self._atoms)
            if self._keeps_values:
                self._values.append(values.copy())

    def merge_slots(self) -> None:
        merge_in_pairs(self._sums)
        merge_in_pairs(self._bins)

    def parts(self, with_quantiles: bool) -> dict[str, Array]:
        parts = {"sums": self._sums.copy()}
        if self._needs.quantiles and with_quantiles:
            parts |= {"bins": self._bins.copy(), "atoms": self._atoms.copy()}
            if self._values:
                parts["values"] = np.concatenate(self._values)
        return parts


class Slots(ABC, Generic[BlockOfRecords]):
    """They fill in order until `length` customers have come."""

    def __init__(self, length: int, tallies: Sequence[Tally]) -> None:
        self.customers, self._all, self._slot_ends = 0, tallies, self._ends(length)

    @staticmethod
    def _ends(length: int) -> list[int]:
        return [slot * length // SLOTS for slot in range(1, SLOTS + 1)]

    def grow_to(self, length: int) -> None:
        """If the run is to be longer, which is twice as long but for rounding, merge the slots in pairs."""
        if length > self._slot_ends[-1]:
            for tally in self._all:
                tally.merge_slots()
            self._slot_ends = self._ends(length)

    def _take_in(self, count: int) -> tuple[int, Integers]:
        """The first slot of so many more customers, and how many of them have come by the end of each of theirs."""
        before, self.customers = self.customers, self.customers + count
        first = min(bisect_right(self._slot_ends, before), SLOTS - 1)
        last = bisect_left(self._slot_ends, self.customers)
        return first, np.array([*(end - before for end in self._slot_ends[first:last]), count], dtype=np.int64)

    @abstractmethod
    def add(self, records: BlockOfRecords) -> None: ...

    @abstractmethod
    def sums(self, with_quantiles: bool = True) -> Sums: ...


def batch_view(plan: Plan) -> BatchView | None:
    """It is needed only if some series is of batches."""
    if not (plan.model.has_batches and any(series.of_batches for series in plan.needs)):
        return None
    return BatchView(is_choosy=Feature.BALKING in plan.model.features or plan.known is Known.DRAWS)


def sums_of(tallies: Sequence[Tally], with_quantiles: bool) -> Sums:
    return {
        f"{part}.{index}": table
        for index, tally in enumerate(tallies)
        for part, table in tally.parts(with_quantiles).items()
    }


class Tallies(Slots[Records]):
    """Every series of a plan."""

    def __init__(self, plan: Plan, length: int) -> None:
        super().__init__(length, [Tally(series, needs, plan) for series, needs in plan.needs.items()])
        self._batches = batch_view(plan)

    def add(self, records: Records) -> None:
        first, ends = self._take_in(len(records.customers.gaps))
        block = Block.of(records, ends)
        by_batch = self._batches.of(block) if self._batches else block
        for tally in self._all:
            tally.add(by_batch if tally.series.of_batches else block, first)

    def sums(self, with_quantiles: bool = True) -> Sums:
        return sums_of(self._all, with_quantiles)


def tallied(plan: Plan, lengths: Sequence[int], records_of: Callable[[int, int], Records]) -> Iterator[Tallies]:
    """The run as it reaches each length. `records_of(first, stop)` gives those customers' block."""
    tallies = Tallies(plan, lengths[0])
    for length in lengths:
        tallies.grow_to(length)
        for first in range(tallies.customers, length, CHUNK):
            tallies.add(records_of(first, min(first + CHUNK, length)))
        yield tallies


def pooled(runs: Iterable[Sums]) -> Sums:
    """Independent runs of equal length, added slot by slot."""
    total: Sums = {}
    for sums in runs:
        for key, table in sums.items():
            if key.startswith("values"):
                continue
            width = max(table.shape[-1], total.get(key, table).shape[-1])
            new, old = widened(table, width), widened(total.get(key, np.zeros_like(table)), width)
            total[key] = joint_vote(old, new) if key.startswith("atoms") else old + new
    return total


def joint_vote(old: Array, new: Array) -> Array:
    same = np.isclose(old[0], new[0], rtol=1e-7)
    return np.stack([np.where(old[1] >= new[1], old[0], new[0]), abs(old[1] + np.where(same, new[1], -new[1]))])
