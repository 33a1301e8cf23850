"""A stage of a run of days: what they show, and how far it can be trusted."""

import math
from dataclasses import replace
from functools import cache

from simq.errors import REPLAY_PREFIX
from simq.estimation.batch_means import exact_only
from simq.estimation.days.plan import DayPlan
from simq.estimation.days.ratios import DayIntervals, Ratios
from simq.estimation.days.tally import CENSUS
from simq.estimation.diagnostics.day_certainty import is_of_customers
from simq.estimation.diagnostics.unmet import Sighting
from simq.estimation.diagnostics.unmet.upsets import Upsets
from simq.estimation.intervals import StageEstimate, multiplier
from simq.estimation.stage import NEGLIGIBLE_WAIT
from simq.estimation.statistics import NEVER_VARIED, NOT_SEEN
from simq.estimation.tally import Sums
from simq.measures import Measure
from simq.spans import span_of

FEWEST_DAYS = 30
DAYS_BEYOND_A_QUANTILE = 5
HARDLY_VARIED = 1e-4  # the width of an interval, over its estimate
ONE_DAY = "this is what happened on one day, and an interval takes more"
ONE_REPLAY = REPLAY_PREFIX + "a trace with a horizon is a single day"


def _without_idle_bounds(found: StageEstimate, measure: Measure) -> StageEstimate:
    """The clock's rounding can change a fixed mean on one day in millions. No run should wait for more such days."""
    if measure.statistic != "mean" or found.low is None or found.high is None or not found.estimate:
        return found
    is_still = found.high - found.low < HARDLY_VARIED * found.estimate
    return StageEstimate(found.estimate, reason=found.reason) if is_still else found


class DayStage:
    """It answers as a `Stage` does.

    `customers` is its place among the lengths of a run, and not a count. `most_days` is how far the run may grow.
    """

    is_growing = False

    def __init__(self, plan: DayPlan, sums: Sums, days: int, customers: int, confidence: float, most_days: int) -> None:
        self.plan, self.days, self.customers, self._most_days = plan, days, customers, most_days
        self.intervals = intervals = DayIntervals.of_days(confidence, days)
        self.census = dict(zip(CENSUS, sums["census"].tolist(), strict=True))
        self.over = cache(lambda span: Ratios(plan, sums, intervals, span))
        self._estimates: dict[object, StageEstimate] = {}

    @property
    def unsettled(self) -> str | None:
        """Why no interval of this run can be trusted yet."""
        days = "replays" if self.plan.is_replay else "days"
        return f"it takes {FEWEST_DAYS} {days} to trust an interval" if self.days < FEWEST_DAYS else None

    @property
    def is_typical(self) -> bool:
        """Whether the days have brought a fair share of the customers that they should."""
        model, day = self.plan.model, self.plan.day
        expected = 0.0 if model.trace or model.population else sum(day.class_volumes(0, day.horizon).values())
        return self.census["customers"] >= 0.5 * self.days * expected

    @property
    def notes(self) -> list[str]:
        return [f"The run is too short: {self.unsettled}."] if self.unsettled and self.days > 1 else []

    def estimate(self, measure: Measure) -> StageEstimate:
        if measure.key not in self._estimates:
            self._estimates[measure.key] = self._qualified(measure)
        return self._estimates[measure.key]

    def watched_means(self) -> list[StageEstimate]:
        """Those of the whole day that matter and that a run can pin down."""
        in_system, time = map(self.estimate, self.plan.watched)
        stay = (in_system.estimate or 0.0) * self.plan.day.horizon * self.days / max(self.census["customers"], 1)
        found = time if (time.estimate or 0.0) > NEGLIGIBLE_WAIT * stay and not time.is_hopeless else in_system
        return [found] if found.bounds and not found.is_hopeless else []

    def _qualified(self, measure: Measure) -> StageEstimate:
        plan, model = self.plan, self.plan.model
        if reason := exact_only(measure, model) or plan.why_no_value(measure.variable):
            return StageEstimate(None, reason=reason, is_hopeless=True)
        found = self.over(span_of(measure.variable, model)).estimate(measure)
        if found.estimate is None or math.isnan(found.estimate):
            return NOT_SEEN
        if self.days == 1:
            return StageEstimate(found.estimate, reason=ONE_REPLAY if plan.is_replay else ONE_DAY)
        if reason := plan.not_understood:
            return replace(found, resolved=False, reason=reason, is_hopeless=True)
        if measure.statistic == "var" and not found.estimate:
            found = StageEstimate(0.0, reason=NEVER_VARIED)
        assert found.estimate is not None
        is_still = found.bounds is None or found.low == found.high
        if is_still and plan.follows_model(measure.variable.quantity) and plan.is_certain(measure):
            return self.intervals.constant(found.estimate)
        if reason := plan.infinite_moment(measure):
            return StageEstimate(found.estimate, found.low, math.inf, reason=reason, is_hopeless=True)
        if self.unsettled:
            return replace(found, resolved=False, reason=self.unsettled)
        if not found.resolved:
            return _without_idle_bounds(found, measure)
        if reason := self._doubt_of_quantile(found):
            return replace(found, resolved=False, reason=reason)
        if reason := self.doubt(seen := self._sighting(measure, found)):
            return replace(found, resolved=False, reason=reason, is_hopeless=self.is_out_of_reach(seen))
        return found

    def doubt(self, seen: Sighting) -> str | None:
        """Why the model's laws speak against an interval this narrow."""
        return self.upsets(seen).doubt(seen, self.days, self.census)

    def is_out_of_reach(self, seen: Sighting) -> bool:
        return self.upsets(seen).is_out_of_reach(seen, self.days, self.census, self._most_days)

    def upsets(self, seen: Sighting) -> Upsets:
        return self.plan.upsets(span_of(seen.measure.variable, self.plan.model))

    def _doubt_of_quantile(self, found: StageEstimate) -> str | None:
        """An interval that ends at its estimate says that few values lie beyond, which only many days can show."""
        if found.level is None:
            return None
        p = found.level[0]
        beyond = min(1 - p if found.high == found.estimate else 1.0, p if 0 != found.low == found.estimate else 1.0)
        needed = round(DAYS_BEYOND_A_QUANTILE / beyond)
        return f"it takes {needed:,} days to show that so few lie beyond it" if self.days < needed else None

    def _sighting(self, measure: Measure, found: StageEstimate) -> Sighting:
        assert found.estimate is not None
        assert found.bounds
        ratios = self.over(span_of(measure.variable, self.plan.model))
        count = max(ratios.observations(measure.variable), 1.0) if is_of_customers(measure.variable) else 1.0
        if found.level:
            return Sighting(measure, *found.level, point=found.estimate, observations=count)
        low, high = found.bounds(multiplier(0.95, self.intervals.batches))
        return Sighting(measure, found.estimate, (high - low) / 2, observations=count)
