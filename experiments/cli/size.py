"""`simq size`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import experiments
from experiments.cli.options import (
    help_examples,
    json_option,
    model_argument,
    out_option,
    repeating_command,
    run_options,
)
from experiments.cli.output import BRACKETS_NOTE, figure, interval, print_json, print_table, save_then_show, say
from experiments.report.layout import make_way_for_answer, target_figures
from simq.wording import unit_of

if TYPE_CHECKING:
    from experiments.sizing.size import Sizing
    from experiments.sizing.trials import Trial

EXAMPLES = (
    "simq size call-centre --target 'service_level(30s)>=80%'",
    "simq size bank --target 'waiting_time.p90<=2min' --traffic 1.3 --out report",
)


@click.command("size", epilog=help_examples(*EXAMPLES))
@model_argument
@click.option(
    "--target",
    "targets",
    required=True,
    multiple=True,
    metavar="'MEASURE<=VALUE'",
    help="Or MEASURE>=VALUE. A value may be 80% or 20s. Quote it in a shell. Give several, and all must hold.",
)
@click.option("--traffic", type=float, default=1.0, metavar="X", help="Multiply the arrival rate: 1.3 is 30% growth.")
@run_options
@out_option
@json_option
def command(model: str, targets: tuple[str, ...], out: Path | None, as_json: bool, **options: Any) -> None:
    """Give the fewest servers that meet the targets."""
    if out:
        make_way_for_answer(out, target_figures(len(targets)))
    sizing = experiments.size(model, targets, **options)

    def save(folder: Path) -> None:
        from experiments.report.sizing_page import sizing_report

        report = sizing_report(sizing)
        report.save(folder, repeating_command(report.seed))

    save_then_show(out, save, lambda: print_json(sizing.to_dict()) if as_json else _show(sizing), as_json)


def _value(trial: "Trial") -> str:
    return figure(trial.value) if trial.method else "unknown" if trial.doubt else "cannot keep up"


def _show(sizing: "Sizing") -> None:
    from experiments.sizing.size import details_of

    for target in sizing.targets:
        trials = [trial for trial in sizing.trials if trial.target == target]
        unit = unit_of(trials[0].measure, sizing.model)
        level = f"{100 * details_of(sizing).options.confidence:g}% interval"
        print_table(
            ("servers", trials[0].measure + (f" ({unit})" if unit else ""), level, "meets the target", "method"),
            [
                (
                    str(trial.servers),
                    _value(trial),
                    "" if trial.low is None else interval(trial.low, trial.high, trial.reason is None),
                    "yes" if trial.meets else "no",
                    trial.method or "-",
                )
                for trial in trials
            ],
        )
    if any(trial.reason and trial.low is not None for trial in sizing.trials):
        say(BRACKETS_NOTE, "dim")
    say(sizing.answer, "bold")
    for note in (*sizing.notes, *([] if sizing.seed is None else [f"The seed was {sizing.seed}."])):
        say(note)
    for warning in sizing.warnings:
        say(f"Warning: {warning}", "yellow")
