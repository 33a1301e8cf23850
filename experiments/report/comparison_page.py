"""The report of a comparison: one page, and beside it the table, the inputs and the figures as files."""

import os
from dataclasses import replace
from pathlib import Path

from experiments.bottleneck import Utilizations
from experiments.comparison.findings import INTERVAL_TERMS, Findings
from experiments.courses import split_courses
from experiments.report.comparison_plots import comparison_figures
from experiments.report.comparison_rows import sort_rows, source_word, worst_verdict
from experiments.report.comparison_words import (
    Words,
    is_simulation_only,
    row_labels,
    simulated_answer,
    what_was_checked,
)
from experiments.report.figure_options import Width
from experiments.report.files import write_csv, write_figures, write_json, write_text
from experiments.report.latex import Cell, latex_table, run_cell
from experiments.report.layout import TABLE_FILE
from experiments.report.network_section import network_section
from experiments.report.ownership import ReportFolder
from experiments.report.page import split_notes, write_page
from experiments.report.repeating import save_inputs
from simq.estimation.stage import LARGEST_LAG_CORRELATION
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.running.results import INTERRUPTED_NOTE, is_replay, unit_of_length
from simq.wording import in_words


def save_comparison(comparison: Findings, folder: str | os.PathLike[str], width: Width = None) -> None:
    target = ReportFolder(folder)
    with target.draft() as draft:
        _write(comparison, draft, save_inputs(comparison, draft, target), width)


def _write(comparison: Findings, folder: Path, call: str, width: Width) -> None:
    run = comparison.simulation
    write_csv(folder / "results.csv", [vars(row) for row in comparison.rows])
    write_json(folder / "results.json", comparison.to_dict())
    write_text(folder / TABLE_FILE, _latex(comparison))
    warnings, notes = split_notes(run.notes, comparison.model, comparison.against)
    is_alone = is_simulation_only(comparison)
    if is_alone and any(question.reference.has_failed for question in comparison.request.questions):
        warnings.append(comparison.explanation)
    comparison = _with_useful_reasons(comparison)
    singles, laws = sort_rows(comparison)
    write_page(
        folder / "index.html",
        "comparison.html",
        title=comparison.model.name or "Comparison with simulation",
        command=comparison.request.command or call,
        seed=run.seed,
        warnings=warnings + [INTERRUPTED_NOTE] * (INTERRUPTED_NOTE in notes),
        notes=[note for note in notes if note != INTERRUPTED_NOTE],
        answer=simulated_answer(comparison) if is_alone else None,
        checked=what_was_checked(comparison),
        is_replay=is_replay(run),
        labels=row_labels(comparison),
        words=Words.of(comparison),
        call=call,
        comparison=comparison,
        run=run,
        stations=network_section(Utilizations.of_run(run)),
        unit=unit_of_length(run.model),
        kind=_kind,
        source=source_word(comparison),
        singles=[comparison.rows[index] for index in singles],
        laws=laws,
        interval_terms=INTERVAL_TERMS,
        courses=[
            (course.name, in_words(course.measure, run.model), [comparison.rows[index] for index in course.indices])
            for course in split_courses(run.details.measures)[1]
        ],
        drawings=write_figures(folder / "figures", comparison_figures(comparison, width), pdf=width is not None),
        largest_lag=LARGEST_LAG_CORRELATION,
        worst_verdict=worst_verdict,
    )


def _latex(comparison: Findings) -> str:
    rows, labels, run = comparison.rows, row_labels(comparison), comparison.simulation
    columns: dict[str, list[Cell]] = {
        "measure": [labels[row.measure] for row in rows],
        source_word(comparison): [row.exact for row in rows],
        "in the replay" if is_replay(run) else "simulated": [run_cell(row, is_replay(run)) for row in rows],
        "verdict": [row.verdict for row in rows],
    }
    filled = {header: cells for header, cells in columns.items() if any(cell is not None for cell in cells)}
    table = latex_table(list(filled), zip(*filled.values(), strict=True), confidence=run.confidence)
    if not comparison.checks:
        return table
    checks = [(row.measure, run_cell(row), row.verdict) for row in comparison.checks]
    return f"{table}\\par\\medskip\n" + latex_table(
        ["check", "ratio, which should be 1", "verdict"], checks, confidence=run.confidence
    )


def _kind(model: Model | Network | Chain | None) -> str:
    return "chain" if isinstance(model, Chain) else "model"


def _with_useful_reasons(comparison: Findings) -> Findings:
    """If no row has an exact value the verdict says so once, and a row says only why it is not resolved."""
    if any(row.exact is not None for row in comparison.rows):
        return comparison
    pairs = zip(comparison.rows, comparison.simulation.details.estimates, strict=True)
    return replace(comparison, rows=tuple(replace(row, reason=found.reason) for row, found in pairs))
