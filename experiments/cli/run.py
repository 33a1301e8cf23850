"""`simq run`."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import click

from experiments.cli.options import FOLDER, help_examples, json_option, placement_options
from experiments.cli.sweep import carry_out
from experiments.studies.study import faults_placed_in, read_study
from simq.running.options import RunOptions


@click.command("run", epilog=help_examples("simq run study.toml", "simq run study.toml --out results --workers 4"))
@click.argument("path", metavar="STUDY.toml", type=click.Path(path_type=Path))
@click.option(
    "--out", type=FOLDER, metavar="DIR",
    help="Write the tables, figures and page here. [default: STUDY-results, beside the file]",
)  # fmt: skip
@click.option("--seed", type=int, metavar="N", help="In place of the file's, to see how much is due to chance.")
@placement_options
@json_option
def command(path: Path, out: Path | None, as_json: bool, **given: Any) -> None:
    """Run the study that a file describes, and write its report.

    A study is a sweep with its models, grid, measures and seed, so a repeat gives the same numbers. With formulas, the
    exit status is 1 if one disagrees at some point, or else 3 if some point is inconclusive.
    """
    given = {key: value for key, value in given.items() if value is not None}
    RunOptions.of(**given)  # so that a fault in a flag is not laid to the file
    study = read_study(path)
    repeat = shlex.join(["simq", "run", str(path), *(["--seed", str(given["seed"])] if "seed" in given else [])])
    out = out or path.with_name(f"{path.stem}-results")
    with faults_placed_in(path), _removed_if_unused(out):
        carry_out(
            study.model, study.vary, study.measures, study.options | given, name=study.name,
            out=out, as_json=as_json, command=repeat, **study.figures,
        )  # fmt: skip


@contextmanager
def _removed_if_unused(folder: Path) -> Iterator[None]:
    """A study that is refused leaves no empty folder behind."""
    is_new = not folder.exists()
    try:
        yield
    finally:
        if is_new:
            with suppress(OSError):  # it holds the report
                folder.rmdir()
