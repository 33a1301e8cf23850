"""`simq solve`."""

from typing import Any

import click

import analytic
from experiments.bundled import find_model
from experiments.cli.options import json_option, measures_option, method_option, model_argument
from experiments.cli.output import figure, print_json, print_table, say
from simq.errors import Unsupported
from simq.measures import parse_numbers
from simq.model.data_source import reading_notes
from simq.running.defaults import default_measures


@click.command("solve")
@model_argument
@measures_option
@method_option
@click.option("--epsilon", type=float, help="The error bound of --method workload:paper.  [default: 1e-6]")
@click.option("--why", is_flag=True, help="After a refusal, give the reason of each method.")
@json_option
def command(
    model: str, measures: tuple[str, ...], method: str | None, epsilon: float | None, why: bool, as_json: bool
) -> None:
    """Give exact values."""
    queue = find_model(model)
    asked = parse_numbers(measures, queue)
    try:
        solution = analytic.solve(queue, method, epsilon=epsilon)
    except Unsupported as error:
        raise Unsupported(_explained(error, why)) from None
    rows: list[dict[str, Any]] = []
    for name in (measure.text for measure in asked or default_measures(queue)):
        try:
            rows.append({"measure": name, "exact": solution[name], "method": solution.method(name)})
        except Unsupported as error:
            if asked:
                rows.append({"measure": name, "exact": None, "method": None, "reason": _explained(error, why)})
    if all(row["exact"] is None for row in rows):
        raise Unsupported(rows[0]["reason"])
    notes = reading_notes(queue)
    if as_json:
        print_json({"results": rows, **({"notes": notes} if notes else {})})
        return
    print_table(
        ("measure", "exact", "method"), [(r["measure"], figure(r["exact"], 10), r["method"] or "-") for r in rows]
    )
    for row in rows:
        if "reason" in row:
            say(row["reason"])
    for note in notes:
        say(note)


def _explained(error: Unsupported, why: bool) -> str:
    if why:
        return "\n  ".join([str(error), *(f"{name}: {reason}" for name, reason in error.reasons.items())])
    return f"{error} --why gives the reason of each method." if len(error.reasons) > 1 else str(error)
