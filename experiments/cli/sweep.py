"""`simq sweep`."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import experiments
from experiments.cli import DISAGREE, INCONCLUSIVE
from experiments.cli.options import (
    by_option,
    check_width,
    help_examples,
    json_option,
    measures_option,
    out_option,
    rare_option,
    repeating_command,
    run_options,
    width_option,
)
from experiments.cli.output import (
    print_json,
    save_then_show,
    shown_even_if_interrupted,
    warn_of_fits,
)
from experiments.cli.sweep_flags import axes_of, models_of, named_texts
from experiments.report.figure_options import FigureOptions
from experiments.report.layout import make_way_for_sweep
from simq.measures import as_texts

if TYPE_CHECKING:
    from experiments.sweeping.table import Sweep

EXAMPLES = help_examples(
    "simq sweep three-servers --vary servers=3,4 --vary traffic=1,1.3 -m waiting_time.mean",
    "simq sweep three-servers --vary servers=3,4,5,6 --derived 'cost=servers+2*in_queue.mean' --minimize cost",
)


@click.command("sweep", epilog=EXAMPLES)
@click.argument("models", nargs=-1, required=True, metavar="[NAME=]MODEL...")
@click.option(
    "--vary", multiple=True, metavar="KEY=V1,V2,...",
    help="A dotted key of the model, STATION/KEY, load or traffic. Several make a grid. NAME=VALUE names a value.",
)  # fmt: skip
@measures_option
@by_option
@click.option("--formula", multiple=True, metavar="MEASURE=TEXT", help="Your formula for a measure, to be judged.")
@click.option(
    "--tolerance", multiple=True, metavar="[MEASURE=]SIZE", help="How far a formula may be off, such as 5% or +-0.01."
)
@click.option("--derived", multiple=True, metavar="NAME=TEXT", help="A function of measures and keys, such as a cost.")
@click.option("--minimize", metavar="MEASURE", help="Mark the point where it is least. It may be a derived one.")
@click.option("--maximize", metavar="MEASURE", help="Mark the point where it is greatest.")
@click.option("--for-each", multiple=True, metavar="KEY", help="Mark a best point for each value of this key.")
@click.option("--exact-only", is_flag=True, help="Skip the simulation.")
@click.option("--paired/--no-paired", default=None, help="Give each point minus the first. [default: for two points]")
@run_options
@rare_option
@out_option
@width_option
@json_option
def command(
    models: tuple[str, ...],
    vary: tuple[str, ...],
    measures: tuple[str, ...],
    formula: tuple[str, ...],
    tolerance: tuple[str, ...],
    derived: tuple[str, ...],
    out: Path | None,
    width: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Solve and simulate a grid of variants of a model, or several models side by side.

    With --formula, the exit status is 1 if it disagrees at some point, or else 3 if some point is inconclusive.
    """
    if isinstance(model := models_of(models), str) and not vary:
        raise click.UsageError("Missing option '--vary'. Give it, or several models.")
    check_width(width, out)
    is_for_all = len(tolerance) == 1 and "=" not in tolerance[0]
    options |= {
        "formulas": named_texts(formula, "--formula", "in_system.mean=load/(1-load)"),
        "derived": named_texts(derived, "--derived", "cost=servers+2*in_queue.mean"),
        "tolerance": tolerance[0] if is_for_all else named_texts(tolerance, "--tolerance", "in_system.mean=5%") or None,
    }
    carry_out(model, axes_of(vary), measures, options, out=out, as_json=as_json, command=repeating_command, width=width)


def carry_out(
    model: Any,
    vary: Mapping[str, Any] | None,
    measures: str | Sequence[str] | None,
    options: Mapping[str, Any],
    *,
    out: Path | None,
    as_json: bool,
    command: str | Callable[[int | None], str] | None = None,
    name: str | None = None,
    **figure_options: Any,
) -> None:
    """Sweep, save and print. `options` are those of `sweep`; `command` repeats it, and may depend on the seed."""
    keys = [*["variant"] * isinstance(model, Mapping), *(vary or ())]
    FigureOptions(**figure_options).checked(keys, _row_names(measures, options))
    if out:
        sizes = [len(values) for values in (model, *(vary or {}).values()) if isinstance(values, list | Mapping)]
        is_paired = math.prod(sizes) == 2 if options.get("paired") is None else options["paired"]
        make_way_for_sweep(out, _row_names(measures, options), is_paired, is_by=options.get("by") is not None)

    def show(table: "Sweep") -> None:
        from experiments.cli.sweep_tables import show_sweep

        def save(folder: Path) -> None:
            from experiments.report.sweep_page import save_sweep

            save_sweep(findings, folder, command(findings.seed) if callable(command) else command, **figure_options)

        findings = table.findings
        findings.name = name or findings.name
        warn_of_fits(*findings.models)
        save_then_show(out, save, lambda: print_json(findings.to_dict()) if as_json else show_sweep(findings), as_json)

    table = shown_even_if_interrupted(lambda: experiments.sweep(model, vary, measures, **options), show)
    verdicts = {row.get("verdict") for row in table.findings.results}
    if verdicts & {"disagree", "inconclusive"}:
        raise SystemExit(DISAGREE if "disagree" in verdicts else INCONCLUSIVE)


def _row_names(measures: str | Sequence[str] | None, options: Mapping[str, Any]) -> list[str]:
    """In the order of the table. What is not text is left for `sweep` to refuse."""
    derived, formulas = (as_texts(options.get(key)) for key in ("derived", "formulas"))
    names = [*as_texts(measures), *formulas, options.get("minimize"), options.get("maximize")]
    ordered = [*(name for name in names if name not in derived), *derived]
    return list(dict.fromkeys(name for name in ordered if isinstance(name, str)))
