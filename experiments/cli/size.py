"""`simq size`."""

from typing import TYPE_CHECKING, Any

import click

import experiments
from experiments.bundled import find_model
from experiments.cli.options import json_option, model_argument, run_options
from experiments.cli.output import figure, interval, print_json, print_table, say

if TYPE_CHECKING:
    from experiments.sizing.size import Sizing


@click.command("size")
@model_argument
@click.option("--target", required=True, metavar="'MEASURE<=VALUE'", help="Or MEASURE>=VALUE. Quote it in a shell.")
@run_options
@json_option
def command(model: str, target: str, as_json: bool, **options: Any) -> None:
    """Give the fewest servers that meet a target."""
    sizing = experiments.size(find_model(model), target, **options)
    if as_json:
        print_json(sizing.to_dict())
    else:
        _show(sizing)


def _show(sizing: "Sizing") -> None:
    print_table(
        ("servers", sizing.measure, "interval", "meets", "by"),
        [
            (
                str(trial.servers),
                figure(trial.value) if trial.method else "unstable",
                interval(trial.low, trial.high, trial.reason is None),
                "yes" if trial.meets else "no",
                trial.method or "-",
            )
            for trial in sizing.trials
        ],
    )
    say(sizing.answer, "bold")
    for note in (*sizing.notes, *([] if sizing.seed is None else [f"The seed was {sizing.seed}."])):
        say(note)
    for warning in sizing.warnings:
        say(f"Warning: {warning}", "yellow")
