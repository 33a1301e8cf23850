"""`simq fit`."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import experiments
from experiments.cli.options import json_option
from experiments.cli.output import figure, interval, print_json, print_table, say
from experiments.cli.trace_flags import trace_flags
from simq.errors import ModelError
from simq.model.inputs import refuse_to_replace
from simq.model.saving import write_atomically

if TYPE_CHECKING:
    from experiments.fitting.checks import Point, Wait
    from experiments.fitting.fit import Fit

FILE = click.Path(dir_okay=False, path_type=Path)
PICTURES = (".png", ".svg", ".pdf")
SHOWN_POINTS = 4


@click.command("fit")
@click.argument("file", type=FILE)
@click.option("--as", "kind", required=True, type=click.Choice(["ph", "map", "mmap"]), help="The kind of arrivals.")
@trace_flags
@click.option("--order", type=int, metavar="N", help="The number of phases. Chosen if not given.")
@click.option("--method", type=click.Choice(["em", "moments"]), default="em", help="For --as ph. [default: em]")
@click.option("--seed", type=int, default=0, metavar="N", help="For the traces drawn to check the fit. [default: 0]")
@click.option("--out", type=FILE, metavar="FILE.toml", help="Write the model here.")
@click.option("--plot", type=FILE, metavar="FILE.png", help="Draw the checks here, as PNG, SVG or PDF.")
@json_option
def command(file: Path, out: Path | None, plot: Path | None, as_json: bool, **keys: Any) -> None:
    """Fit arrivals to a log, and check the fit against a replay."""
    for path in filter(None, (out, plot)):  # before the fit, so that a bad path costs nothing
        refuse_to_replace(path, [(file, "the log")])
        path.parent.mkdir(parents=True, exist_ok=True)
    if plot and plot.suffix.lower() not in PICTURES:
        raise ModelError(f"the name after --plot must end in one of {', '.join(PICTURES)}.")
    fit = experiments.fit(file, **keys)
    if out:
        fit.save(out)
    if plot:
        fit.plot().savefig(picture := io.BytesIO(), format=plot.suffix[1:].lower())
        write_atomically(plot, picture.getvalue())
    if as_json:
        print_json(fit.to_dict())
    else:
        _show(fit, out)


def _row(label: str, found: "Point | Wait", remark: str = "") -> tuple[str, ...]:
    return label, figure(found.trace, 3), figure(found.fit, 3), interval(found.low, found.high, True), remark


def _some_rows(label: str, points: "tuple[Point, ...]") -> list[tuple[str, ...]]:
    return [_row(label.format(point.at), point) for point in points[:: len(points) // (SHOWN_POINTS + 1) + 1]]


def _show(fit: "Fit", out: Path | None) -> None:
    checks, summary = fit.checks, fit.summary()
    say(fit.description, "bold")
    print_table(
        ("", "trace", "fit", "range of drawn traces", ""),
        [
            *(
                (key, figure(summary["trace"][key], 3), figure(summary["fit"][key], 3), "", "")
                for key in ("rate", "scv")
            ),
            *_some_rows("gap, quantile {:g}", checks.distribution),
            *_some_rows("correlation at lag {:g}", checks.autocorrelation),
            *_some_rows("dispersion in windows of {:.3g}", checks.burstiness),
            *(_row(wait.label, wait, "differs" if wait.differs else "") for wait in checks.waits),
        ],
    )
    say("Waits are in mean service times.", "dim")
    for note in fit.notes:
        say(note)
    if not out:
        say("Add --out FILE.toml to write the model.")
    else:
        say(f"The model is in {out}." + " Its service law is a placeholder: edit it." * fit.service_is_placeholder)
    for warning in fit.warnings:
        say(f"Warning: {warning}", "yellow")
    if not fit.warnings:
        say("The fit's waits match those of the replay, and the rate is steady.", "green")
