"""`simq reproduce`."""

from pathlib import Path

import click

from experiments.cli import DISAGREE
from experiments.cli.options import FOLDER, help_examples, json_option, seed_option
from experiments.cli.output import print_json, print_table, say

COLUMNS = {
    "matches": "{matches}",
    "misprints": "{misprints}",
    "true claims": "{true claims}",
    "in part": "{partly true claims}",
    "false claims": "{false claims}",
    "intervals hit": "{covering} of {intervals}",
}


@click.command("reproduce", epilog=help_examples("simq reproduce he2012 --quick --out reproduction"))
@click.argument("papers", nargs=-1, metavar="[PAPER]...")
@click.option(
    "--out",
    type=FOLDER,
    default="reproduction",
    show_default=True,
    metavar="DIR",
    help="Each paper gets a folder here.",
)
@seed_option
@click.option("--quick", is_flag=True, help="Shorten the simulations, and leave out the slowest cases.")
@json_option
def command(papers: tuple[str, ...], out: Path, seed: int | None, quick: bool, as_json: bool) -> None:
    """Recompute the tables and figures of the papers, and check the print.

    PAPER is he2012, masuyama2003, horvath2016, chakravarthy2022 or he2000; none means all. The exit status is 1 if a
    printed value or claim is neither borne out nor a listed erratum.
    """
    from experiments.papers.reproducing import reproduce

    result = reproduce(papers, out=out, seed=seed, quick=quick)
    if as_json:
        print_json(result.to_dict())
    else:
        rows = (
            [name, *(cell.format_map(found.counts) for cell in COLUMNS.values())]
            for name, found in result.papers.items()
        )
        print_table(["paper", *COLUMNS], rows)
        for problem in result.problems:
            say(problem, "disagree")
        finding = "" if result.problems else " All that is printed is borne out, or is listed in the errata."
        say(f"Verdict: {result.verdict}.{finding}", result.verdict)
        for name in result.papers:
            say(f"Wrote {out / name / 'index.html'}")
        say(f"Seed {result.seed}.")
    if result.problems:
        raise SystemExit(DISAGREE)
