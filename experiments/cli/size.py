"""`simq size`."""

from typing import TYPE_CHECKING, Any

import click

import experiments
from experiments.cli.options import json_option, model_argument, run_options
from experiments.cli.output import figure, interval, print_json, print_table, say

if TYPE_CHECKING:
    from experiments.sizing.size import Sizing


@click.command("size")
@model_argument
@click.option(
    "--target",
    "targets",
    required=True,
    multiple=True,
    metavar="'MEASURE<=VALUE'",
    help="Or MEASURE>=VALUE. Quote it in a shell. Give several, and all must hold.",
)
@run_options
@json_option
def command(model: str, targets: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Give the fewest servers that meet the targets."""
    sizing = experiments.size(model, targets, **options)
    if as_json:
        print_json(sizing.to_dict())
    else:
        _show(sizing)


def _show(sizing: "Sizing") -> None:
    for target in sizing.targets:
        trials = [trial for trial in sizing.trials if trial.target == target]
        print_table(
            ("servers", trials[0].measure, "interval", "meets", "by"),
            [
                (
                    str(trial.servers),
                    figure(trial.value) if trial.method else "load 1" if trial.doubt else "unstable",
                    interval(trial.low, trial.high, trial.reason is None),
                    "yes" if trial.meets else "no",
                    trial.method or "-",
                )
                for trial in trials
            ],
        )
    say(sizing.answer, "bold")
    for note in (*sizing.notes, *([] if sizing.seed is None else [f"The seed was {sizing.seed}."])):
        say(note)
    for warning in sizing.warnings:
        say(f"Warning: {warning}", "yellow")
