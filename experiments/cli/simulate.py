"""`simq simulate`."""

from typing import Any

import click

import simq
from experiments.bundled import find_model
from experiments.cli.options import json_option, measures_option, model_argument, rare_option, run_options
from experiments.cli.output import figure, interval, print_json, print_table, say, shown_even_if_interrupted
from simq.running.results import Simulation


@click.command("simulate")
@model_argument
@measures_option
@run_options
@rare_option
@click.option("--records", type=click.Path(dir_okay=False), metavar="FILE.csv", help="Write a row per customer.")
@json_option
def command(model: str, measures: tuple[str, ...], records: str | None, as_json: bool, **options: Any) -> None:
    """Give estimates with confidence intervals."""
    queue = find_model(model)
    shown_even_if_interrupted(
        lambda: simq.simulate(queue, measures, records=records or False, **options),
        lambda run: print_json(run.to_dict()) if as_json else _show(run),
    )


def _show(run: Simulation) -> None:
    print_table(
        ("measure", "estimate", f"{100 * run.confidence:g}% interval", "resolved"),
        [
            (
                name,
                figure(found.estimate),
                interval(found.low, found.high, found.resolved),
                "yes" if found.resolved else "no",
            )
            for name, found in run.items()
        ],
    )
    say(run.headline())
    by_reason: dict[str, list[str]] = {}
    for name, found in run.items():
        if found.reason and not any(found.reason in note for note in run.notes):
            by_reason.setdefault(found.reason, []).append(name)
    for reason, names in by_reason.items():
        say(f"{'Every row' if len(names) == len(run) > 1 else ', '.join(names)}: {reason}.")
