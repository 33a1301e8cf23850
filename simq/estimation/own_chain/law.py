"""From the sums of one quantity of a chain to the estimates of its statistics."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from simq.arrays import Array
from simq.estimation.delta_method import Linearized
from simq.estimation.intervals import ROUNDING, Bounds, Intervals, StageEstimate, multiplier
from simq.estimation.own_chain import tally
from simq.estimation.own_chain.courses import Columns
from simq.estimation.own_chain.tally import CENTRED, CENTRED_SQUARE, FIRST_POWER, SURPRISE, UNMET, WEIGHT
from simq.estimation.quantiles import quantile
from simq.estimation.statistics import NEVER_VARIED, VARIANCE_ROUNDING
from simq.estimation.tally import BATCHES, SLOTS, SLOTS_PER_BATCH, Sums
from simq.measures import AT_A_POINT, Measure
from simq.model.own_chain.points import counts_in

ONE_BIN_EACH = 40, 0  # a layout of bins in which each rank has its own
# By how many half-widths each correction may move an estimate, and what it means if it moves it further.
HARMLESS = {
    UNMET: (0.3, "states that the run never entered weigh on it"),
    SURPRISE: (0.8, "rarely entered states weigh on it, and the run is too short to enter them often enough"),
}
NEVER_ENDS = "a replication reached states from which the passage never ends, so this is infinite"


class Law:
    """The law of one quantity on one course, as a run saw it. The first batches may be left out as its warm-up."""

    def __init__(self, columns: Columns, parts: Sums, intervals: Intervals, is_passage: bool, in_steps: bool) -> None:
        self._columns, self._parts, self._intervals = columns, parts, intervals
        self._is_passage, self._in_steps = is_passage, in_steps
        self._first_batch = BATCHES - intervals.batches
        self._slots = parts["sums"][self._first_batch * SLOTS_PER_BATCH : SLOTS]
        self._totals = self._slots.sum(axis=0)
        self._batches = self._slots.reshape(intervals.batches, SLOTS_PER_BATCH, -1).sum(axis=1)

    @property
    def is_signed(self) -> bool:
        return bool(self._totals[tally.NEGATIVE])

    @property
    def is_typical(self) -> bool:
        """Whether the long run is mostly like this one."""
        return bool(self._parts["sums"][[UNMET, SURPRISE], WEIGHT].max() <= self._totals[WEIGHT])

    def slot_means(self) -> Array:
        sums = self._parts["sums"][:SLOTS]
        return sums[:, FIRST_POWER] / np.where(sums[:, WEIGHT] > 0, sums[:, WEIGHT], np.nan)

    @np.errstate(all="ignore")
    def lag_correlation(self, measure: Measure | None = None) -> float:
        """Between neighbouring slots, of the measure or else of the mean."""
        if measure is None or measure.statistic == "quantile":
            return Linearized.ratio(self._slots[:, CENTRED], self._slots[:, WEIGHT]).lag_correlation()
        return self._linearized(measure, self._slots).lag_correlation()

    @np.errstate(all="ignore")
    def estimate(self, measure: Measure) -> StageEstimate:
        """The estimate as if the run had settled."""
        if not self._totals[WEIGHT]:
            return StageEstimate(None, reason="the run was too short to see it")
        if measure.order and self._totals[tally.ENDLESS]:
            return StageEstimate(math.inf, reason=NEVER_ENDS, is_hopeless=True)
        found = self._quantile(measure.arguments[0]) if measure.statistic == "quantile" else self._smooth(measure)
        if found.estimate is not None and math.isfinite(found.estimate) and self._is_certain(measure):
            return self._intervals.constant(found.estimate)
        if found.resolved and found.bounds and not (self._is_passage and not measure.order):
            for row, (share, reason) in HARMLESS.items():
                low, high = found.bounds(share * multiplier(0.95, self._intervals.batches))
                room = ROUNDING * max(abs(low), abs(high))
                if not low - room <= self._corrected(measure, row) <= high + room:
                    return replace(found, resolved=False, reason=reason)
        return found

    @np.errstate(over="ignore")
    def in_the_end(self, measure: Measure) -> StageEstimate | None:
        """The steady state of a chain that is surely absorbed in one state."""
        if (value := self._parts.get("final")) is None:
            return None
        statistic = measure.statistic or ""
        if statistic in AT_A_POINT:
            return self._intervals.constant(float(counts_in(statistic, measure.arguments[0], value)))
        return self._intervals.constant(0.0 if statistic == "var" else float(value ** (measure.order or 1)))

    def _is_certain(self, measure: Measure) -> bool:
        """Whether it is the same in every state that the chain can reach."""
        if (possible := self._parts.get("possible")) is None:
            return False
        if measure.statistic in AT_A_POINT:
            possible = counts_in(measure.statistic, measure.arguments[0], possible)
        return len(set(possible)) == 1

    def _inside_and_outside(self, measure: Measure, sums: Array) -> tuple[Array, Array]:
        cells = sums[:, FIRST_POWER + len(self._columns.powers) :]
        is_inside = counts_in(measure.statistic or "", measure.arguments[0], [*self._columns.edges, math.inf])
        return cells[:, is_inside].sum(axis=1), cells[:, ~is_inside].sum(axis=1)

    def _linearized(self, measure: Measure, sums: Array) -> Linearized:
        if measure.statistic in AT_A_POINT:
            inside, outside = self._inside_and_outside(measure, sums)
            return Linearized.ratio(inside, inside + outside)
        if measure.statistic == "var":
            mean, square = (Linearized.ratio(sums[:, column], sums[:, WEIGHT]) for column in (CENTRED, CENTRED_SQUARE))
            return square - mean * mean
        return Linearized.ratio(sums[:, FIRST_POWER + self._columns.powers.index(measure.order)], sums[:, WEIGHT])

    def _smooth(self, measure: Measure) -> StageEstimate:
        linearized, intervals = self._linearized(measure, self._slots), self._intervals.of_order(measure.order)
        if measure.statistic in AT_A_POINT:
            hits = min(int(np.count_nonzero(side)) for side in self._inside_and_outside(measure, self._batches))
            return intervals.probability(linearized, hits)
        if not math.isfinite(linearized.value + linearized.errors @ linearized.errors):
            return StageEstimate(None, reason="it is beyond the range of floating point", is_hopeless=True)
        if not _varies(self._totals):
            return StageEstimate(0.0 if measure.statistic == "var" else linearized.value, reason=NEVER_VARIED)
        hits = int(np.count_nonzero(_varies(self._batches.T)))
        if measure.statistic != "var" and not (self._totals[tally.NOT_0_OR_1] or self._is_passage):
            return intervals.probability(linearized, hits)
        if self.is_signed and measure.order % 2:
            size = (self._totals[FIRST_POWER + 1] / self._totals[WEIGHT]) ** (measure.order / 2)
            return intervals.signed(linearized, float(size), hits)
        return intervals.positive(linearized, hits)

    def _quantile(self, p: float) -> StageEstimate:
        """That of the values' ranks, which are whole numbers."""
        values, bins = self._parts["values"], self._parts["bins"][:BATCHES]
        ranks = np.stack([np.arange(len(values)), bins.sum(axis=0)])
        found = quantile(p, bins, self._first_batch, ranks, ONE_BIN_EACH, 1.0, True, self._intervals)
        assert found.bounds
        bounds = partial(self._values_at, found.bounds)
        estimate = float(values[round(found.estimate or 0)])
        low, high = bounds(multiplier(self._intervals.confidence, self._intervals.batches))
        if low == math.inf:
            return StageEstimate(math.inf, reason=NEVER_ENDS, is_hopeless=found.resolved)
        if high == math.inf:
            return StageEstimate(estimate, low, high, reason="too many passages never end for it to be surely finite")
        return replace(found, estimate=estimate, low=low, high=high, bounds=bounds)

    def _values_at(self, ranks: Bounds, errors: float) -> tuple[float, float]:
        low, high = (float(self._parts["values"][round(rank)]) for rank in ranks(errors))
        if self._is_passage:  # undo the rounding up
            low *= 1 - 2.0**-tally.PASSAGE_BITS
        return float(np.ceil(low)) if self._is_passage and self._in_steps else low, high

    def _corrected(self, measure: Measure, row: int) -> float:
        if measure.statistic != "quantile":
            return self._linearized(measure, (self._totals + self._parts["sums"][row])[None]).value
        bins = self._parts["bins"]
        below = np.cumsum(bins[self._first_batch : BATCHES].sum(axis=0) + bins[row])
        return float(self._parts["values"][np.argmax(below >= measure.arguments[0] * below[-1] * (1 - ROUNDING))])


def _varies(sums: Array) -> Array:
    """Whether the values behind these sums differ by more than rounding."""
    return sums[CENTRED_SQUARE] * (1 - VARIANCE_ROUNDING) > sums[CENTRED] * (sums[CENTRED] / sums[WEIGHT])
