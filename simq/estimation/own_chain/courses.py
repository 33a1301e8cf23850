"""Which walks a list of measures needs, and what each must add up."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from simq.measures import AT_A_POINT, Kind, Measure
from simq.model.own_chain import Chain
from simq.model.own_chain.points import just_above, just_below


class Course(NamedTuple):
    """One long run for the steady state, or replications that end with a `passage` or at the `horizon`."""

    passage: str | None = None
    epoch: str | None = None
    since: float = 0.0
    horizon: float = math.inf


STEADY = Course()


class Columns(NamedTuple):
    """What is added up for one quantity on one course. The name None stands for the level."""

    name: str | None
    origin: float  # the variance is summed around this value, so that a large constant does not swamp it
    powers: tuple[int, ...]
    edges: tuple[float, ...]  # the weight is added up in cells: up to the first, from there up to the next, and so on
    has_quantiles: bool


class ChainPlan:
    def __init__(self, chain: Chain, measures: Sequence[Measure]) -> None:
        self.chain = chain
        self.measures = [measure for measure in measures if measure.statistic != "pdf"]
        by_course: dict[Course, dict[str | None, list[Measure]]] = {}
        for measure in self.measures:
            by_course.setdefault(self.course_of(measure), {}).setdefault(measure.variable.quantity, []).append(measure)
        if STEADY in by_course:  # all of these tell when a run has settled
            for name in [*chain.quantities, *([None] if chain.level else [])]:
                by_course[STEADY].setdefault(name, [])
        self.courses = {
            course: [self._columns(name, its) for name, its in by_name.items()] for course, by_name in by_course.items()
        }

    def course_of(self, measure: Measure) -> Course:
        variable = measure.variable
        if variable.kind is Kind.OF_STATE:
            return Course(None, variable.epoch, variable.times[0], variable.times[-1]) if variable.times else STEADY
        if measure.statistic not in AT_A_POINT:
            return Course(variable.quantity)
        # A probability needs no replication to go on beyond its point, so it holds even if the passage may never end.
        points = [each.arguments[0] for each in self.measures if each.variable == variable and _is_at_a_point(each)]
        return Course(variable.quantity, horizon=float(max(0, *points)))

    def _columns(self, name: str | None, measures: Sequence[Measure]) -> Columns:
        origin = self.chain.value_of(name, self.chain.start) if name and name in self.chain.quantities else 0.0
        powers = {1, 2, *(measure.order for measure in measures if measure.order)}
        points = {float(measure.arguments[0]) for measure in measures if _is_at_a_point(measure)}
        edges = {float(edge(point)) for point in points for edge in (just_below, just_above)}
        has_quantiles = any(measure.statistic == "quantile" for measure in measures)
        return Columns(name, origin, tuple(sorted(powers)), tuple(sorted(edges)), has_quantiles)


def _is_at_a_point(measure: Measure) -> bool:
    return measure.statistic in AT_A_POINT
