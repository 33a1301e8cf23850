"""`simq calibrate`."""

from itertools import count, groupby

import click

from experiments.cli.options import help_examples, json_option, seed_option
from experiments.cli.output import figure, print_json, print_table, say
from simq.running.options import RunOptions
from simq.running.progress import progress_bar

RUNS = {
    "coverage": 1000,
    "hard cases": 200,
    "right models": 170,
    "planted errors": 100,
    "chains": 200,
    "rare events": 500,
    "derived costs": 500,
}
SEEDS_APART = 10**6


@click.command("calibrate", epilog=help_examples("simq calibrate --only coverage --runs 50 --seed 1"))
@click.option("--only", metavar="TEXT", default="", help="Run the lines whose experiment or name holds this text.")
@click.option("--runs", type=click.IntRange(1, SEEDS_APART), metavar="N", help="For each line. [default: 100 to 1000]")
@seed_option
@click.option("--workers", type=int, metavar="N", help="Spread the runs over this many processes.")
@json_option
def command(only: str, runs: int | None, seed: int | None, workers: int | None, as_json: bool) -> None:
    """Measure how often intervals cover, and verdicts are right."""
    from experiments.calibration.trials import all_series, measured

    options = RunOptions.of(seed=seed, workers=workers)
    firsts = count(options.seed * 100 * SEEDS_APART, SEEDS_APART)
    chosen = [
        (series, range(first, first + (runs or RUNS[series.experiment])))
        for series, first in zip(all_series(), firsts, strict=False)
        if only in f"{series.experiment}: {series.name}"
    ]
    if not chosen:
        raise click.BadParameter(
            f"no line holds {only!r}. The experiments are: {', '.join(RUNS)}.", param_hint="--only"
        )
    done, total = count(1), sum(len(seeds) for _, seeds in chosen)
    with progress_bar("runs") as report:
        rows = [measured(*each, options.workers, lambda: report(next(done), total)) for each in chosen]
    if as_json:
        print_json({"seed": options.seed, "results": rows})
        return
    for experiment, group in groupby(
        sorted(rows, key=lambda row: list(RUNS).index(row["experiment"])), key=lambda row: row["experiment"]
    ):
        lines = list(group)
        headers = list(lines[0])[2:]
        print_table(
            [experiment, *headers], [[line["name"], *(figure(line[key], 4) for key in headers)] for line in lines]
        )
    say(f"Seed {options.seed}. Coverage is in percent of the resolved intervals, at 95% unless another level is named.")
