"""`simq compare`."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import experiments
from experiments.cli import DISAGREE, INCONCLUSIVE
from experiments.cli.options import (
    json_option,
    measures_option,
    method_option,
    model_argument,
    out_option,
    rare_option,
    repeating_command,
    run_options,
)
from experiments.cli.output import (
    figure,
    interval,
    print_json,
    print_table,
    save_then_show,
    say,
    shown_even_if_interrupted,
)
from experiments.report.layout import make_way_for_comparison

if TYPE_CHECKING:
    from experiments.comparison.findings import Row
    from experiments.comparison.result import Comparison

MOST_LINES = 16
FAR_TAIL = 1e-5  # under --rare, a point of a tail below this keeps a line of its own
SEVERITY = ("disagree", "inconclusive", "agree", "consistent", None)


def _tolerances(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    for text in (text for text in given if "=" not in text):
        raise click.BadParameter(f"{text!r} must read MEASURE=SHARE, such as 'loss_probability=5%'.")
    return {name.strip(): size for name, _, size in (text.rpartition("=") for text in given)}


@click.command("compare")
@model_argument
@measures_option
@run_options
@rare_option
@click.option("--against", metavar="MODEL", help="Take the exact values from this model.")
@click.option("--claims", metavar="FILE.csv", help="Take them from a table with the columns measure,value.")
@click.option(
    "--tolerance", multiple=True, metavar="MEASURE=SHARE", callback=_tolerances, help="Such as 'loss_probability=5%'."
)
@method_option
@out_option
@json_option
def command(model: str, measures: tuple[str, ...], out: Path | None, as_json: bool, **options: Any) -> None:
    """Solve and simulate, and say whether the two agree.

    The exit status is 0 for agree, 1 for disagree and 3 for inconclusive.
    """
    if out:
        make_way_for_comparison(out, has_claims=options["claims"] is not None)

    def show(report: "Comparison") -> None:
        save = replace(report, request=report.request._replace(command=repeating_command(report.simulation.seed))).save
        save_then_show(out, save, lambda: print_json(report.to_dict()) if as_json else _show(report), as_json)

    report = shown_even_if_interrupted(lambda: experiments.compare(model, measures, **options), show)
    raise SystemExit({"disagree": DISAGREE, "inconclusive": INCONCLUSIVE}.get(report.verdict, 0))


def _show(report: "Comparison") -> None:
    lines = _lines(report)
    by_severity = sorted(range(len(lines)), key=lambda index: SEVERITY.index(lines[index][1].verdict))
    shown = sorted(by_severity[:MOST_LINES])
    print_table(
        ("measure", "exact", "estimate", f"{100 * report.simulation.confidence:g}% interval", "verdict"),
        [_cells(*lines[index]) for index in shown],
    )
    if len(lines) > len(shown):
        say(f"... and {len(lines) - len(shown)} more lines, none worse. --json and --out give every row.", "dim")
    say(f"Verdict: {report.verdict}. {report.explanation}", report.verdict)
    say(report.terms())
    say(report.simulation.headline())


def _lines(report: "Comparison") -> list[tuple[int, "Row"]]:
    """Rows, each with the number that it stands for: on a full screen, the worst point stands for its whole curve."""
    is_crowded = len(report.rows) + len(report.checks) > MOST_LINES
    groups: dict[object, list[Row]] = defaultdict(list)
    for index, (measure, row) in enumerate(zip(report.simulation.details.measures, report.rows, strict=True)):
        is_far = report.request.options.rare and measure.statistic == "sf" and 0 < (row.estimate or 0) < FAR_TAIL
        is_grouped = is_crowded and measure.statistic in ("cdf", "sf", "pmf") and not is_far
        groups[measure.key[:2] if is_grouped else index].append(row)
    lines = [(len(rows), min(rows, key=_worst_first)) for rows in groups.values()]
    # Curves come early, since they tell more than further means do.
    lines.sort(key=lambda line: line[0] == 1 and is_crowded and not line[1].measure.startswith("waiting_time"))
    return [(1, row) for row in report.checks] + lines


def _worst_first(row: "Row") -> tuple[int, float]:
    gap = 0.0 if row.exact is None or row.estimate is None else abs(row.exact - row.estimate)
    return SEVERITY.index(row.verdict), -gap


def _cells(count: int, row: "Row") -> tuple[str, ...]:
    name = row.measure + (f" +{count - 1}" if count > 1 else "")
    return name, figure(row.exact), figure(row.estimate), interval(row.low, row.high, row.resolved), row.verdict or "-"
