"""The rows with too little in them to be worth pinning down, and the ratios that are checked in their place."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from experiments.comparison.verdict import IN_AN_INTERVAL, Question
from experiments.courses import Course, split_courses
from simq.estimation.delta_method import Linearized
from simq.estimation.diagnostics.day_certainty import is_of_customers
from simq.estimation.intervals import StageEstimate, multiplier
from simq.measures import Measure, Variable
from simq.model.network import Network
from simq.model.queue import Model
from simq.running.job_kinds import AnyStage

THIN = 0.1  # of the largest value along a course, or of the arrivals of its average interval
NEGLIGIBLE = 0.01  # of the mean service time for a wait, and of the mean number present for a line

# Where few wait, a wrong number of servers or a wrong patience shows in little but the thin rows. These pairs of rows
# rise and fall together in a run, so their ratios show those faults long before either row does.
PAIRS = (("in_system.mean", "load"), ("in_system.mean", "utilization"), ("abandon_probability", "waiting_time.mean"))
# Events that a run has not met may move a resolved row by nearly this share of its half-width, and need not cancel.
UNMET = 0.5


def with_thin_rows_marked(
    questions: Sequence[Question], model: Model | Network, named: Collection[object] = ()
) -> list[Question]:
    """A row whose key is `named` was spelled out by the user, and is judged in full however thin it is."""
    marked = list(questions)
    means = {each.measure.variable: _size(each) for each in questions if each.measure.statistic == "mean"}
    singles, courses = split_courses([question.measure for question in questions], fewest=1)
    for index in singles:
        question, mean = questions[index], means.get(questions[index].measure.variable)
        if not question.is_demanded and mean is not None and mean < _negligible(question.measure, model, means):
            marked[index] = question._replace(is_thin=True)
    for course in courses:
        sizes = [_size(questions[index]) for index in course.indices]
        if not (known := [size for size in sizes if size is not None]):
            continue
        least, typical = max(THIN * max(known), _negligible(course.measure, model, means)), fmean(known)
        for index, size, is_quiet in zip(course.indices, sizes, _quiet_spans(course, model), strict=True):
            question = questions[index]
            if question.measure.key in named or question.tolerance:
                continue
            if is_quiet or (size is not None and size < least):
                marked[index] = question._replace(is_demanded=False, is_thin=True)
            elif not question.is_demanded and question.measure.order == 1:
                marked[index] = question._replace(spread=typical, share=IN_AN_INTERVAL)
    return marked


def _size(question: Question) -> float | None:
    if (value := question.reference.value) is None or not math.isfinite(value):
        return None
    return min(value, 1 - value) if question.measure.is_probability else abs(value)


def _negligible(measure: Measure, model: Model | Network, means: Mapping[Variable, float | None]) -> float:
    """Below this, a wait or a line is too short to matter, and too rare to pin down. For all else it is 0."""
    quantity, station = measure.variable.quantity, measure.variable.station
    if quantity in ("in_queue", "in_orbit") and measure.statistic == "mean":
        return NEGLIGIBLE * (means.get(Variable("in_system", station=station)) or 0.0)
    if quantity != "waiting_time" or measure.statistic not in ("mean", "quantile"):
        return 0.0
    queue = model if isinstance(model, Model) else model.queues.get(station or "")
    is_known = queue and queue.has_own_service_times and queue.mean_service_time < math.inf
    return NEGLIGIBLE * queue.mean_service_time if queue and is_known else 0.0


def _quiet_spans(course: Course, model: Model | Network) -> list[bool]:
    """Whether hardly anyone arrives in each, for a measure that is taken over those who do."""
    assert model.day
    variable = course.measure.variable
    if not is_of_customers(variable):
        return [False] * len(course.spans)
    by_class = [model.day.class_volumes(*span) for span in course.spans]
    # At a station, the entries into the network stand for the visits, whose classes may be others.
    names = [] if variable.of_batches or variable.station else variable.subject
    volumes = [sum(each.get(name, 0.0) for name in names or each) for each in by_class]
    least = THIN * fmean(volumes)
    return [volume < least for volume in volumes]


class Ratio(NamedTuple):
    """Of two rows, each over its exact value, so that it should be 1."""

    top: Question
    bottom: Question

    @property
    def name(self) -> str:
        return f"{self.top.measure.text} to {self.bottom.measure.text}"

    def estimate(self, stage: AnyStage) -> StageEstimate:
        found = [stage.estimate(row.measure) for row in self]
        shares = [
            Linearized(each.estimate, each.batch_errors) * (1 / row.reference.value)
            for row, each in zip(self, found, strict=True)
            if each.estimate and each.batch_errors is not None and row.reference.value
        ]
        reason = found[0].reason or found[1].reason
        if len(shares) < len(found):
            return StageEstimate(None, reason=reason)

        def half_width(share: Linearized) -> float:
            batches = stage.intervals.batches
            return multiplier(0.95, batches) * share.standard_error(batches) / share.value

        quotient = shares[0] / shares[1]
        ratio = stage.intervals.within(quotient.value, half_width(quotient))
        ratio = _widened(ratio, UNMET * max(map(half_width, shares)))
        return replace(ratio, resolved=False, reason=reason) if reason else ratio


def _widened(found: StageEstimate, by: float) -> StageEstimate:
    def bounds(errors: float) -> tuple[float, float]:
        assert found.bounds
        low, high = found.bounds(errors)
        return low - by, high + by

    return replace(found, low=max((found.low or 0.0) - by, 0.0), high=(found.high or 0.0) + by, bounds=bounds)


def ratios_for_thin_rows(questions: Sequence[Question]) -> list[Ratio]:
    """At each station with a thin row. A row with a tolerance of the user's may be off, and so is in no ratio."""
    rows = {
        (each.measure.variable.station, each.measure.local.text): each
        for each in questions
        if _size(each) and not (each.tolerance or each.reference.tolerance)
    }
    stations = dict.fromkeys(each.measure.variable.station for each in questions if each.is_thin)
    return [
        Ratio(rows[station, top], rows[station, bottom])
        for station in stations
        for top, bottom in PAIRS
        if (station, top) in rows and (station, bottom) in rows
    ]
