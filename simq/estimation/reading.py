"""From the sums of a run to the estimate of each measure."""

import math
from dataclasses import replace

import numpy as np

from simq.encoding import gap_laws, has_atoms, service_laws, streams_of, time_laws
from simq.estimation import hazards
from simq.estimation.intervals import Estimate, Intervals, Smooth
from simq.estimation.plan import GAPS, GROUPS, IN_SYSTEM, Plan, covariance_parts
from simq.estimation.quantiles import quantile
from simq.estimation.series import CHANGES, Series
from simq.estimation.tally import BATCHES, SLOTS_PER_BATCH, Sums, bin_layout
from simq.measures import Measure
from simq.model.queue import Model
from simq.model.values import Array
from simq.records import ABANDON, DEPART, LOSE, NEVER

WARM_UP_BATCHES = 2
VARIANCE_ROUNDING = 1e-11  # of the second moment: sums of squares cannot tell a smaller variance from 0
OUTCOMES = {"throughput": DEPART, "loss_probability": LOSE, "abandon_probability": ABANDON}
NOT_SEEN = Estimate(None, reason="the run saw no such customer or event")


def exact_only(measure: Measure, model: Model) -> str | None:
    """Why a measure cannot be simulated."""
    if measure.statistic == "pdf":
        return "a density is exact only; simulate cdf or sf instead"
    if measure.variable.quantity == "decay_rate":
        return "decay_rate is exact only"
    if measure.variable.quantity == "load" and (model.qbd or model.service_process):
        return "a load that is a ratio of drifts is exact only"
    if measure.variable.quantity == "workload" and measure.variable.subject and model.discipline == "sharing":
        return "the workload of one class is not simulated under sharing"
    return None


