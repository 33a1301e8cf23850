"""The laws that a day must obey, each as a ratio that should be 1. The plan must be made `with_laws`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simq.arrays import Array
from simq.estimation.conservation import UNCHECKED
from simq.estimation.days.plan import WORK
from simq.estimation.days.stage import DayStage
from simq.estimation.delta_method import Linearized
from simq.estimation.diagnostics.unmet import Sighting
from simq.estimation.intervals import StageEstimate
from simq.estimation.plan import IN_ORBIT, IN_SYSTEM, STAYS
from simq.estimation.series import Series
from simq.measures import Measure, Variable
from simq.model.features import BY_SIZE

MEAN_SERVICE, THROUGHPUT = Measure("", Variable("service_time"), "mean"), Measure("", Variable("throughput"))

DayLaw = tuple[str, Linearized, tuple[Measure, float] | None]


def laws_of_a_day(stage: DayStage, service_is_plain: bool) -> dict[str, StageEstimate]:
    """One side of each law comes from the model where it can, so that a fault in sampling shows too."""
    if stage.plan.model.trace:
        return {}
    return {name: law_estimate(ratio, stage, basis) for name, ratio, basis in _laws(stage, service_is_plain)}


def _laws(stage: DayStage, service_is_plain: bool) -> Iterator[DayLaw]:
    """Each with the value in it, if any, that a run gets wrong if it has missed rare events."""
    plan, model, day = stage.plan, stage.plan.model, stage.plan.day
    run = stage.over(plan.whole)
    yield "Little's law", Linearized.ratio(time_present(stage), run.slots(STAYS)[:, 1]), None
    if not model.population and (volume := sum(day.class_volumes(*plan.whole).values())):
        left = run.per_day(run.slots(Series("outcome"))[:, 0])
        yield "flow balance", left * (1 / volume), (THROUGHPUT, volume / day.horizon)
    if service_is_plain:
        yield from work_laws(stage)


def time_present(stage: DayStage) -> Array:
    """By slot, what all customers spend in the system or its orbit up to the horizon."""
    plan, counts = stage.plan, [IN_SYSTEM, *[IN_ORBIT] * bool(stage.plan.model.retrial)]
    return np.sum([stage.over(plan.whole).slots(each)[:, 1] for each in counts], axis=0) / plan.encoding.ticks_per_unit


def work_laws(stage: DayStage) -> Iterator[DayLaw]:
    plan, model, run = stage.plan, stage.plan.model, stage.over(stage.plan.whole)
    # By size, those who give up are the longer ones. A restart or a second round draws another time.
    is_selective = (model.has_patience and model.features & BY_SIZE) or model.feedback or model.breakdown
    if model.has_own_service_times and not (is_selective or model.speeds or model.vacation):
        by_class = {name: run.slots(plan.series_of(Variable(WORK, (name,)))) for name in model.class_names}
        due = np.sum([sums[:, 0] * model.service_of(name).mean() for name, sums in by_class.items()], axis=0)
        done = np.sum([sums[:, 1] for sums in by_class.values()], axis=0)
        yield "work conservation", Linearized.ratio(done, due), (MEAN_SERVICE, model.mean_service_time)


def law_estimate(ratio: Linearized, stage: DayStage, basis: tuple[Measure, float] | None) -> StageEstimate:
    """A law is not found broken by a gap that rare events could explain."""
    if not ratio.value > 0:
        return UNCHECKED
    found, reason = stage.intervals.positive(ratio, stage.intervals.batches), stage.unsettled
    if basis and not reason and not (found.low or 0.0) <= 1 <= (found.high or 0.0):
        measure, value = basis
        seen = Sighting(measure, value, abs(ratio.value - 1) * value, observations=max(stage.census["customers"], 1))
        reason = stage.plan.infinite_moment(measure) or stage.doubt(seen)
    return replace(found, resolved=False, reason=reason) if reason else found
