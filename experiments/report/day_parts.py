"""What the pages of `solve` and `simulate` show of a day: each course as a figure, a table and a sentence."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from experiments.courses import Course, split_courses
from experiments.report.answers import MOST_CLAUSES, Line, amount, as_sentence
from experiments.report.comparison_rows import Points
from experiments.report.comparison_words import Words
from experiments.report.day_schedules import has_schedules, is_a_day
from experiments.report.layout import SCHEDULES
from simq.measures import UNSERVED_SHARES, Measure
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.running.defaults import measures_by_span
from simq.spans import Span
from simq.wording import in_words, time_in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def when(span: Span, model: Model | Network | Chain) -> str:
    start, end = (time_in_words(time, model) for time in span)
    return f"at {start}" if span[0] == span[1] else f"from {start} to {end}"


class Section(NamedTuple):
    name: str  # of its figure
    meaning: str
    lines: list[Line]


class OverTime:
    """`lines` and `points` have an entry for each of the measures."""

    def __init__(self, measures: Sequence[Measure], lines: Sequence[Line], points: Points, words: Words) -> None:
        self._points, self._words, self._model = points, words, words.model
        singles, self._courses = split_courses(measures)
        self.singles = [measures[index] for index in singles]
        self.single_lines = [lines[index] for index in singles]
        self.could_have_some = is_a_day(self._model) and not self._courses
        self.sections = [self._section(course, lines) for course in self._courses]

    def unasked(self) -> Self:
        """These courses are only a few of the measures on the page, so the reader is told how to get the others."""
        self.could_have_some = True
        return self

    def _section(self, course: Course, lines: Sequence[Line]) -> Section:
        times = [when(span, self._model) for span in course.spans]
        own = [lines[i]._replace(meaning=time, measure=time) for i, time in zip(course.indices, times, strict=True)]
        return Section(course.name, in_words(course.measure, self._model), own)

    def figures(self) -> "dict[str, Figure]":
        if not (self._courses or has_schedules(self._model)):
            return {}
        from experiments.report import day_plots, style

        figures = {}
        if has_schedules(self._model):
            figures[SCHEDULES] = style.blank_figure(day_plots.WIDTH, day_plots.HEIGHT)
            day_plots.draw_schedules(figures[SCHEDULES], self._model)
        for course in self._courses:
            figures[course.name] = day_plots.course_figure(course, self._points.at(course.indices), self._words)
        return figures

    def answer(self, is_replay: bool = False) -> str | None:
        """For a page with nothing but courses: the range of the leading ones, over the values that can be trusted."""
        if self.singles or not self._courses:
            return None
        ranges = [text for course in self._leading() if (text := self._range(course, is_replay))]
        opening = "in this replay, " * is_replay
        return as_sentence(opening + "; ".join(ranges)) if ranges else "No interval has a value to rely on."

    def _leading(self) -> list[Course]:
        model, courses = self._model, self._courses
        if is_a_day(model) and [each.measure.key for each in courses] == [each.key for each in measures_by_span(model)]:
            times = [each for each in courses if each.measure.variable.is_time]
            courses = times + [each for each in courses if each.measure.text in UNSERVED_SHARES]
        return courses[: MOST_CLAUSES - 1]

    def _range(self, course: Course, is_replay: bool) -> str | None:
        points, model = self._points.at(course.indices), self._model
        values = points.exact if points.has_exact else np.where(points.resolved | is_replay, points.estimate, np.nan)
        if np.isnan(values).all():
            return None
        about, verb = "about " * (not points.has_exact and not is_replay), "was" if is_replay else "is"
        places = int(np.nanargmin(values)), int(np.nanargmax(values))
        least, most = (about + amount(float(values[place]), course.measure, model) for place in places)
        start = f"the {in_words(course.measure, model)} {verb}"
        left = int(np.isnan(values).sum())
        rest = f", leaving out {left} of {len(values)} with no value to rely on" * (left > 0)
        if least == most:
            return f"{start} {least} throughout{rest}"
        lowest, highest = (when(course.spans[place], model) for place in places)
        start = start.removesuffix(verb) + "came out" if about else start  # another run may rank them otherwise
        return f"{start} highest {highest} ({most}) and lowest {lowest} ({least}){rest}"
