"""`simq compare`."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

import experiments
from experiments.bottleneck import Utilizations
from experiments.bundled import find_model
from experiments.cli import DISAGREE, INCONCLUSIVE
from experiments.cli.course_tables import print_courses, with_reach
from experiments.cli.options import (
    by_option,
    check_width,
    help_examples,
    json_option,
    measures_option,
    method_option,
    model_argument,
    out_option,
    rare_option,
    repeating_command,
    run_options,
    width_option,
)
from experiments.cli.output import (
    BRACKETS_NOTE,
    figure,
    interval,
    meaning,
    print_json,
    print_table,
    save_then_show,
    say,
    shown_even_if_interrupted,
    warn_of_fits,
)
from experiments.cli.sweep_flags import named_texts
from experiments.courses import split_courses
from experiments.report.comparison_rows import source_word
from experiments.report.day_schedules import is_a_day
from experiments.report.figure_options import inches
from experiments.report.layout import make_way_for_comparison
from experiments.wording import interval_name
from simq.measures import AT_A_POINT, Measure
from simq.model.network import Network
from simq.running.progress import activity, doing
from simq.wording import unit_of

if TYPE_CHECKING:
    from experiments.comparison.findings import Row
    from experiments.comparison.result import Comparison

MOST_LINES = 16
FAR_TAIL = 1e-5  # under --rare, a point of a tail below this keeps a line of its own
SEVERITY = ("disagree", "inconclusive", "agree", "consistent", None)


@click.command(
    "compare",
    epilog=help_examples(
        "simq compare bank --out report",
        "simq compare call-centre --tolerance 'abandon_probability=5%'",
    ),
)
@model_argument
@measures_option
@by_option
@run_options
@rare_option
@click.option("--against", metavar="MODEL", help="Take the exact values from this model.")
@click.option("--claims", metavar="FILE.csv", help="Take them from a table with the columns measure,value.")
@click.option(
    "--tolerance", multiple=True, metavar="MEASURE=SIZE", help="How far a measure may be off, such as 5% or +-0.01."
)
@method_option
@out_option
@width_option
@json_option
def command(
    model: str, measures: tuple[str, ...], out: Path | None, width: str | None, as_json: bool, **options: Any
) -> None:
    """Solve and simulate, and say whether the two agree.

    The exit status is 0 for agree, 1 for disagree and 3 for inconclusive.
    """
    check_width(width, out)
    options["tolerance"] = named_texts(options["tolerance"], "--tolerance", "loss_probability=5%")
    queue = find_model(model)
    warn_of_fits(queue)
    if out:
        inches(width)
        is_timed = bool(options["by"]) or is_a_day(queue)
        make_way_for_comparison(out, options["claims"] is not None, has_pdf=width is not None, is_a_day=is_timed)

    def show(report: "Comparison") -> None:
        request = report.request._replace(command=repeating_command(report.simulation.seed))
        save = partial(replace(report, request=request).save, width=width)
        save_then_show(out, save, lambda: print_json(report.to_dict()) if as_json else _show(report), as_json)

    def work() -> "Comparison":
        with activity():
            doing("Solving and simulating")
            return experiments.compare(queue, measures, **options)

    report = shown_even_if_interrupted(work, show)
    raise SystemExit({"disagree": DISAGREE, "inconclusive": INCONCLUSIVE}.get(report.verdict, 0))


class _Line(NamedTuple):
    row: "Row"
    measure: Measure | None = None  # None for a check
    points: int = 1  # of the curve that it stands for


def _show(report: "Comparison") -> None:
    measures = report.simulation.details.measures
    if report.request.by is not None and report.request.asked and (courses := split_courses(measures)[1]):
        cells = [with_reach(row.estimate, row.low, row.high, row.resolved) + _remark(row) for row in report.rows]
        print_courses(courses, cells, report.model)
    lines = _lines(report)
    is_a_network = isinstance(report.model, Network)
    # In a network, a station with no exact values matters as much as one that agrees.
    mildest = SEVERITY.index("agree") if is_a_network else len(SEVERITY)
    by_severity = sorted(range(len(lines)), key=lambda index: min(SEVERITY.index(lines[index].row.verdict), mildest))
    chosen = by_severity[:MOST_LINES]
    if report.checks:  # the many laws of a network must leave room for the estimates
        laws = [index for index in by_severity if not lines[index].measure][: MOST_LINES // 2]
        chosen = (
            laws
            + [index for index in by_severity if lines[index].measure][: MOST_LINES - len(laws) * (not is_a_network)]
        )
    shown = [lines[index] for index in sorted(chosen)]
    has_exact = any(row.exact is not None for row in report.rows)
    _print_lines(report, [line for line in shown if line.measure])
    for note in _footnotes(shown, len(lines) - len(shown), has_exact):
        say(note, "dim")
    if checks := [line for line in shown if not line.measure]:
        say("")
        _print_lines(report, checks, "check, as a ratio that should be 1")
    if not report.request.asked and (utilizations := Utilizations.of_run(report.simulation)):
        say(utilizations.sentence())
    say(f"Verdict: {report.verdict}. {report.explanation}", report.verdict)
    if has_exact:
        say(report.terms())
    say(report.simulation.headline())
    if not has_exact:
        say("`simq simulate` gives the estimates alone. --claims checks values of your own.")


def _remark(row: "Row") -> str:
    return f", not {figure(row.exact, 4)}" if row.verdict == "disagree" else ""


def _print_lines(report: "Comparison", lines: list[_Line], subject: str = "measure") -> None:
    has_exact = any(line.row.exact is not None for line in lines if line.measure)
    has_verdicts, has_intervals = any(line.row.verdict for line in lines), any(it.row.low is not None for it in lines)
    level = interval_name(report.simulation.confidence)
    print_table(
        (subject, source_word(report), "estimate", level, "unit", "verdict", "meaning"),
        [
            (
                row.measure + " *" * (points > 1),
                figure(row.exact) if has_exact else "",
                figure(row.estimate),
                interval(row.low, row.high, row.resolved) if has_intervals else "",
                unit_of(measure, report.model) if measure else "",
                (row.verdict or "-") if has_verdicts else "",
                meaning(measure, report.model) if measure else "",
            )
            for row, measure, points in lines
        ],
        extra="meaning",
    )


def _footnotes(shown: list[_Line], hidden: int, has_exact: bool) -> list[str]:
    notes = []
    if any(line.points > 1 for line in shown):
        notes.append(f"* stands for a whole curve, by {'its worst point' if has_exact else 'one of its points'}.")
    if hidden or notes:
        more = f"... and {hidden} more {'line' if hidden == 1 else 'lines'}, none worse. " if hidden else ""
        notes.append(f"{more}--json and --out give every row.")
    if any(line.row.low is not None and not line.row.resolved for line in shown):
        notes.append(BRACKETS_NOTE)
    return notes


def _lines(report: "Comparison") -> list[_Line]:
    """On a full screen, the worst point stands for its whole curve."""
    is_crowded = len(report.rows) + len(report.checks) > MOST_LINES
    groups: dict[object, list[_Line]] = defaultdict(list)
    measures = report.simulation.details.measures
    in_course = {index: course.name for course in split_courses(measures)[1] for index in course.indices if is_crowded}
    for index, (measure, row) in enumerate(zip(measures, report.rows, strict=True)):
        is_far = report.request.options.rare and measure.statistic == "sf" and 0 < (row.estimate or 0) < FAR_TAIL
        is_grouped = is_crowded and measure.statistic in AT_A_POINT and not is_far
        groups[in_course.get(index) or (measure.key[:2] if is_grouped else index)].append(_Line(row, measure))
    lines = [min(group, key=_worst_first)._replace(points=len(group)) for group in groups.values()]
    # Curves come early, since they tell more than further means do.
    if isinstance(report.model, Network):  # whose many curves would crowd out its means
        lines.sort(key=lambda line: is_crowded and _place_in_a_network(line))
    else:
        lines.sort(key=lambda line: line.points == 1 and is_crowded and not line.row.measure.startswith("waiting_time"))
    return [*map(_Line, report.checks), *lines]


def _place_in_a_network(line: _Line) -> tuple[bool, bool]:
    return line.points > 1, bool(line.measure and line.measure.variable.station)


def _worst_first(line: _Line) -> tuple[int, float]:
    row = line.row
    gap = 0.0 if row.exact is None or row.estimate is None else abs(row.exact - row.estimate)
    return SEVERITY.index(row.verdict), -gap
