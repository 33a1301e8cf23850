"""The estimates over one span of the day, each a ratio of sums over days."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce

import numpy as np

from simq.arrays import Array
from simq.estimation.days.plan import DEPARTURES, SHARES, DayPlan
from simq.estimation.days.tally import slots_of
from simq.estimation.delta_method import Linearized
from simq.estimation.intervals import (
    FEWEST_HIT_BATCHES,
    WIDEST_RESOLVED,
    Bounds,
    Intervals,
    Scale,
    StageEstimate,
    multiplier,
)
from simq.estimation.plan import BUSY_SERVERS, IN_SYSTEM
from simq.estimation.quantiles import quantile
from simq.estimation.series import COUNTS, Series
from simq.estimation.statistics import CLOCK_ROUNDING, NEVER_VARIED, Statistics, on_lattice
from simq.estimation.tally import BATCHES, SLOTS, SLOTS_PER_BATCH, Sums, joint_vote
from simq.measures import Measure, Variable
from simq.records import NEVER
from simq.spans import Span

FEWEST_TO_FIT_A_TAIL = 128  # days
SKEWNESS_ALLOWED = 2.0  # times that of the days, which is too low in just those runs whose interval misses


@dataclass(frozen=True)
class DayIntervals(Intervals):
    """With few days, some slots are empty, and a batch may be one day."""

    days: int = 1

    @classmethod
    def of_days(cls, confidence: float, days: int) -> "DayIntervals":
        return cls(confidence, min(max(days, 2), BATCHES), days=days)

    @cached_property
    def days_by_slot(self) -> Array:
        rounds, rest = divmod(self.days, SLOTS)
        return rounds + np.bincount(slots_of(0, rest), minlength=SLOTS)[: self.batches * SLOTS_PER_BATCH]

    def _stretches(self, errors: Array) -> tuple[float, float]:
        """Few days show no tail. The first Cornish-Fisher term of Student's statistic allows for their skewness."""
        errors = errors[self.days_by_slot > 0]
        if len(errors) >= FEWEST_TO_FIT_A_TAIL:
            return super()._stretches(errors)
        t, skewness = multiplier(0.95, BATCHES), float(np.mean((errors / np.linalg.norm(errors)) ** 3)) * len(errors)
        shift = SKEWNESS_ALLOWED * self.order * skewness * (2 * t**2 + 1) / (6 * t)
        return 1 + max(-shift, 0.0), 1 + max(shift, 0.0)

    def _of_linearized(
        self, linearized: Linearized, scale: Scale, error: float, relative: float, hits: int
    ) -> StageEstimate:
        if not hits:
            return StageEstimate(linearized.value, reason=NEVER_VARIED)
        return super()._of_linearized(linearized, scale, error, relative, hits)

    def of(
        self, value: float, bounds: Bounds, error: float, hits: int, widest: float = WIDEST_RESOLVED
    ) -> StageEstimate:
        found = super().of(value, bounds, error, hits, widest)
        return replace(found, reason="it was seen to vary on too few days") if hits < FEWEST_HIT_BATCHES else found


