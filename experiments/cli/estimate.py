"""`simq estimate`."""

import os
from pathlib import Path
from typing import Any

import click

import simq
from experiments.cli.estimates import show_simulation
from experiments.cli.options import (
    confidence_option,
    help_examples,
    json_option,
    measures_option,
    out_option,
    repeating_command,
    time_unit_option,
)
from experiments.cli.output import print_json, save_then_show
from experiments.cli.trace_flags import reading_flags
from experiments.report.layout import RUN_FIGURES, make_way_for_answer
from simq.io.records import COLUMNS
from simq.running.progress import activity, doing


def _columns(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str] | None:
    columns: dict[str, str] = {}
    for text in given:
        role, _, name = (part.strip() for part in text.partition("="))
        if not name:
            raise click.BadParameter(f"{text!r} must read ROLE=NAME, such as 'start=Answered at'.")
        if role in columns:
            raise click.BadParameter(f"{role!r} is given twice.")
        columns[role] = name
    return columns or None


@click.command(
    "estimate",
    epilog=help_examples(
        "simq simulate bank --customers 100000 --records records.csv",
        "simq estimate records.csv --time-unit min -m waiting_time.mean",
        "simq estimate calls.xlsx --column arrival=Queued --column start=Answered",
    ),
)
@click.argument("records", metavar="RECORDS.csv")
@measures_option
@click.option(
    "--column", "columns", multiple=True, metavar="ROLE=NAME", callback=_columns,
    help=f"The file's name or number for one of the columns {', '.join(COLUMNS)}.",
)  # fmt: skip
@time_unit_option
@confidence_option
@reading_flags
@out_option
@json_option
def command(records: str, measures: tuple[str, ...], out: Path | None, as_json: bool, **options: Any) -> None:
    """Give estimates from a table of what happened to each customer.

    It needs the columns arrival, start and departure, and may have class. A customer with no start was never served.
    """
    if out:
        make_way_for_answer(out, RUN_FIGURES, others=[records])
    with activity():
        doing("Working through the records")
        run = simq.estimate(records, measures, **options)

    def save(folder: Path) -> None:
        from experiments.report.repeating import Call
        from experiments.report.simulation_page import simulation_report

        call = Call("simq.estimate", None, arguments=[os.path.relpath(records, folder), list(run)], keywords=options)
        simulation_report(run, call).save(folder, repeating_command(None))

    save_then_show(out, save, lambda: print_json(run.to_dict()) if as_json else show_simulation(run), as_json)