class Reading:
    """The sums of a run at one length, without the warm-up."""

    def __init__(self, plan: Plan, sums: Sums, confidence: float) -> None:
        self.plan = plan
        self._sums = sums
        self._index = {series: index for index, series in enumerate(plan.needs)}
        self._first_batch = 0 if plan.whole_run else WARM_UP_BATCHES
        self._long_memory = hazards.long_memory(plan.model)
        self.intervals = Intervals(confidence, BATCHES - self._first_batch)

    def _part(self, part: str, series: Series) -> Array:
        return self._sums[f"{part}.{self._index[series]}"]

    def slots(self, series: Series) -> Array:
        return self._part("sums", series)[self._first_batch * SLOTS_PER_BATCH :]

    def slot_means(self, series: Series) -> Array:
        """The mean in every slot, warm-up included; NaN where nothing was seen."""
        sums = self._part("sums", series)
        return sums[:, 1] / np.where(sums[:, 0] > 0, sums[:, 0], np.nan)

    def hits(self, by_slot: Array) -> int:
        return int(np.count_nonzero(by_slot.reshape(self.intervals.batches, -1).any(axis=1)))

    def moment(self, series: Series, order: int = 1) -> Smooth:
        return Smooth.ratio(self.slots(series)[:, order], self.slots(series)[:, 0])

    def variance(self, series: Series) -> Smooth:
        return self.moment(series, 2) - self.moment(series) * self.moment(series)

    def weight_between(self, series: Series, above: int, up_to: int) -> Array:
        """By slot, the weight of the values in (above, up_to]. Each is one of the plan's limits, or ±NEVER."""
        needs = self.plan.needs[series]
        first, last = np.searchsorted([*sorted(needs.limits), NEVER], [above, up_to], "right")
        return self.slots(series)[:, needs.powers + 1 :][:, first:last].sum(axis=1)

    def rate(self, by_slot: Array) -> Smooth:
        """Per unit time."""
        return Smooth.ratio(by_slot, self.slots(IN_SYSTEM)[:, 0] / self.plan.encoding.ticks_per_unit)

    def leavers(self, outcome: int, subject: tuple[str, ...] = ()) -> Array:
        return self.weight_between(Series("outcome", subject), outcome - 1, outcome)

    def groups_per_customer(self) -> Array | None:
        """For each size of group, from the least."""
        groups = self.plan.model.group_service
        if groups is None:
            return None
        sizes = np.arange(groups.min_size, groups.max_size + 1)
        counts = self.slots(GROUPS)[:, -len(sizes) - 1 : -1].sum(axis=0)
        # The next larger size may only have been missed so far: seeing none of something allows for about three.
        counts[max(np.flatnonzero(counts), default=-1) + 1 :][:1] = 3
        return counts / max(counts @ sizes, 1)

    def estimate(self, measure: Measure) -> Estimate:
        """The estimate as if the run had settled."""
        model = self.plan.model
        if reason := exact_only(measure, model):
            return Estimate(None, reason=reason, _hopeless=True)
        found = self._number(measure) if measure.statistic is None else self._statistic(measure)
        if found.estimate is None or math.isnan(found.estimate):
            return NOT_SEEN
        if found._bounds is None and _is_certain(measure, model):
            return self.intervals.constant(found.estimate)
        if reason := hazards.infinite_moment(measure, model):
            return Estimate(found.estimate, found.low, math.inf, reason=reason, _hopeless=True)
        if found.low != found.high and (reason := self._long_memory):
            return replace(found, resolved=False, reason=reason, _hopeless=True)
        return found

    def _share(self, series: Series, above: int, up_to: int) -> Estimate:
        inside = self.weight_between(series, above, up_to)
        outside = self.weight_between(series, -NEVER, above) + self.weight_between(series, up_to, NEVER)
        share = Smooth.ratio(inside, inside + outside)
        hits = min(self.hits(inside), self.hits(outside))
        return NOT_SEEN if math.isnan(share.value) else self.intervals.probability(share, hits)

    def _number(self, measure: Measure) -> Estimate:
        quantity, subject = measure.variable.quantity, measure.variable.subject
        if quantity == "idle_probability":
            return self._share(IN_SYSTEM, -1, 0)
        if quantity == "load":
            work = self.slots(Series("offered", subject))[:, 1]
            load = Smooth.ratio(work / self.plan.model.servers, self.slots(GAPS)[:, 1])
            return self.intervals.positive(load, self.hits(work))
        if quantity == "throughput":
            served = self.leavers(DEPART, subject)
            return self.intervals.positive(self.rate(served), self.hits(served))
        return self._share(Series("outcome", subject), OUTCOMES[quantity] - 1, OUTCOMES[quantity])

    def _statistic(self, measure: Measure) -> Estimate:
        series = self.plan.series_of(measure.variable)
        if measure.statistic == "cov":
            both, first, second = map(self.variance, parts := covariance_parts(series))
            hits = min(self.hits(self.slots(part)[:, 2]) for part in parts)
            return self.intervals.signed((both - first - second) * 0.5, abs(first.value * second.value) ** 0.5, hits)
        if not self.slots(series)[:, 0].any():
            return NOT_SEEN
        match measure.statistic:
            case "cdf":
                return self._share(series, -NEVER, self.plan.limit(series, measure.arguments[0]))
            case "sf":
                return self._share(series, self.plan.limit(series, measure.arguments[0]), NEVER)
            case "pmf":
                return self._share(series, self.plan.cell(measure) - 1, self.plan.cell(measure))
            case "quantile":
                return self._quantile(series, measure.arguments[0])
            case "var":
                variance, square = self.variance(series), self.moment(series, 2).value
                if square > 0 and variance.value < VARIANCE_ROUNDING * square:
                    return self.intervals.at_most(VARIANCE_ROUNDING * square)
                return self.intervals.positive(variance, self.hits(self.slots(series)[:, 2]))
        return self.mean(series, measure.arguments[0] if measure.arguments else 1)

    def mean(self, series: Series, order: int = 1) -> Estimate:
        moment, hits = self.moment(series, order), self.hits(self.slots(series)[:, 2])
        if series.quantity == "age" and order % 2:
            return self.intervals.signed(moment, self.moment(series, 2).value ** (order / 2), hits)
        return self.intervals.positive(moment, hits)

    def _quantile(self, series: Series, p: float) -> Estimate:
        unit, is_count = self.plan.unit(series), series.quantity in CHANGES
        found = quantile(
            p, self._part("bins", series), self._first_batch, self._part("atoms", series), bin_layout(series), unit,
            is_count or (self.plan.encoding.slack > 0 and _on_lattice(series, self.plan.model)), self.intervals,
        )  # fmt: skip
        if f"values.{self._index[series]}" in self._sums:
            exact = float(np.quantile(self._part("values", series), p, method="inverted_cdf")) * unit
            return replace(found, estimate=exact, low=min(found.low or 0.0, exact), high=max(found.high or 0.0, exact))
        return replace(found, estimate=float(round(found.estimate or 0.0))) if is_count else found


def _on_lattice(series: Series, model: Model) -> bool:
    """Whether a time of a model with atoms can have many of them. A wait needs atoms in its service and its gap."""
    if series.quantity != "waiting_time" or model.trace:
        return True
    return has_atoms(service_laws(model)) and (model.has_batches or has_atoms(gap_laws(model)))


def _is_certain(measure: Measure, model: Model) -> bool:
    """Whether what never happened in the run cannot happen at all."""
    quantity = measure.variable.quantity
    never_waits = model.starts_on_arrival or (model.capacity or math.inf) <= model.servers * (not model.group_service)
    if quantity == "loss_probability" and not model.capacity:
        return True
    if quantity == "abandon_probability" and not model.has_patience:
        return True
    if never_waits and (quantity == "waiting_time" or (quantity == "in_queue" and model.discipline != "lcfs-resume")):
        return True
    return _has_no_randomness(model)


def _has_no_randomness(model: Model) -> bool:
    kernels = [stream.kernel() for stream in streams_of(model.arrivals)]
    return (
        not (model.qbd or model.service_process)
        and all(kernel and len(kernel.steps) == kernel.states for kernel in kernels)
        and not any(
            flow.batch.size and flow.batch.size.var() for flow in (model.arrivals.flows if model.arrivals else ())
        )
        and all((atoms := law.atoms()) is not None and np.ptp(atoms.values) == 0 for law in time_laws(model))
    )
