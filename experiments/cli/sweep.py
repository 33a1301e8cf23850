"""`simq sweep`."""

import json
import math
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import experiments
from experiments.cli.options import (
    json_option,
    measures_option,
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
from experiments.report.layout import make_way_for_sweep
from simq.errors import ModelError
from simq.model.values import FRACTION, fraction

if TYPE_CHECKING:
    from experiments.sweeping.findings import Findings
    from experiments.sweeping.table import Sweep

_QUOTED = r"""  "(?:[^"\\]|\\.)*" | '[^']*'  """
_TOKEN = re.compile(rf"{_QUOTED} | .", re.VERBOSE | re.DOTALL)
_BARE_FRACTION = re.compile(rf"""{_QUOTED} | {FRACTION}""", re.VERBOSE | re.DOTALL)


@click.command("sweep")
@model_argument
@click.option(
    "--vary", multiple=True, required=True, metavar="KEY=V1,V2,...",
    help="A dotted key of the model, or load. Several make a grid.",
)  # fmt: skip
@measures_option
@click.option("--paired/--no-paired", default=None, help="Give each point minus the first. [default: for two points]")
@run_options
@rare_option
@out_option
@json_option
def command(
    model: str, vary: tuple[str, ...], measures: tuple[str, ...], out: Path | None, as_json: bool, **options: Any
) -> None:
    """Solve and simulate a grid of variants of a model."""
    axes = _axes(vary)
    if out:
        has_two_points = math.prod(map(len, axes.values())) == 2
        make_way_for_sweep(out, measures, has_two_points if options["paired"] is None else options["paired"])

    def show(table: "Sweep") -> None:
        def save(folder: Path) -> None:
            from experiments.report.sweep_page import save_sweep

            save_sweep(findings, folder, repeating_command(table.seed))

        findings = table.findings
        save_then_show(out, save, lambda: print_json(findings.to_dict()) if as_json else _show(findings), as_json)

    shown_even_if_interrupted(lambda: experiments.sweep(model, axes, measures, **options), show)


def _axes(arguments: Sequence[str]) -> dict[str, list[Any]]:
    axes: dict[str, list[Any]] = {}
    for argument in arguments:
        # The name of a class may hold "=", and so may a table among the values.
        parts = re.fullmatch(r"(classes\..*?\.(?:service|patience|priority)[^=]*|[^=]+)=(.*)", argument, re.DOTALL)
        if not parts or not all(texts := _split(parts[2])):
            raise ModelError(f"--vary {argument!r} must read KEY=V1,V2,..., as in servers=3,4.")
        if (key := parts[1].strip()) in axes:
            raise ModelError(f"--vary names {key!r} twice. Give all its values at once.")
        axes[key] = [_value(text) for text in texts]
    return axes


def _split(text: str) -> list[str]:
    """At the commas that are outside brackets and quotes."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "[{") - (token in "]}")
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def _value(text: str) -> Any:
    """A value as in a model file, but text and fractions need no quotes, and `none` removes the key."""
    if (ratio := fraction(text)) is not None:
        return ratio
    quoted = _BARE_FRACTION.sub(lambda found: f'"{found[0]}"' if found[1] else found[0], text)
    for read in (int, float, json.loads, lambda text: tomllib.loads(f"value = {text}")["value"]):
        try:
            value = read(quoted)
        except (ValueError, RecursionError):
            continue
        if isinstance(value, int | float | str | list | dict):  # and not a date
            return value
    return None if text.lower() == "none" else text


def _show(findings: "Findings") -> None:
    from experiments.sweeping.grid import name_of

    _show_rows(findings, findings.results)
    if findings.differences:
        say(f"\nDifferences from {name_of(findings.points[0])}:", "bold")
        _show_rows(findings, findings.differences)
    for line in (findings.headline(), *findings.notes):
        say(line)


def _show_rows(findings: "Findings", rows: Sequence[dict[str, Any]]) -> None:
    """Reasons are long and repeat, so they go below the table, by number."""
    from experiments.sweeping.findings import flat
    from experiments.sweeping.grid import as_text

    reasons: dict[str, int] = {}
    lines = []
    for row in map(flat, rows):
        unpaired = "not paired, so the interval is wide" if row["resolved"] and row.get("paired") is False else None
        reason = "; ".join(filter(None, [row["reason"], unpaired]))
        note = f"[{reasons.setdefault(reason, len(reasons) + 1)}]" if reason else ""
        values = figure(row["exact"]), figure(row["estimate"]), interval(row["low"], row["high"], row["resolved"])
        lines.append((*(as_text(row[key]) for key in findings.keys), row["measure"], *values, note))
    level = f"{100 * findings.options.confidence:g}% interval"
    print_table((*findings.keys, "measure", "exact", "estimate", level, ""), lines)
    for reason, number in reasons.items():
        say(f"[{number}] {reason}.")
