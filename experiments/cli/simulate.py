"""`simq simulate`."""

import warnings
from pathlib import Path
from typing import Any

import click

import simq
from experiments.bundled import find_model
from experiments.cli.estimates import show_simulation
from experiments.cli.options import (
    by_option,
    help_examples,
    json_option,
    measures_option,
    model_argument,
    out_option,
    rare_option,
    repeating_command,
    run_options,
)
from experiments.cli.output import print_json, save_then_show, shown_even_if_interrupted, warn_of_fits
from experiments.courses import default_courses
from experiments.report.day_schedules import is_a_day
from experiments.report.layout import RUN_FIGURES, make_way_for_answer
from simq.running.results import INTERRUPTED_NOTE, Simulation
from simq.running.utilizations import keeping_utilizations

EXAMPLES = "simq simulate bank", "simq simulate bank -m waiting_time.mean --precision 0.01 --out report"
CUSTOMERS_FOR_COURSES, DAYS_FOR_COURSES = 2**22, 32  # at most, and at least if the run has them


@click.command("simulate", epilog=help_examples(*EXAMPLES))
@model_argument
@measures_option
@by_option
@run_options
@rare_option
@click.option("--records", type=click.Path(dir_okay=False), metavar="FILE.csv", help="Write a row per customer.")
@out_option
@json_option
def command(
    model: str, measures: tuple[str, ...], records: str | None, out: Path | None, as_json: bool, **options: Any
) -> None:
    """Give estimates with confidence intervals, or replay a trace."""
    queue = find_model(model)
    warn_of_fits(queue)
    if out:
        make_way_for_answer(out, RUN_FIGURES, others=[records], is_a_day=is_a_day(queue) or bool(options["by"]))

    def save(run: Simulation, folder: Path) -> None:
        from experiments.report.repeating import Call
        from experiments.report.simulation_page import simulation_report

        call = Call.of_run("simq.simulate", queue, [list(measures)] * bool(measures), options | {"seed": run.seed})
        courses = None if measures or options["by"] else _courses(run)
        simulation_report(run, call, courses).save(folder, repeating_command(run.seed))

    def finish(run: Simulation) -> None:
        show = (lambda: print_json(run.to_dict())) if as_json else lambda: show_simulation(run)
        save_then_show(out, lambda folder: save(run, folder), show, as_json)

    with keeping_utilizations(bool(out)):
        shown_even_if_interrupted(lambda: simq.simulate(queue, measures, records=records or False, **options), finish)


def _courses(run: Simulation) -> Simulation | None:
    """The run's days once more, or the first of very many, cut into intervals for the page."""
    if INTERRUPTED_NOTE in run.notes or not (measures := default_courses(run.model)):
        return None
    most = max(CUSTOMERS_FOR_COURSES * run.replications // max(run.customers, run.replications), DAYS_FOR_COURSES)
    with warnings.catch_warnings(action="ignore"):  # the run has given them
        return simq.simulate(
            run.model, [measure.text for measure in measures], seed=run.seed, confidence=run.confidence,
            replications=min(run.replications, most),
        )  # fmt: skip
