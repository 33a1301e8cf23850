"""Many intervals on a terminal: a line for each, and a column for each measure."""

from collections.abc import Mapping, Sequence

from experiments.cli.output import SCREEN_WIDTH, figure, print_table, say
from experiments.courses import Course, epoch_text, split_courses
from experiments.wording import with_unit
from simq.measures import Measure
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.spans import Span
from simq.wording import unit_of

MOST_PLAIN_ROWS = 16
REACH_NOTE = "± reaches to the further end of the interval. --json and --out give both ends."


def crowded_courses(measures: Sequence[Measure]) -> tuple[list[int], list[Course]]:
    """As `split_courses`, but a few rows, or those of one measure, are clearest in the plain table."""
    singles, courses = split_courses(measures)
    is_crowded = len(courses) > 1 and len(measures) - len(singles) > MOST_PLAIN_ROWS
    return (singles, courses) if is_crowded else (list(range(len(measures))), [])


def with_reach(estimate: float | None, low: float | None, high: float | None, resolved: bool) -> str:
    if estimate is None or low is None or high is None:
        return figure(estimate, 4)
    reach = f"±{figure(max(high - estimate, estimate - low), 2)}"
    return f"{figure(estimate, 4)} {reach if resolved else f'({reach})'}"


def print_courses(courses: Sequence[Course], cells: Sequence[str], model: Model | Network | Chain) -> None:
    """`cells` has an entry for each of all the rows."""
    tables: dict[tuple[Span, ...], dict[str, list[str]]] = {}
    for course in courses:
        header = with_unit(course.measure.text, unit_of(course.measure, model))
        tables.setdefault(tuple(course.spans), {})[header] = [cells[index] for index in course.indices]
    for spans, columns in tables.items():
        print_over_time(spans, columns)


def print_over_time(spans: Sequence[Span], columns: Mapping[str, Sequence[str]]) -> None:
    """The columns that do not fit the screen go on in a further table."""
    epochs = [epoch_text(span) for span in spans]
    parts: list[list[str]] = []
    room = 0
    for header, cells in columns.items():
        width = max(map(len, (header, *cells))) + 2
        if width > room:
            parts.append([])
            room = SCREEN_WIDTH - max(map(len, epochs))
        parts[-1].append(header)
        room -= width
    for headers in parts:
        print_table(("epoch", *headers), zip(epochs, *(columns[header] for header in headers), strict=True))
        say("")
