"""The course of a measure over a day: its rows for many intervals or moments, which are shown and judged together."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.measures import Measure
from simq.model.arrivals.trace import Trace
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.model.schedule import SAME_MOMENT, as_written
from simq.running.defaults import measures_by_span
from simq.spans import Span, during, spans_by

FEWEST_SPANS, MOST_SPANS = 8, 48  # by default
FEWEST_ROWS = 3  # fewer count as single numbers
_EPOCH = re.compile(r"@\s*(time|during)\s*\([^)]*\)")


class Course(NamedTuple):
    """`indices` are the places of its rows among all rows, in order of time. A moment is a span of no length."""

    measure: Measure  # without its epoch
    epoch: str  # "time" or "during"
    indices: list[int]
    spans: list[Span]

    @property
    def name(self) -> str:
        return f"{self.measure.text} {'at times' if self.epoch == 'time' else 'by interval'}"


def epoch_text(span: Span) -> str:
    return f"@time({span[0]:.15g})" if span[0] == span[1] else f"@during({span[0]:.15g},{span[1]:.15g})"


def split_courses(measures: Sequence[Measure], fewest: int = FEWEST_ROWS) -> tuple[list[int], list[Course]]:
    """The indices of the rows that stand alone, and the courses. Spans from one start make no course."""
    groups: dict[object, list[int]] = defaultdict(list)
    for index, measure in enumerate(measures):
        if measure.variable.times:
            groups[replace(measure.variable, times=()), measure.statistic, measure.arguments].append(index)
    courses = []
    for indices in groups.values():
        indices.sort(key=lambda index: measures[index].variable.times)
        spans = [(times[0], times[-1]) for times in (measures[index].variable.times for index in indices)]
        if len({start for start, _ in spans}) >= fewest:
            first = measures[indices[0]]
            whole = replace(
                first, text=_EPOCH.sub("", first.text), variable=replace(first.variable, epoch=None, times=())
            )
            courses.append(Course(whole, first.variable.epoch or "", indices, spans))
    taken = {index for course in courses for index in course.indices}
    return [index for index in range(len(measures)) if index not in taken], courses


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


def default_courses(model: Model | Network | Chain) -> list[Measure]:
    """What a page draws against time unasked: the mean times, and the mean number present. Empty for all but a day."""
    if isinstance(model, Chain) or not model.day:
        return []
    means = [measure for measure in measures_by_span(model) if measure.statistic == "mean"]
    spans = default_spans(model)
    return [during(measure, span, model) for measure in means for span in spans]


def arrivals_between(trace: Trace, edges: Array) -> Array:
    """In each interval. A row that falls short of an edge by rounding alone is in the interval after it."""
    rounding = SAME_MOMENT * edges[-1]
    edges = np.append(edges[:-1] - rounding, edges[-1] + rounding)
    return np.histogram(np.cumsum(trace.rows.gaps), edges)[0].astype(float)
