"""The measures of a sweep that make courses over a day."""

from collections.abc import Sequence
from typing import NamedTuple

from experiments.courses import Course, split_courses
from experiments.sweeping.findings import Findings
from experiments.sweeping.measures import parsed_for_all
from simq.measures import Measure
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model


class SweptCourse(NamedTuple):
    course: Course
    names: list[str]  # of its rows, in order of time
    model: Model | Network | Chain  # one that defines it


def swept_courses(findings: Findings) -> list[SweptCourse]:
    """A measure that has a formula, or is the goal, stands alone."""
    apart = {*findings.derived, *findings.formulas, *([findings.goal.measure] if findings.goal else [])}
    left = [name for name in dict.fromkeys(findings.measures) if "@" in name and name not in apart]
    found: dict[str, tuple[Measure, Model | Network | Chain]] = {}
    for model in filter(None, findings.models):
        parsed, _ = parsed_for_all([name for name in left if name not in found], [model])
        found |= {name: (measure, model) for name, measure in parsed.items()}
    names = list(found)
    return [
        SweptCourse(course, [names[index] for index in course.indices], found[names[course.indices[0]]][1])
        for course in split_courses([measure for measure, _ in found.values()])[1]
    ]


def names_in(courses: Sequence[SweptCourse]) -> set[str]:
    return {name for each in courses for name in each.names}
