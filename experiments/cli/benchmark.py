"""`simq benchmark`."""

from dataclasses import asdict
from importlib import import_module

import click

from experiments.benchmarks import BENCHMARKS
from experiments.benchmarks.harness import Measurement
from experiments.cli.options import help_examples, json_option
from experiments.cli.output import figure, print_json, print_table
from simq.errors import Unsupported


@click.command("benchmark", epilog=help_examples("simq benchmark start_up"))
@click.argument("names", nargs=-1, type=click.Choice(BENCHMARKS))
@json_option
def command(names: tuple[str, ...], as_json: bool) -> None:
    """Measure speed and memory beside the peers. With no name, run every benchmark."""
    rows: list[Measurement] = []
    for name in names or BENCHMARKS:
        click.echo(f"Running {name} ...", err=True)
        try:
            rows.extend(import_module(f"experiments.benchmarks.{name}").run())
        except Unsupported as error:
            click.echo(f"The rest of {name} is left out: {error}", err=True)
    if as_json:
        print_json({"results": [asdict(row) | {"met": row.met} for row in rows]})
    else:
        print_table(("work", "figure", "target", "met", "detail"), map(_cells, rows))


def _cells(row: Measurement) -> tuple[str, ...]:
    target = f"at least {row.at_least:g}" if row.at_least else f"at most {row.at_most:g}" if row.at_most else "-"
    met = "-" if target == "-" else "yes" if row.met else "NO"
    return row.work, f"{figure(row.figure, 3)} {row.unit}", target, met, row.detail
