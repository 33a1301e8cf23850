"""The folder that a sweep writes."""

import os
from collections.abc import Mapping
from pathlib import Path

from experiments.report.figure_options import FigureOptions, Width
from experiments.report.files import write_csv, write_figures, write_json, write_text
from experiments.report.layout import DIFFERENCES_FILE, DIFFERENCES_TABLE, HEAT_MAP, TABLE_FILE
from experiments.report.ownership import ReportFolder
from experiments.report.page import write_page
from experiments.report.sweep_heat_maps import heat_maps
from experiments.report.sweep_names import Names, spelt_out
from experiments.report.sweep_plots import sweep_figures
from experiments.report.sweep_rows import BEST_WORDS
from experiments.report.sweep_tables import differences_latex, page_tables, sweep_latex
from experiments.report.sweep_words import opening, warnings_and_notes
from experiments.sweeping.findings import Findings, as_frame, flat
from experiments.sweeping.grid import as_cell
from experiments.sweeping.over_time import names_in, swept_courses
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model

LONGEST_DEFINITION = 400


def save_sweep(
    findings: Findings,
    folder: str | os.PathLike[str],
    command: str | None = None,
    *,
    width: Width = None,
    x: str | None = None,
    log: str | None = None,
    labels: Mapping[str, str] | None = None,
) -> None:
    """`command` is the command line that repeats the sweep, if one made it."""
    options = FigureOptions(width, x, log, labels).checked(findings.keys, findings.measures)
    target = ReportFolder(folder)
    with target.draft() as draft:
        _write(findings, draft, command, options)
    for name in DIFFERENCES_FILE, DIFFERENCES_TABLE:
        if not findings.differences and target.holds_own(name):  # it is that of an earlier sweep
            (target.path / name).unlink()


def _write(findings: Findings, folder: Path, command: str | None, options: FigureOptions) -> None:
    table, names = as_frame(findings.results), Names(findings, options.labels)
    write_csv(folder / "results.csv", map(flat, findings.results))
    write_text(folder / TABLE_FILE, sweep_latex(table, findings, names))
    if findings.differences:
        write_csv(folder / DIFFERENCES_FILE, map(flat, findings.differences))
        write_text(folder / DIFFERENCES_TABLE, differences_latex(findings, names))
    write_json(folder / "results.json", findings.to_dict())

    curves = sweep_figures(table, findings, options)
    has_two_keys = sum(table[key].nunique() > 1 for key in findings.keys) == 2
    across = options.x if options.x and table[options.x].nunique() > 1 else None
    courses = swept_courses(findings)
    singles = table[~table["measure"].isin(names_in(courses))]
    maps = heat_maps(singles, findings, options._replace(x=across)) if has_two_keys and len(singles) else {}
    figures = curves | {f"{HEAT_MAP} {measure}": figure for measure, figure in maps.items()}

    reasons: dict[str, int] = {}
    results, differences = (
        page_tables(rows, findings, names, reasons) for rows in (findings.results, findings.differences)
    )
    points = [names.point({key: as_cell(value) for key, value in point.items()}) for point in findings.points]
    warnings, notes = warnings_and_notes(table, findings, names)
    write_page(
        folder / "index.html", "sweep.html", title=f"Sweep of {findings.name}",
        command=command or findings.python_call(), seed=findings.seed, warnings=warnings, notes=notes,
        findings=findings, names=names, opening=opening(table, findings, names), results=results,
        differences=differences, reasons=list(reasons), baseline=points[0], heat_map=HEAT_MAP,
        courses=courses, in_courses=names_in(courses), sample=_sample(findings, points), best_words=BEST_WORDS,
        definitions=[(name, _brief(spelt_out(value))) for name, value in names.definitions()],
        drawings=write_figures(folder / "figures", figures, pdf=True),
    )  # fmt: skip


def _sample(findings: Findings, points: list[str]) -> tuple[str, Model | Network | Chain] | None:
    """The point whose model the page shows: the best, or else the first."""
    best = [row["point"] for row in findings.results if row.get("best") == "best"]
    places = [*map(findings.points.index, best[:1]), *range(len(findings.models))]
    return next(((points[place], model) for place in places if (model := findings.models[place])), None)


def _brief(text: str) -> str:
    return text if len(text) <= LONGEST_DEFINITION else f"{text[:LONGEST_DEFINITION]} … (the rest is in results.json)"
