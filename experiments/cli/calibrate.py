"""`simq calibrate`."""

from functools import partial
from itertools import count
from typing import Any

import click

from experiments.cli.options import help_examples, json_option, seed_option
from experiments.cli.output import figure, print_json
from simq.running.options import RunOptions

RUNS = {
    "coverage": 1000,
    "hard cases": 200,
    "right models": 170,
    "planted errors": 100,
    "many servers": 4,
    "chains": 200,
    "rare events": 500,
    "derived costs": 500,
}
SEEDS_APART = 10**6


@click.command("calibrate", epilog=help_examples("simq calibrate --only coverage --runs 50 --seed 1"))
@click.option("--only", metavar="TEXT", default="", help="Run the lines whose experiment or name holds this text.")
@click.option("--runs", type=click.IntRange(1, SEEDS_APART), metavar="N", help="For each line. [default: 4 to 1000]")
@seed_option
@click.option("--workers", type=int, metavar="N", help="Spread the runs over this many processes.")
@json_option
def command(only: str, runs: int | None, seed: int | None, workers: int | None, as_json: bool) -> None:
    """Measure how often intervals cover, and verdicts are right.

    Each line is printed as soon as it is done: with --json, on standard error.
    """
    from experiments.calibration.counting import measured
    from experiments.calibration.trials import all_series

    options = RunOptions.of(seed=seed, workers=workers)
    firsts = count(options.seed * 100 * SEEDS_APART, SEEDS_APART)
    chosen = [
        (series, range(first, first + (runs or series.runs or RUNS[series.experiment])))
        for series, first in zip(all_series(), firsts, strict=False)
        if only in f"{series.experiment}: {series.name}"
    ]
    if not chosen:
        raise click.BadParameter(
            f"no line holds {only!r}. The experiments are: {', '.join(RUNS)}.", param_hint="--only"
        )
    chosen.sort(key=lambda each: list(RUNS).index(each[0].experiment))
    widths = {series.experiment: len(series.experiment) for series, _ in chosen}
    for series, _ in chosen:
        widths[series.experiment] = max(widths[series.experiment], len(series.name))
    show, rows = partial(click.echo, err=as_json), list[dict[str, Any]]()
    show(f"Seed {options.seed}. Coverage is in percent of the resolved intervals, at 95% unless a line names a level.")
    for row in measured(chosen, options.workers):
        experiment, name, *figures = row.values()
        headers = list(row)[2:]
        if not rows or rows[-1]["experiment"] != experiment:
            show("\n" + _line(experiment.ljust(widths[experiment]), headers, headers))
        show(_line(name.ljust(widths[experiment]), [figure(each, 4) for each in figures], headers))
        rows.append(row)
    if as_json:
        print_json({"seed": options.seed, "results": rows})


def _line(name: str, cells: list[str], headers: list[str]) -> str:
    padded = (cell.ljust(max(len(header), len("99.99"))) for cell, header in zip(cells, headers, strict=True))
    return "  ".join([name, *padded]).rstrip()