class Ratios(Statistics):
    """The sums of some days, over one span."""

    def __init__(self, plan: DayPlan, sums: Sums, intervals: DayIntervals, span: Span) -> None:
        self.plan: DayPlan = plan
        self.intervals: DayIntervals = intervals
        self._sums, self._span = sums, span
        self._index = {series: index for index, series in enumerate(plan.needs)}
        self._slots: Callable[[Series], Array] = cache(lambda series: self._part("sums", series).sum(axis=1))

    def _part(self, part: str, series: Series) -> Array:
        return self._sums[f"{part}.{self._index[series]}"][:, self.plan.cells(series, self._span)]

    def slots(self, series: Series) -> Array:
        return self._slots(series)[: self.intervals.batches * SLOTS_PER_BATCH]

    def per_day(self, by_slot: Array) -> Linearized:
        return Linearized.ratio(by_slot, self.intervals.days_by_slot)

    def _varied(self, top: Array, bottom: Array) -> int:
        """The batches in which a ratio was other than usual. One that seldom is may hide days that differ much more."""
        if not (seen := bottom > 0).any():
            return 0
        usual = np.sort(top[seen] / bottom[seen])[np.count_nonzero(seen) // 2] * bottom
        return self.hits(abs(top - usual) > CLOCK_ROUNDING * abs(usual))

    def _moment_hits(self, series: Series) -> int:
        weights, _, squares = self.slots(series)[:, :3].T
        return self._positive_hits(squares, weights)

    def _positive_hits(self, top: Array, bottom: Array) -> int:
        """Whole numbers often tie, so it is enough that half as many batches have varied."""
        return min(self.hits(top), 2 * self._varied(top, bottom))

    def _share_hits(self, inside: Array, outside: Array) -> int:
        return min(self._positive_hits(inside, inside + outside), self.hits(outside))

    def observations(self, variable: Variable) -> float:
        """How many customers a time or a share is over."""
        quantity = variable.quantity if variable.is_time else "outcome"
        return float(self.slots(self.plan.series_of(Variable(quantity, variable.subject)))[:, 0].sum())

    def estimate(self, measure: Measure) -> StageEstimate:
        if measure.statistic:
            return self._statistic(measure)
        plan, quantity, subject = self.plan, measure.variable.quantity, measure.variable.subject
        outcomes, (begin, end) = plan.series_of(Variable("outcome", subject)), self._span
        if quantity == "idle_probability":
            return self._share(IN_SYSTEM, -1, 0)
        if quantity == "throughput":
            served = self.slots(plan.series_of(Variable(DEPARTURES, subject)))[:, 0]
            return self._positive(served, self.intervals.days_by_slot * (end - begin))
        if quantity == "utilization":
            return self._utilization()
        if quantity == "service_level":
            waits = plan.starts_of(subject)
            in_time = self.weight_between(waits, -NEVER, plan.limit(waits, measure.arguments[0]))
            return self._probability(in_time, self.slots(outcomes)[:, 0] - in_time)
        return self._share(outcomes, SHARES[quantity] - 1, SHARES[quantity])

    def _positive(self, top: Array, bottom: Array) -> StageEstimate:
        return self.intervals.positive(Linearized.ratio(top, bottom), self._positive_hits(top, bottom))

    def _utilization(self) -> StageEstimate:
        plan = self.plan
        time, busy = self.slots(BUSY_SERVERS)[:, 0], np.sum([self.slots(each)[:, 1] for each in plan.busy_series], 0)
        found = self._positive(busy, time * plan.day.mean_servers(*self._span) * plan.copies)
        may_exceed_1 = plan.day.has_shifts and plan.model.shift_end != "preempt"
        if may_exceed_1 or found.high is None:
            return found
        return replace(found, high=max(min(found.high, 1.0), found.estimate or 0.0))

    def _quantile(self, series: Series, p: float) -> StageEstimate:
        plan, unit, is_count = self.plan, self.plan.unit(series), series.quantity in COUNTS
        if (kept := self._sums.get(f"values.{self._index[series]}")) is not None:
            cells = plan.cells(series, self._span)
            values = kept[0, (cells.start <= kept[1]) & (kept[1] < cells.stop)]
            return StageEstimate(float(np.quantile(values, p, method="inverted_cdf")) * unit)
        bins = self._part("bins", series)[: self.intervals.batches].sum(axis=1)
        atoms = reduce(joint_vote, self._part("atoms", series).swapaxes(0, 1))
        is_lattice = is_count or (plan.slack(series) > 0 and on_lattice(series, plan.model))
        found = quantile(p, bins, 0, atoms, (plan.bits(series), 0), unit, is_lattice, self.intervals)
        assert found.estimate is not None
        return replace(found, estimate=float(round(found.estimate))) if is_count else found
