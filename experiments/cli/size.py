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
from experiments.cli.output import (
    BRACKETS_NOTE,
    figure,
    interval,
    print_json,
    print_table,
    save_then_show,
    say,
    say_warnings,
)
from experiments.report.layout import make_way_for_answer, make_way_for_plan, target_figures
from experiments.wording import interval_name, with_unit
from simq.wording import unit_of

if TYPE_CHECKING:
    from experiments.sizing.size import Sizing
    from experiments.sizing.trials import Trial
    from experiments.staffing.plan import Plan
    from experiments.staffing.readings import Reading

EXAMPLES = (
    "simq size call-centre --target 'service_level(30s)>=80%'",
    "simq size bank --target 'waiting_time.p90<=2min' --traffic 1.3 --out report",
    "simq size call-centre-day --target 'service_level(20s)>=80%' --by 30min",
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
@click.option("--station", metavar="NAME", help="For a network: the station whose servers are wanted.")
@click.option("--by", metavar="STEP", help="For a day or a trace: the servers for each interval of this length.")
@click.option("--traffic", type=float, default=1.0, metavar="X", help="Multiply the arrival rate: 1.3 is 30% growth.")
@run_options
@out_option
@json_option
def command(
    model: str, targets: tuple[str, ...], by: str | None, out: Path | None, as_json: bool, **options: Any
) -> None:
    """Give the fewest servers that meet the targets."""
    if by is not None:
        _plan(model, targets, by, out, as_json, options)
        return
    if out:
        make_way_for_answer(out, target_figures(len(targets)))
    sizing = experiments.size(model, targets, **options)

    def save(folder: Path) -> None:
        from experiments.report.sizing_page import sizing_report

        report = sizing_report(sizing)
        report.save(folder, repeating_command(report.seed))

    save_then_show(out, save, lambda: print_json(sizing.to_dict()) if as_json else _show(sizing), as_json)


def _plan(model: str, targets: tuple[str, ...], by: str, out: Path | None, as_json: bool, options: Any) -> None:
    if out:
        make_way_for_plan(out, len(targets))
    plan = experiments.size(model, targets, by=by, **options)

    def save(folder: Path) -> None:
        from experiments.report.plan_page import plan_report

        plan_report(plan).save(folder, repeating_command(plan.seed))

    save_then_show(out, save, lambda: print_json(plan.to_dict()) if as_json else _show_plan(plan), as_json)


def _show_plan(plan: "Plan") -> None:
    from experiments.staffing.plan import details_of, place_in_file

    details = details_of(plan)
    problem, proof = details.problem, details.proof
    columns = {
        "interval": [problem.clock.name(index) for index in range(len(plan.servers))],
        "arrivals": [figure(volume) if problem.knows_volumes else "" for volume in problem.volumes],
        "servers": [str(count) for count in plan.servers],
    }
    for goal in (goal for goal in problem.goals if not goal.measure.variable.epoch):
        header = with_unit(goal.measure.text, unit_of(goal.measure, plan.model))
        columns[header] = [_reading(each) for each in details.by_interval(goal)]
    columns["too close to call"] = [details.doubt_in(index) for index in range(len(plan.servers))]
    print_table(list(columns), zip(*columns.values(), strict=True))
    for check in (check for check in proof.readings if check.goal.measure.variable.epoch):
        say(f"{check.goal.measure.text} is {_reading(proof.readings[check])}")
    say(plan.answer, "bold")
    say(f"For the model file, {place_in_file(plan)}:\n{plan.schedule_text.rstrip()}")
    _say_remarks(plan)


def _reading(reading: "Reading | None") -> str:
    if reading is None or reading.low is None:
        return figure(reading and reading.value)
    return f"{figure(reading.value, 3)}, {interval(reading.low, reading.high, reading.reason is None)}"


def _value(trial: "Trial") -> str:
    return figure(trial.value) if trial.method else "unknown" if trial.doubt else trial.failure


def _show(sizing: "Sizing") -> None:
    from experiments.sizing.size import details_of
    from experiments.sizing.trials import enough_in_words

    for target in sizing.targets:
        trials = [trial for trial in sizing.trials if trial.target == target]
        header = with_unit(trials[0].measure, unit_of(trials[0].measure, sizing.model))
        level = interval_name(details_of(sizing).options.confidence)
        print_table(
            ("servers", header, level, "meets the target", "method"),
            [
                (
                    str(trial.servers),
                    _value(trial),
                    "" if trial.low is None else interval(trial.low, trial.high, trial.reason is None),
                    enough_in_words([trial]),
                    trial.method or "-",
                )
                for trial in trials
            ],
        )
    if any(trial.reason and trial.low is not None for trial in sizing.trials):
        say(BRACKETS_NOTE, "dim")
    say(sizing.answer, "bold")
    _say_remarks(sizing)


def _say_remarks(result: "Sizing | Plan") -> None:
    for note in (*result.notes, *([] if result.seed is None else [f"The seed was {result.seed}."])):
        say(note)
    say_warnings(result.warnings)
