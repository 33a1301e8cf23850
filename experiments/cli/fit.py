"""`simq fit`."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import experiments
from experiments.cli.options import FOLDER, help_examples, json_option, repeating_command, time_unit_option
from experiments.cli.output import figure, print_json, print_table, save_then_show, say, say_warnings
from experiments.cli.trace_flags import trace_flags
from experiments.report.layout import FIT_FIGURES, PROFILE_FIGURES, make_way_for_answer
from simq.errors import ModelError
from simq.model.files.inputs import refuse_to_replace
from simq.model.files.saving import write_atomically

if TYPE_CHECKING:
    from experiments.fitting.fit import Fit
    from experiments.fitting.profile.fit import ProfileFit

FILE = click.Path(dir_okay=False, path_type=Path)
PICTURES = (".png", ".svg", ".pdf")
SHOWN_POINTS = 4
SHOWN_INTERVALS = 96
LEGEND = (
    "A gap is the time between two arrivals. Burstiness is the variance over the mean of the arrivals in a window. "
    "Waits are in mean service times. The range is that of traces drawn from the fit."
)
EXAMPLES = (
    "simq fit requests.csv --as map --out model.toml --report report",
    "simq fit calls.csv --as profile --time-unit min --step 30 --out day.toml",
)


def _length(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


@click.command("fit", epilog=help_examples(*EXAMPLES))
@click.argument("file", type=FILE)
@click.option(
    "--as", "kind", required=True, type=click.Choice(["ph", "map", "mmap", "profile"]),
    help="ph: independent gaps of a phase-type law. map: a Markovian arrival process, which can follow bursts. "
    "mmap: the same with classes. profile: a day with a volume for each interval, from a log of several days.",
)  # fmt: skip
@trace_flags
@time_unit_option
@click.option("--step", type=_length, metavar="TIME", help="The length of a profile's intervals. [default: 30min]")
@click.option("--period", type=_length, metavar="TIME", help="After which a profile repeats, such as 7d. [default: 1d]")
@click.option("--order", type=int, metavar="N", help="The number of phases. Chosen if not given.")
@click.option(
    "--method", type=click.Choice(["em", "moments"]), default="em",
    help="em finds the likeliest model. moments, for --as ph, matches moments. [default: em]",
)  # fmt: skip
@click.option("--seed", type=int, default=0, metavar="N", help="For the traces drawn to check the fit. [default: 0]")
@click.option("--out", type=FILE, metavar="FILE.toml", help="Write the model here.")
@click.option("--plot", type=FILE, metavar="FILE.png", help="Draw the checks here, as PNG, SVG or PDF.")
@click.option("--report", type=FOLDER, metavar="DIR", help="Write tables and a page here.")
@json_option
def command(file: Path, out: Path | None, plot: Path | None, report: Path | None, as_json: bool, **keys: Any) -> None:
    """Fit arrivals to a log, and check the fit against that log."""
    if plot and plot.suffix.lower() not in PICTURES:
        raise ModelError(f"the name after --plot must end in one of {', '.join(PICTURES)}.")
    for path in filter(None, (out, plot)):  # before the fit, so that a bad path costs nothing
        refuse_to_replace(path, [(file, "the log")])
        path.parent.mkdir(parents=True, exist_ok=True)
    if report:
        make_way_for_answer(report, PROFILE_FIGURES if keys["kind"] == "profile" else FIT_FIGURES, others=[out, plot])
    fit = experiments.fit(file, **keys)
    if out:
        fit.save(out)
    if plot:
        fit.plot().savefig(picture := io.BytesIO(), format=plot.suffix[1:].lower())
        write_atomically(plot, picture.getvalue())

    def save(folder: Path) -> None:
        from experiments.report.fit_page import fit_report
        from experiments.report.profile_page import profile_report

        page = fit_report(fit) if isinstance(fit, experiments.Fit) else profile_report(fit)
        page.save(folder, repeating_command(None))

    save_then_show(report, save, lambda: print_json(fit.to_dict()) if as_json else _show(fit, out), as_json)


def _show_checks(fit: "Fit") -> None:
    from experiments.fitting.table import check_rows

    print_table(
        ("check", "log", "fit", "drawn traces", ""),
        [
            (
                row.label if row.differs is None else row.check,
                figure(row.trace, 3),
                figure(row.fit, 3),
                "" if row.low is None else f"{figure(row.low, 3)} to {figure(row.high, 3)}",
                "differs" if row.differs else "",
            )
            for row in check_rows(fit, SHOWN_POINTS)
        ],
    )
    say(LEGEND, "dim")


def _show_profile(fit: "ProfileFit") -> None:
    rows = fit.to_dict()["results"]
    numbers = ("days", "fewest", "most")
    print_table(
        ("from", "volume", f"{fit.grid.word}s", "fewest", "most"),
        [
            (row["clock"], figure(row["volume"], 4), *(figure(row[key], 9) for key in numbers))
            for row in rows[:SHOWN_INTERVALS]
        ],
    )
    rest = f" --json has the other {len(rows) - SHOWN_INTERVALS:,} intervals." * (len(rows) > SHOWN_INTERVALS)
    say(f"A volume is the mean number of arrivals in its interval.{rest}", "dim")


def _show(fit: "Fit | ProfileFit", out: Path | None) -> None:
    say(fit.description, "bold")
    if isinstance(fit, experiments.Fit):
        _show_checks(fit)
        praise = "The fit's waits match those of the replay, and the rate is steady."
    else:
        _show_profile(fit)
        praise = f"The counts vary from {fit.grid.word} to {fit.grid.word} no more than Poisson's would."
    for note in fit.notes:
        say(note)
    if not out:
        say("Add --out FILE.toml to write the model.")
    else:
        say(f"The model is in {out}." + " Its service law is a placeholder: edit it." * fit.service_is_placeholder)
    say_warnings(fit.warnings)
    if not fit.warnings:
        say(praise, "green")
