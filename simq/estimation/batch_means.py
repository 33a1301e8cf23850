"""The method of batch means: from the sums of one long run to the estimate of each measure."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from simq.arrays import Array
from simq.estimation.delta_method import Linearized
from simq.estimation.diagnostics.unmet import Census, Sighting, Unmet
from simq.estimation.diagnostics.unmet.census import UNSEEN
from simq.estimation.intervals import ROUNDING, Intervals, StageEstimate, multiplier
from simq.estimation.plan import (
    BUSY_SERVERS,
    GAPS,
    GROUP_TIMES,
    GROUPS,
    IN_ORBIT,
    IN_SYSTEM,
    Known,
    Plan,
)
from simq.estimation.quantiles import quantile
from simq.estimation.series import COUNTS, Series
from simq.estimation.statistics import NEVER_VARIED, NOT_SEEN, Statistics, never_varied, on_lattice
from simq.estimation.tally import BATCHES, SLOTS_PER_BATCH, Sums, bin_layout
from simq.measures import Measure, Variable
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.records import ABANDON, BALK, DEPART, LOSE, NEVER

WARM_UP_BATCHES = 2
TURNOVERS = 10  # a crowded spell is taken to touch so many times as many customers as are usually present
FEWEST_STEPS = 1e4  # in a typical value that a station records
OUTCOMES = {"throughput": DEPART, "loss_probability": LOSE, "abandon_probability": ABANDON, "balk_probability": BALK}
NO_DENSITY = "a density is exact only; simulate cdf or sf instead"


def exact_only(measure: Measure, model: Model | Network | Chain) -> str | None:
    """Why a measure cannot be simulated."""
    if measure.statistic == "pdf":
        return NO_DENSITY
    if isinstance(model, Chain):
        return None
    if isinstance(model, Network):
        station = measure.variable.station
        return exact_only(measure, model.queues[station]) if station else None
    if measure.variable.quantity == "decay_rate":
        return "decay_rate is exact only"
    if measure.variable.quantity == "load" and (model.qbd or model.service_process):
        return "a load that is a ratio of drifts is exact only"
    if measure.variable.quantity == "workload" and measure.variable.subject and model.discipline == "sharing":
        return "the workload of one class is not simulated under sharing"
    if measure.variable.quantity == "workload" and measure.variable.subject and model.breakdown:
        return "the workload of one class is not simulated with [breakdown]"
    return None


class BatchMeans(Statistics):
    """The sums of a run at one length, without the warm-up."""

    def __init__(self, plan: Plan, sums: Sums, confidence: float, customers: int, replications: int = 1) -> None:
        self.plan: Plan = plan
        self._sums = sums
        self._index = {series: index for index, series in enumerate(plan.needs)}
        self._first_batch = 0 if plan.whole_run else WARM_UP_BATCHES
        self._customers, self._replications = customers * (1 - self._first_batch / BATCHES), replications
        # Records have no laws as a second guard, so their means are treated as warily as a variance.
        self.intervals = Intervals(confidence, BATCHES - self._first_batch, 2 if plan.known is Known.NOTHING else 1)

    def _part(self, part: str, series: Series) -> Array:
        return self._sums[f"{part}.{self._index[series]}"]

    def slots(self, series: Series) -> Array:
        return self._part("sums", series)[self._first_batch * SLOTS_PER_BATCH :]

    def slot_means(self, series: Series) -> Array:
        """The mean in every slot, warm-up included; NaN where nothing was seen."""
        sums = self._part("sums", series)
        return sums[:, 1] / np.where(sums[:, 0] > 0, sums[:, 0], np.nan)

    def rate(self, by_slot: Array) -> Linearized:
        """Per unit time."""
        return Linearized.ratio(by_slot, self.slots(IN_SYSTEM)[:, 0] / self.plan.encoding.ticks_per_unit)

    def leavers(self, outcome: int, subject: tuple[str, ...] = ()) -> Array:
        return self.weight_between(Series("outcome", subject), outcome - 1, outcome)

    def _groups_by_size(self) -> Array | None:
        groups = self.plan.model.group_service
        return self.slots(GROUPS)[:, -len(groups.times) - 1 : -1].sum(axis=0) if groups and groups.times else None

    @cached_property
    def census(self) -> Census:
        episodes = {series.quantity: float(self.slots(series)[:, 0].sum()) for series in self.plan.episodes}
        in_orbit = np.nan_to_num(self.moment(IN_ORBIT).value) if self.plan.model.retrial else 0.0
        return Census(episodes, float(in_orbit), self._groups_by_size())

    @cached_property
    def unmet(self) -> Unmet | None:
        chances = self.plan.chances
        return Unmet(chances, self._customers, self.census, self._replications) if chances else None

    def estimate(self, measure: Measure) -> StageEstimate:
        """The estimate as if the run had settled."""
        model, follows_model = self.plan.model, self.plan.follows_model(measure.variable.quantity)
        if reason := exact_only(measure, model):
            return StageEstimate(None, reason=reason, is_hopeless=True)
        found = self._number(measure) if measure.statistic is None else self._statistic(measure)
        if found.estimate is None or math.isnan(found.estimate):
            return NOT_SEEN
        if reason := self.plan.not_understood:
            return replace(found, resolved=False, reason=reason, is_hopeless=True)
        if measure.variable.own_name:
            return self._own(measure, found)
        if found.bounds is None and follows_model and self.plan.is_certain(measure):
            return self.intervals.constant(found.estimate)
        if reason := self.plan.infinite_moment(measure):
            return StageEstimate(found.estimate, found.low, math.inf, reason=reason, is_hopeless=True)
        if found.low != found.high and (reason := self.plan.long_memory):
            return replace(found, resolved=False, reason=reason, is_hopeless=True)
        if not found.resolved:
            return found
        is_still = never_varied(measure, found)
        if (follows_model or not is_still) and (reason := self._unmet_events(self.sighting(measure, found))):
            return replace(found, resolved=False, reason=reason)
        if not is_still or (follows_model and not self.plan.may_vary(measure)):
            return found
        if follows_model and measure.variable.is_time and measure.statistic in ("mean", "moment"):
            return self._with_room_for_the_unseen(found, measure.order)
        return StageEstimate(found.estimate, reason=NEVER_VARIED)

    def _with_room_for_the_unseen(self, found: StageEstimate, order: int) -> StageEstimate:
        """For a moment of a time that never varied: as if the run had just missed a few spells that double it."""
        assert found.estimate is not None
        affected = UNSEEN * TURNOVERS * (1 + self.moment(IN_SYSTEM).value) / self._customers
        roomy = self.intervals.within(found.estimate, affected * (2.0**order - 1))
        return replace(roomy, batch_errors=found.batch_errors)

    def doubt(self, seen: Sighting) -> str | None:
        """Why the model's laws speak against an interval this narrow."""
        by_tails = self.plan.infinite_moment(seen.measure) or self.plan.long_memory
        return self.plan.not_understood or by_tails or self._unmet_events(seen)

    def _unmet_events(self, seen: Sighting) -> str | None:
        return self.unmet.doubt(seen) if self.unmet else None

    def _own(self, measure: Measure, found: StageEstimate) -> StageEstimate:
        """The model says nothing of what a station records. It is trusted no more than the number in the system."""
        series = self.plan.series_of(measure.variable)
        if 0 < self.moment(series, 2).value ** 0.5 < FEWEST_STEPS * self.plan.unit(series):
            reason = f"its values are rounded to steps of {self.plan.unit(series):.2g}; record it in a smaller unit"
            return StageEstimate(found.estimate, reason=reason, is_hopeless=True)
        if found.resolved and never_varied(measure, found):
            return StageEstimate(found.estimate, reason=NEVER_VARIED)
        in_system = self.estimate(Measure("", Variable("in_system"), "mean"))
        if found.resolved and not in_system.resolved:
            reason = f"the number in the system is not resolved: {in_system.reason}"
            return replace(found, resolved=False, reason=reason, is_hopeless=in_system.is_hopeless)
        return found

    def sighting(self, measure: Measure, found: StageEstimate) -> Sighting:
        assert found.estimate is not None
        if found.level:
            return Sighting(measure, *found.level, point=found.estimate)
        low, high = found.bounds(multiplier(0.95, self.intervals.batches)) if found.bounds else (0.0, found.high)
        series = self.plan.series_of(measure.variable)
        count = self.slots(series)[:, 0].sum() if series in self._index else 1.0
        return Sighting(measure, found.estimate, ((high or 0.0) - low) / 2, observations=max(count, 1.0))

    def _number(self, measure: Measure) -> StageEstimate:
        quantity, subject = measure.variable.quantity, measure.variable.subject
        if quantity == "idle_probability":
            return self._share(IN_SYSTEM, -1, 0)
        if quantity == "load":
            work = self.slots(Series("offered", subject))[:, 1]
            load = Linearized.ratio(work / (_pace(self.plan.model) * self.plan.copies), self._time_of_arrivals())
            return self.intervals.positive(load, self.hits(work))
        if quantity == "utilization":
            return self._utilization()
        if quantity == "service_level":
            waits = self.plan.starts_of(subject)
            in_time = self.weight_between(waits, -NEVER, self.plan.limit(waits, measure.arguments[0]))
            return self._probability(in_time, self.slots(Series("outcome", subject))[:, 0] - in_time)
        if quantity == "throughput":
            served = self.leavers(DEPART, subject)
            return self.intervals.positive(self.rate(served), self.hits(served))
        return self._share(Series("outcome", subject), OUTCOMES[quantity] - 1, OUTCOMES[quantity])

    def _time_of_arrivals(self) -> Array:
        return self.slots(GAPS)[:, 1]

    def _utilization(self) -> StageEstimate:
        most = self.plan.model.servers * self.plan.copies
        busy = self.slots(self.plan.busy_series)[:, 1]
        servers = self.rate(busy) if self.plan.busy_series == GROUP_TIMES else self.moment(BUSY_SERVERS)
        if servers.value >= most * (1 - ROUNDING) and abs(servers.errors).sum() <= ROUNDING * servers.value:
            return self.intervals.probability(replace(servers, value=1.0), hits=0)  # no server was ever seen to rest
        found = self.intervals.positive(servers * (1 / most), self.hits(busy))
        return replace(found, high=max(min(found.high or 0.0, 1.0), found.estimate or 0.0))

    def _quantile(self, series: Series, p: float) -> StageEstimate:
        unit, is_count = self.plan.unit(series), series.quantity in COUNTS
        found = quantile(
            p, self._part("bins", series), self._first_batch, self._part("atoms", series), bin_layout(series), unit,
            is_count or (self.plan.slack(series) > 0 and on_lattice(series, self.plan.model)), self.intervals,
        )  # fmt: skip
        if f"values.{self._index[series]}" in self._sums:
            exact = float(np.quantile(self._part("values", series), p, method="inverted_cdf")) * unit
            return replace(found, estimate=exact, low=min(found.low or 0.0, exact), high=max(found.high or 0.0, exact))
        return replace(found, estimate=float(round(found.estimate or 0.0))) if is_count else found


def _pace(model: Model) -> float:
    """How much work at a first service the servers can take in a unit of time."""
    return model.total_speed * (1 - model.feedback) * (model.breakdown.availability if model.breakdown else 1.0)
