"""The folder that a sweep writes."""

import os
from pathlib import Path

from experiments.report.files import write_csv, write_figures, write_json
from experiments.report.layout import DIFFERENCES_FILE
from experiments.report.ownership import ReportFolder
from experiments.report.page import write_page
from experiments.report.sweep_plots import sweep_figures
from experiments.sweeping.findings import Findings, as_frame, flat
from experiments.sweeping.grid import as_text, name_of
from simq.running.options import DECIDING_OPTIONS


def save_sweep(findings: Findings, folder: str | os.PathLike[str], command: str | None = None) -> None:
    """`command` is the command line that repeats the sweep, if one made it."""
    target = ReportFolder(folder)
    with target.draft() as draft:
        _write(findings, draft, command)
    if not findings.differences and target.holds_own(DIFFERENCES_FILE):  # it is that of an earlier sweep
        (target.path / DIFFERENCES_FILE).unlink()


def _write(findings: Findings, folder: Path, command: str | None) -> None:
    results, differences = ([flat(row) for row in rows] for rows in (findings.results, findings.differences))
    write_csv(folder / "results.csv", results)
    if differences:
        write_csv(folder / DIFFERENCES_FILE, differences)
    write_json(folder / "results.json", findings.to_dict())
    figures = sweep_figures(as_frame(findings.results), findings.keys, findings.options.confidence, None)
    write_page(
        folder / "index.html", "sweep.html", title=f"Sweep of {findings.name}",
        command=command or _python_call(findings), seed=findings.options.seed, findings=findings, results=results,
        differences=differences, baseline=name_of(findings.points[0]), as_text=as_text,
        drawings=write_figures(folder / "figures", figures),
    )  # fmt: skip


def _python_call(findings: Findings) -> str:
    options = findings.options
    keywords = [f"{name}={value!r}" for name in DECIDING_OPTIONS if (value := getattr(options, name)) is not None]
    keywords += ["rare=True"] if options.rare else []
    keywords += [f"station={options.station.__name__}"] if options.station else []
    asked = list(findings.measures) if findings.are_asked else None
    arguments = [findings.argument, repr(findings.vary), repr(asked), f"paired={bool(findings.differences)}", *keywords]
    return f"experiments.sweep({', '.join(arguments)})"
