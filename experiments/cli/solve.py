"""`simq solve`."""

from contextlib import suppress
from pathlib import Path

import click

import analytic
from experiments.bundled import find_model
from experiments.cli.course_tables import crowded_courses, print_courses
from experiments.cli.options import (
    by_option,
    help_examples,
    json_option,
    measures_option,
    method_option,
    model_argument,
    out_option,
    repeating_command,
)
from experiments.cli.output import figure, meaning, print_json, print_table, save_then_show, say, warn_of_fits
from experiments.courses import default_courses
from experiments.report.day_schedules import is_a_day
from experiments.report.layout import make_way_for_answer
from experiments.solving import DIGITS, ExactTable, exact_table, explained
from simq.errors import NotConverged, Unsupported
from simq.measures import parse_numbers
from simq.running.defaults import rows_by
from simq.wording import unit_of

EXAMPLES = "simq solve bank", "simq solve bank -m waiting_time.p99 --out report"


@click.command("solve", epilog=help_examples(*EXAMPLES))
@model_argument
@measures_option
@by_option
@method_option
@click.option("--epsilon", type=float, help="The error bound of --method workload:paper.  [default: 1e-6]")
@click.option("--why", is_flag=True, help="After a refusal, give the reason of each method.")
@click.option(
    "--digits", type=click.IntRange(1, 17), default=DIGITS, metavar="N", show_default=True,
    help="The significant digits to show. JSON and CSV have them all.",
)  # fmt: skip
@out_option
@json_option
def command(
    model: str, measures: tuple[str, ...], method: str | None, epsilon: float | None, why: bool, digits: int,
    by: str | None, out: Path | None, as_json: bool,
) -> None:  # fmt: skip
    """Give exact values."""
    queue = find_model(model)
    warn_of_fits(queue)
    asked = rows_by(by, parse_numbers(measures, queue), queue)
    if out:
        make_way_for_answer(out, is_a_day=is_a_day(queue))
    try:
        solution = analytic.solve(queue, method, epsilon=epsilon)
    except Unsupported as error:
        raise Unsupported(explained(error, why)) from None
    table = exact_table(solution, asked, why)

    def save(folder: Path) -> None:
        from experiments.report.solution_page import solution_report

        courses = None
        if not asked and (over_time := default_courses(queue)):
            with suppress(Unsupported, NotConverged):
                courses = exact_table(solution, over_time)
        solution_report(table, digits, courses).save(folder, repeating_command(None))

    save_then_show(out, save, lambda: print_json(table.to_dict()) if as_json else _show(table, digits), as_json)


def _show(table: ExactTable, digits: int) -> None:
    singles, courses = crowded_courses(table.measures)
    print_courses(courses, [figure(row["exact"], digits) for row in table.rows], table.model)
    if singles:
        _print_rows(table, singles, digits)
    methods = dict.fromkeys(table.rows[index]["method"] for course in courses for index in course.indices)
    if named := " and ".join(filter(None, methods)):
        say(f"The intervals are exact, by the method {named}.")
    if not table.is_asked and (utilizations := table.utilizations()):
        say(utilizations.sentence())
    for line in (*table.reasons, *table.notes):
        say(line)


def _print_rows(table: ExactTable, indices: list[int], digits: int) -> None:
    print_table(
        ("measure", "exact", "unit", "method", "meaning"),
        [
            (
                measure.text,
                figure(row["exact"], digits),
                unit_of(measure, table.model),
                row["method"] or "-",
                meaning(measure, table.model),
            )
            for measure, row in ((table.measures[index], table.rows[index]) for index in indices)
        ],
        extra="meaning",
    )
