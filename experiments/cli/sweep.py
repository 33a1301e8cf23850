"""`simq sweep`."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import experiments
from experiments.cli import DISAGREE, INCONCLUSIVE
from experiments.cli.course_tables import REACH_NOTE, print_over_time, with_reach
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
    BRACKETS_NOTE,
    figure,
    interval,
    print_json,
    print_table,
    save_then_show,
    say,
    shown_even_if_interrupted,
    warn_of_fits,
)
from experiments.cli.sweep_flags import axes_of, models_of, named_texts
from experiments.report.figure_options import FigureOptions
from experiments.report.layout import make_way_for_sweep
from simq.errors import ModelError, Unsupported
from simq.measures import as_texts
from simq.running.results import REPLAY_PREFIX
from simq.wording import unit_of

if TYPE_CHECKING:
    from experiments.sweeping.findings import Findings
    from experiments.sweeping.table import Sweep

MOST_DOUBTS = 4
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
        def save(folder: Path) -> None:
            from experiments.report.sweep_page import save_sweep

            save_sweep(findings, folder, command(findings.seed) if callable(command) else command, **figure_options)

        findings = table.findings
        findings.name = name or findings.name
        warn_of_fits(*findings.models)
        save_then_show(out, save, lambda: print_json(findings.to_dict()) if as_json else _show(findings), as_json)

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


def _show(findings: "Findings") -> None:
    from experiments.sweeping.grid import name_of

    _show_all(findings, findings.results)
    if findings.differences:
        say(f"\nDifferences from {name_of(findings.points[0])}:", "bold")
        _show_all(findings, findings.differences)
    for line in findings.conclusions():
        say(line, "bold")
    for line in (findings.headline(), *findings.notes):
        say(line)


def _show_all(findings: "Findings", rows: Sequence[dict[str, Any]]) -> None:
    """A measure over time gets a table of its own, with a column for each point."""
    from experiments.sweeping.findings import flat
    from experiments.sweeping.grid import name_of
    from experiments.sweeping.over_time import names_in, swept_courses

    courses = swept_courses(findings)
    cells: dict[str, dict[str, str]] = {}
    for row in rows if courses else ():
        cells.setdefault(name_of(row["point"]), {})[row["measure"]] = _cell(flat(row))
    for course, names, _ in courses:
        unit = _unit(names[0], findings)
        say(course.measure.text + (f" ({unit})" if unit else ""), "bold")
        print_over_time(course.spans, {point: [own.get(name, "-") for name in names] for point, own in cells.items()})
    taken = names_in(courses)
    if inside := [row for row in rows if row["measure"] in taken]:
        if any(row["exact"] is None and row["low"] is not None for row in inside):
            say(f"{REACH_NOTE} {BRACKETS_NOTE}", "dim")
        if any(row["exact"] is not None for row in inside):
            say("A value with no ± is exact. --json and --out give all columns.", "dim")
        doubts = Counter(_note(row) for row in inside if row["exact"] is None and not row["resolved"])
        for note, count in doubts.most_common(MOST_DOUBTS):
            say(f"{count:,} of these values: {note}.")
    if rest := [row for row in rows if row["measure"] not in taken]:
        _show_rows(findings, rest)


def _cell(row: Mapping[str, Any]) -> str:
    if row["exact"] is not None:
        return figure(row["exact"])
    return with_reach(row["estimate"], row["low"], row["high"], row["resolved"])


def _show_rows(findings: "Findings", rows: Sequence[dict[str, Any]]) -> None:
    """Reasons are long and repeat, so they go below the table, by number."""
    from experiments.sweeping.findings import flat
    from experiments.sweeping.grid import as_text

    notes = [_note(row) for row in rows]
    is_common = len(set(notes)) == 1
    numbers = {note: f"[{number}]" for number, note in enumerate(filter(None, dict.fromkeys(notes)), start=1)}
    units = {name: _unit(name, findings) for name in findings.measures}
    are_used = [any(row[key] is not None for row in rows) for key in ("exact", "estimate", "low")]
    lines = []
    for given, note in zip(rows, notes, strict=True):
        row = flat(given)
        values = figure(row["exact"]), figure(row["estimate"]), interval(row["low"], row["high"], row["resolved"])
        judged = (figure(row["formula"]), given["verdict"]) if given.get("verdict") else ("", "")
        marks = given.get("best") or "", "" if is_common else numbers.get(note, "")
        lines.append([
            *map(as_text, given["point"].values()), row["measure"],
            *(text * is_used for text, is_used in zip(values, are_used, strict=True)),
            units[row["measure"]], *judged, *marks,
        ])  # fmt: skip
    level = f"{100 * findings.options.confidence:g}% interval"
    simulated = "value" if findings.is_replay else "estimate"
    print_table(
        (*_key_headers(findings), "measure", "exact", simulated, level, "unit", "formula", "verdict", "", ""), lines
    )
    for note, number in numbers.items():
        say(f"In every row, {note}." if is_common else f"{number} {note}.")
    if any(row["low"] is not None and not row["resolved"] for row in rows):
        say(BRACKETS_NOTE)


def _key_headers(findings: "Findings") -> list[str]:
    from experiments.sweeping.keys import unit_at

    model = next(filter(None, findings.models))
    units = {key: "" if key in findings.variants else unit_at(key, model) for key in findings.keys}
    return [f"{key} ({unit})" if unit else key for key, unit in units.items()]


def _note(row: Mapping[str, Any]) -> str:
    if REPLAY_PREFIX in (reason := row["reason"] or ""):  # whichever part or side says so
        return reason[reason.index(REPLAY_PREFIX) :].removesuffix("; there is no exact value")
    unpaired = "not paired, so the interval is wide" if row["resolved"] and row.get("paired") is False else None
    return "; ".join(filter(None, [row["reason"], unpaired]))


def _unit(measure: str, findings: "Findings") -> str:
    """A derived measure has none that simq could know."""
    for model in filter(None, findings.models if measure not in findings.derived else ()):
        try:
            return unit_of(measure, model)
        except (ModelError, Unsupported):
            continue
    return ""
