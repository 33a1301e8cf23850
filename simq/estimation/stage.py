"""A stage of a run: whether it has settled, and what it shows."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from statistics import fmean, stdev
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.errors import REPLAY_PREFIX
from simq.estimation.batch_means import BatchMeans
from simq.estimation.diagnostics.unmet import Unmet
from simq.estimation.intervals import Estimate, StageEstimate, student
from simq.estimation.plan import IN_SYSTEM, Known, Plan
from simq.estimation.series import Series
from simq.estimation.tally import SLOTS, Sums
from simq.measures import Measure, Variable
from simq.model.backlog.line import line_drift
from simq.model.stability import State
from simq.records import STRANDED

LARGEST_LAG_CORRELATION = 0.3
FIRST_STAGE = 2**14
SHORTEST_SETTLED_RUN = 2**12
NEGLIGIBLE_WAIT = 0.01  # of the mean time in the system
FEWEST_REPLAYS = 5
GROWTH = 1.8  # an overloaded queue doubles as the run does
OVERLOADED = "the queue grows with the run, so it seems to be overloaded"


def stage_lengths(last: int) -> list[int]:
    """The length of the run at each stage. They double up to `last`, and there are at least three."""
    doublings = max((last // FIRST_STAGE).bit_length() - 1, 2)
    return [last >> shift for shift in range(doublings, -1, -1)]


class Milestone(NamedTuple):
    """How the run stood at one stage."""

    customers: int
    lag_correlation: float  # the largest among the watched means, between neighbouring slots
    in_system: Estimate  # the mean number in the system
    in_orbit: float = 0.0  # and in the orbit


def has_forgotten(history: Sequence[Milestone]) -> bool:
    """Whether neighbouring slots are nearly uncorrelated, and already were in a run at most a quarter as long."""
    calm = [milestone.lag_correlation <= LARGEST_LAG_CORRELATION for milestone in history]
    return calm[-1] and any(calm[:-2])


class Stage:
    def __init__(self, batch_means: BatchMeans, customers: int, earlier: "Stage | None", replications: int = 1) -> None:
        self.batch_means = batch_means
        self.plan: Plan = batch_means.plan
        self.intervals = batch_means.intervals
        self.customers, self.replications = customers, replications
        self._length = customers // replications  # each replication starts empty, and must settle by itself
        watched = (IN_SYSTEM, *self.plan.watched_times, *self.plan.watched_counts)
        lag = max(batch_means.moment(series).lag_correlation() for series in watched)
        now = Milestone(customers, lag, batch_means.mean(IN_SYSTEM).plain(), batch_means.census.in_orbit)
        self.history: list[Milestone] = [*(earlier.history if earlier else ()), now]
        self._estimates: dict[object, StageEstimate] = {}

    @property
    def has_settled(self) -> bool:
        return self._length >= SHORTEST_SETTLED_RUN and has_forgotten(self.history)

    @cached_property
    def unsettled(self) -> str | None:
        """Why no interval of this run can be trusted yet, or None once it is ready."""
        return self.doubt_of_a_queue

    @property
    def doubt_of_a_queue(self) -> str | None:
        if not self.has_settled:
            return OVERLOADED if self.is_growing else "the run is too short for the queue to forget its past"
        return None

    @property
    def is_growing(self) -> bool:
        """Whether a queue that is not known to be stable has kept pace with the run, to a great length."""
        model = self.plan.model
        means = [(milestone.in_system.estimate or 0.0) + milestone.in_orbit for milestone in self.history[-3:]]
        keeps_pace = len(means) == 3 and all(later > GROWTH * mean for mean, later in pairwise(means))
        # A slow orbit grows in the same way while it first fills.
        filling = model.arrivals.customer_rate() * model.retrial.time.mean() if model.retrial and model.arrivals else 0
        usual = self.plan.copies * (100 * min(model.servers, model.capacity or math.inf) + filling)
        return keeps_pace and means[-1] > usual and self.may_grow

    @property
    def may_grow(self) -> bool:
        return self.plan.known is not Known.EVERYTHING or self.plan.model.stability.state is State.UNKNOWN

    @cached_property
    def is_typical(self) -> bool:
        """Whether the long run looks mostly like this one, so that its averages are not too high in the mean."""
        return not (self.batch_means.unmet and self.batch_means.unmet.is_most_of_what_happens())

    @property
    def stranded(self) -> int:
        """How many customers a replay leaves waiting for ever."""
        return round(self.batch_means.leavers(STRANDED).sum()) if self.plan.may_strand else 0

    @property
    def notes(self) -> list[str]:
        return [f"No interval is resolved: {self.unsettled}."] if self.unsettled else []

    def estimate(self, measure: Measure) -> StageEstimate:
        if measure.key not in self._estimates:
            self._estimates[measure.key] = self.qualified(self.batch_means.estimate(measure))
        return self._estimates[measure.key]

    def qualified(self, found: StageEstimate) -> StageEstimate:
        """`found`, with only as much of an interval as the run supports."""
        model = self.plan.model
        if found.estimate is None:
            return found
        if self.plan.instability:
            return StageEstimate(found.estimate, reason="the model is unstable, so this describes only the run itself")
        if self.plan.is_replay and (self.unsettled or not found.resolved):
            reason = "the trace is too short or too bursty for a steady-state interval"
            sheds = model.capacity or model.has_patience or model.join_probability
            if (
                model.trace and model.has_load and not sheds and (load := line_drift(model).load.low) >= 1
            ):  # with its groups full
                reason = f"{OVERLOADED}, at a load of {load:.3g}, so it has no steady state"
            return StageEstimate(found.estimate, reason=REPLAY_PREFIX + reason)
        return (
            replace(found, resolved=False, reason=self.unsettled) if self.unsettled and not found.is_hopeless else found
        )

    def watched_means(self) -> list[StageEstimate]:
        """Those that matter and that a run can pin down."""
        batch_means = self.batch_means
        in_system, seen = batch_means.slots(IN_SYSTEM)[:, 1].sum(), sum(self._count(s) for s in self.plan.watched_times)
        stay = in_system / self.plan.encoding.ticks_per_unit / max(seen, 1)
        times = [
            series for series in self.plan.watched_times if batch_means.moment(series).value > NEGLIGIBLE_WAIT * stay
        ]
        variables = [Variable(series.quantity, series.subject) for series in times or [IN_SYSTEM]]
        means = [batch_means.estimate(Measure("", variable, "mean")) for variable in variables]
        return [found for found in means if found.bounds and not found.is_hopeless]

    def in_system_by_slot(self) -> Array:
        return self.batch_means.slot_means(IN_SYSTEM)

    @property
    def warm_up_slots(self) -> int:
        return SLOTS - len(self.batch_means.slots(IN_SYSTEM))

    def _count(self, series: Series) -> float:
        return float(self.batch_means.slots(series)[:, 0].sum())


def successive_stages(
    plan: Plan, run: Iterable[Sums], lengths: Iterable[int], confidence: float, replications: int = 1
) -> Iterator[Stage]:
    """A stage for the sums of each length, which knows how the earlier ones stood."""
    stage = None
    for sums, length in zip(run, lengths, strict=True):
        stage = Stage(BatchMeans(plan, sums, confidence, length, replications), length, stage, replications)
        yield stage


class Replays(Stage):
    """Several replays of one trace that differ in what they drew. An interval is for the mean over such replays."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        super().__init__(stages[0].batch_means, sum(stage.customers for stage in stages), None)
        self.history = stages[0].history
        self._stages = stages

    def estimate(self, measure: Measure) -> StageEstimate:
        found = [stage.estimate(measure) for stage in self._stages]
        values = [each.estimate for each in found if each.estimate is not None]
        if len(values) < len(found):
            return next(each for each in found if each.estimate is None)
        mean, error = fmean(values), stdev(values) / math.sqrt(len(values))
        half = student((1 - self.batch_means.intervals.confidence) / 2, len(values)) * error
        few = f"it takes {FEWEST_REPLAYS} replications to trust the interval" if len(values) < FEWEST_REPLAYS else None
        reason = self.plan.not_understood or self.plan.infinite_moment(measure) or few
        if not error and (alone := self.batch_means.estimate(measure)).bounds is None:
            reason = reason or alone.reason  # replays that all missed an event do not show that it cannot happen
        reason = reason or self._doubt(measure, mean, half)
        low = max(mean - half, -math.inf if min(values) < 0 else 0.0)
        high = min(mean + half, 1.0 if measure.is_probability else math.inf)
        errors = (np.array(values) - mean) / len(values)
        return StageEstimate(mean, low, high, reason is None, reason, batch_errors=errors)

    def _doubt(self, measure: Measure, mean: float, half_width: float) -> str | None:
        if self.plan.chances is None or (not half_width and self.plan.is_certain(measure)):
            return None
        seen = self.batch_means.sighting(measure, self.batch_means.estimate(measure))
        if measure.statistic != "quantile":
            seen = seen._replace(value=mean, half_width=half_width, observations=seen.observations * len(self._stages))
        return Unmet(self.plan.chances, self.customers, self.batch_means.census.over_replays(len(self._stages))).doubt(
            seen
        )


def relative_half_width(found: Estimate) -> float:
    if found.estimate is None or found.low is None or found.high is None:
        return math.inf
    half = (found.high - found.low) / 2
    return half / abs(found.estimate) if found.estimate else math.inf if half else 0.0
