"""The rows that follow a day through time, and which of them are too thin to hold up a verdict."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from statistics import fmean
from typing import Any

from experiments.comparison.verdict import IN_AN_INTERVAL, Question
from experiments.courses import Course, default_spans, epoch_text, split_courses
from simq.estimation.diagnostics.day_certainty import is_of_customers
from simq.measures import Measure, Variable, parse_numbers
from simq.model.network import Network
from simq.model.queue import Model
from simq.running.defaults import main_stations, measures_by_span, rule_counts
from simq.spans import during, spans_by

THIN = 0.1  # of the largest value along a course, or of the arrivals of its average interval
SHORT_WAIT = 0.01  # of the mean service time, or of the mean number present


def rows_over_time(model: Model | Network, by: Any) -> list[Measure]:
    """The main measures in each interval, and the counts at its end, where the rule for a shift's end shows."""
    assert model.day
    spans = default_spans(model) if by is None else spans_by(by, model)
    if isinstance(model, Network):
        counts = [f"{station}/in_system" for station in main_stations(model)]
    else:
        has_shift_ends = model.has_service_starts and model.day.has_shifts
        counts = ["in_system", *["in_service"] * has_shift_ends, *rule_counts(model)]
    at_ends = [f"{count}{epoch_text((end, end))}.mean" for count in counts for _, end in spans]
    return [during(each, span, model) for each in measures_by_span(model) for span in spans] + parse_numbers(
        at_ends, model
    )


def with_thin_rows_marked(
    questions: Sequence[Question], model: Model | Network, named: Collection[object]
) -> list[Question]:
    """A row whose key is `named` was spelled out by the user, and is judged in full however thin it is."""
    marked, negligible = list(questions), partial(_negligible, model=model, present=_mean_numbers(questions))
    singles, courses = split_courses([question.measure for question in questions], fewest=1)
    for index in singles:
        question, size = questions[index], _size(questions[index])
        if not question.is_demanded and size is not None and size < negligible(question.measure):
            marked[index] = question._replace(is_thin=True)
    for course in courses:
        sizes = [_size(questions[index]) for index in course.indices]
        if not (known := [size for size in sizes if size is not None]):
            continue
        least, typical = max(THIN * max(known), negligible(course.measure)), fmean(known)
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


def _mean_numbers(questions: Sequence[Question]) -> dict[str | None, float]:
    """Of all who are present, over the whole day, by station."""
    return {
        question.measure.variable.station: _size(question) or 0.0
        for question in questions
        if (question.measure.local.variable, question.measure.statistic) == (Variable("in_system"), "mean")
    }


def _negligible(measure: Measure, model: Model | Network, present: Mapping[str | None, float]) -> float:
    """Below this, a wait or a line is too short to matter, and too rare to pin down."""
    if measure.variable.quantity in ("in_queue", "in_orbit") and measure.statistic == "mean":
        return SHORT_WAIT * present.get(measure.variable.station, 0.0)
    return _short_wait(measure, model)


def _short_wait(measure: Measure, model: Model | Network) -> float:
    if isinstance(model, Network):
        return _short_wait(measure, model.queues[station]) if (station := measure.variable.station) else 0.0
    is_a_wait = measure.variable.quantity == "waiting_time" and measure.statistic in ("mean", "quantile")
    is_known = is_a_wait and model.has_own_service_times and model.mean_service_time < math.inf
    return SHORT_WAIT * model.mean_service_time if is_known else 0.0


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
