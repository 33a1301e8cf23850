"""The report of a comparison: one page, and beside it the table, the inputs and the figures as files."""

import os
from dataclasses import replace
from pathlib import Path

from experiments.comparison.findings import Findings
from experiments.report.comparison_plots import comparison_figures
from experiments.report.comparison_rows import sort_rows, source_word, worst_verdict
from experiments.report.files import write_csv, write_figures, write_json
from experiments.report.model_summary import model_facts, model_tables
from experiments.report.ownership import ReportFolder
from experiments.report.page import write_page
from experiments.report.repeating import save_inputs
from simq.estimation.stage import LARGEST_LAG_CORRELATION
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.running.results import unit_of_length


def save_comparison(comparison: Findings, folder: str | os.PathLike[str]) -> None:
    target = ReportFolder(folder)
    with target.draft() as draft:
        _write(comparison, draft, save_inputs(comparison, draft, target))


def _write(comparison: Findings, folder: Path, call: str) -> None:
    run = comparison.simulation
    write_csv(folder / "results.csv", [vars(row) for row in comparison.rows])
    write_json(folder / "results.json", comparison.to_dict())
    comparison = _with_useful_reasons(comparison)
    singles, laws = sort_rows(comparison)
    write_page(
        folder / "index.html",
        "comparison.html",
        title=comparison.model.name or "Comparison with simulation",
        command=comparison.request.command or call,
        seed=run.seed,
        call=call,
        comparison=comparison,
        run=run,
        unit=unit_of_length(run.model),
        kind=_kind,
        source=source_word(comparison),
        singles=[comparison.rows[index] for index in singles],
        laws=laws,
        drawings=write_figures(folder / "figures", comparison_figures(comparison)),
        largest_lag=LARGEST_LAG_CORRELATION,
        model_facts=model_facts,
        model_tables=model_tables,
        worst_verdict=worst_verdict,
    )


def _kind(model: Model | Chain | None) -> str:
    return "chain" if isinstance(model, Chain) else "model"


def _with_useful_reasons(comparison: Findings) -> Findings:
    """If no row has an exact value the verdict says so once, and a row says only why it is not resolved."""
    if any(row.exact is not None for row in comparison.rows):
        return comparison
    pairs = zip(comparison.rows, comparison.simulation.details.estimates, strict=True)
    return replace(comparison, rows=tuple(replace(row, reason=found.reason) for row, found in pairs))
