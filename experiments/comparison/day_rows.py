"""The rows that follow a day through time, and which of them are too thin to hold up a verdict."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise
from statistics import fmean
from typing import Any

import numpy as np

from experiments.comparison.verdict import IN_AN_INTERVAL, Question
from experiments.courses import Course, epoch_text, split_courses
from simq.estimation.diagnostics.day_certainty import is_of_customers
from simq.measures import Measure, parse_numbers
from simq.model.network import Network
from simq.model.queue import Model
from simq.model.schedule import as_written
from simq.running.defaults import main_stations, measures_by_span, rule_counts
from simq.spans import Span, during, spans_by

FEWEST_SPANS, MOST_SPANS = 8, 48
THIN = 0.1  # of the largest value along a course, or of the arrivals of its average interval
SHORT_WAIT = 0.01  # of the mean service time


def default_spans(model: Model | Network) -> list[Span]:
    """Cut where the schedules change. A few stretches are also cut at round times, and very many are joined."""
    assert model.day
    day = model.day
    starts = day.starts[:: math.ceil(len(day.starts) / MOST_SPANS)].tolist()
    if len(starts) < FEWEST_SPANS:
        power = 10.0 ** math.floor(math.log10(day.horizon / FEWEST_SPANS))
        step = max(size * power for size in (0.5, 1, 2, 3, 5, 6) if size * power <= day.horizon / FEWEST_SPANS)
        starts += [start for start, _ in spans_by(float(as_written(np.array([step]))[0]), model)]
    return list(pairwise([*sorted(set(starts)), day.horizon]))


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
    marked = list(questions)
    for course in split_courses([question.measure for question in questions], fewest=1)[1]:
        sizes = [_size(questions[index]) for index in course.indices]
        if not (known := [size for size in sizes if size is not None]):
            continue
        least, typical = max(THIN * max(known), _short_wait(course.measure, model)), fmean(known)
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
