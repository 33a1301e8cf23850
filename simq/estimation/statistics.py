"""The statistics of a series, from its sums by slot. The slots may be parts of one run, or sets of days."""

import math
from abc import ABC, abstractmethod

import numpy as np

from simq.arrays import Array
from simq.estimation.delta_method import Linearized
from simq.estimation.intervals import Intervals, StageEstimate
from simq.estimation.plan import Tallied, covariance_parts
from simq.estimation.series import Series
from simq.measures import Measure
from simq.model.parts import gap_laws, has_atoms, service_laws
from simq.model.queue import Model
from simq.records import NEVER

VARIANCE_ROUNDING = 1e-11  # of the second moment: sums of squares cannot tell a smaller variance from 0
CLOCK_ROUNDING = 1e-9
NEVER_VARIED = "it never varied in the run, which does not show that it cannot"
NOT_SEEN = StageEstimate(None, reason="the run saw no such customer or event")


class Statistics(ABC):
    plan: Tallied
    intervals: Intervals

    @abstractmethod
    def slots(self, series: Series) -> Array:
        """A row for each slot: the weighted powers from 0 up, then the weight between each two limits."""

    @abstractmethod
    def _quantile(self, series: Series, p: float) -> StageEstimate: ...

    def hits(self, by_slot: Array) -> int:
        return int(np.count_nonzero(by_slot.reshape(self.intervals.batches, -1).any(axis=1)))

    def moment(self, series: Series, order: int = 1) -> Linearized:
        return Linearized.ratio(self.slots(series)[:, order], self.slots(series)[:, 0])

    def variance(self, series: Series) -> Linearized:
        return self.moment(series, 2) - self.moment(series) * self.moment(series)

    def weight_between(self, series: Series, above: int, up_to: int) -> Array:
        """By slot, the weight of the values in (above, up_to]. Each is one of the plan's limits, or ±NEVER."""
        needs = self.plan.needs[series]
        first, last = np.searchsorted([*sorted(needs.limits), NEVER], [above, up_to], "right")
        return self.slots(series)[:, needs.powers + 1 :][:, first:last].sum(axis=1)

    def _moment_hits(self, series: Series) -> int:
        return self.hits(self.slots(series)[:, 2])

    def _share_hits(self, inside: Array, outside: Array) -> int:
        return min(self.hits(inside), self.hits(outside))

    def _share(self, series: Series, above: int, up_to: int) -> StageEstimate:
        inside = self.weight_between(series, above, up_to)
        outside = self.weight_between(series, -NEVER, above) + self.weight_between(series, up_to, NEVER)
        return self._probability(inside, outside)

    def _probability(self, inside: Array, outside: Array) -> StageEstimate:
        share = Linearized.ratio(inside, inside + outside)
        if math.isnan(share.value):
            return NOT_SEEN
        return self.intervals.probability(share, self._share_hits(inside, outside))

    def _statistic(self, measure: Measure) -> StageEstimate:
        series = self.plan.series_of(measure.variable)
        if measure.statistic == "cov":
            both, first, second = map(self.variance, parts := covariance_parts(series))
            hits = min(map(self._moment_hits, parts))
            return self.intervals.of_order(2).signed(
                (both - first - second) * 0.5, abs(first.value * second.value) ** 0.5, hits
            )
        if not self.slots(series)[:, 0].any():
            return NOT_SEEN
        match measure.statistic:
            case "cdf":
                return self._share(series, -NEVER, self.plan.limit(series, measure.arguments[0]))
            case "sf":
                return self._share(series, self.plan.limit(series, measure.arguments[0]), NEVER)
            case "pmf":
                return self._share(series, *self.plan.cell(measure))
            case "quantile":
                return self._quantile(series, measure.arguments[0])
            case "var":
                variance, square = self.variance(series), self.moment(series, 2).value
                if square > 0 and variance.value < VARIANCE_ROUNDING * square:
                    return self.intervals.at_most(VARIANCE_ROUNDING * square)
                return self.intervals.of_order(2).positive(variance, self._moment_hits(series))
        return self.mean(series, measure.arguments[0] if measure.arguments else 1)

    def mean(self, series: Series, order: int = 1) -> StageEstimate:
        moment, hits = self.moment(series, order), self._moment_hits(series)
        intervals = self.intervals.of_order(order)
        is_signed = series.quantity == "age" or (series.own_name and self.weight_between(series, -NEVER, -1).any())
        if is_signed and order % 2:
            return intervals.signed(moment, self.moment(series, 2).value ** (order / 2), hits)
        return intervals.positive(moment, hits)


def never_varied(measure: Measure, found: StageEstimate) -> bool:
    """A quantile that sits on an atom is no such case: the rest of the law may well vary."""
    if measure.statistic == "quantile" or found.estimate is None or found.low is None or found.high is None:
        return False
    return not found.estimate or found.high - found.low <= CLOCK_ROUNDING * abs(found.estimate)


def on_lattice(series: Series, model: Model) -> bool:
    """Whether a time of a model with atoms can have many of them. A wait needs atoms in its service and its gap."""
    if series.quantity != "waiting_time" or model.trace:
        return True
    return has_atoms(service_laws(model)) and (model.has_batches or has_atoms(gap_laws(model)))
