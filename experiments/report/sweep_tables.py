"""The tables of a sweep. For a paper, each measure has its columns; on a page, each has a table of its own."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from experiments.report.latex import Cell, Header, Measured, latex_table
from experiments.report.sweep_names import Names
from experiments.report.sweep_rows import replayed
from experiments.sweeping.findings import Findings, as_frame, flat
from experiments.sweeping.grid import as_cell
from experiments.sweeping.rows import Row, is_replayed, is_unpaired

NOT_PAIRED = "not paired, so the interval errs on the wide side"
OWN_COLUMNS = ("exact", "estimate", "formula", "verdict", "best")
REPLAY_NOTE = "A simulated value without an interval is what happened in the replay of a trace."
TIED_NOTE = "Tied: the run cannot tell this point from the best."


def _is_missing(value: Any) -> bool:
    return value is None or value != value


def columns_of(rows: Sequence[Row], findings: Findings) -> list[str]:
    """Those that hold anything in these rows."""
    own = (column for column in OWN_COLUMNS if column not in findings.keys)
    return [column for column in own if not all(_is_missing(row.get(column)) for row in rows)]


def _cell(row: Row | None, column: str) -> Cell:
    if row is None or _is_missing(row[column]):
        return "" if column == "best" else None
    if column == "estimate" and is_replayed(row["reason"]):
        return Measured(row["estimate"], row["estimate"], row["estimate"])
    if column == "estimate":
        return Measured(row["estimate"], row["low"], row["high"], bool(row["resolved"]))
    return row[column]


def sweep_latex(table: pd.DataFrame, findings: Findings, names: Names, notes: Sequence[str] = ()) -> str:
    """Takes the rows of a `Sweep`, or those of its differences."""
    by_measure: dict[str, dict[tuple[str, ...], Row]] = {}
    points: dict[tuple[str, ...], None] = {}
    for row in table.to_dict("records"):
        point = tuple(names.value(key, row[key]) for key in findings.keys)
        points[point] = None
        by_measure.setdefault(row["measure"], {})[point] = {str(column): cell for column, cell in row.items()}
    headers: list[Header] = [names.key(key) for key in findings.keys]
    lines: list[list[Cell]] = [list(point) for point in points]
    filled = {measure: columns_of(list(rows.values()), findings) or ["exact"] for measure, rows in by_measure.items()}
    kinds = {column for columns in filled.values() for column in columns}
    has_one_kind = len(kinds - {"best"}) == 1
    for measure, rows in by_measure.items():
        for column in filled[measure]:
            name, kind = names.measure(measure), {"estimate": "simulated", "best": ""}.get(column, column)
            headers.append((name if kind else "") if has_one_kind else (name, kind))
            for line, point in zip(lines, points, strict=True):
                line.append(_cell(rows.get(point), column))
    notes = [*notes, *[TIED_NOTE] * ("best" in kinds and "tied" in set(table["best"]))]
    notes += [REPLAY_NOTE] * bool(replayed(table).any())
    return latex_table(headers, lines, keys=len(findings.keys), confidence=findings.options.confidence, notes=notes)


def differences_latex(findings: Findings, names: Names) -> str:
    baseline = names.point({key: as_cell(value) for key, value in findings.points[0].items()})
    notes = [f"Each value is that at its point minus that at {baseline}."]
    if any(is_unpaired(row) for row in findings.differences):
        notes.append("Some runs could not be paired, so their intervals err on the wide side.")
    return sweep_latex(as_frame(findings.differences), findings, names, notes)


class PageRow(NamedTuple):
    point: list[str]
    row: Row
    notes: list[int]


class PageTable(NamedTuple):
    measure: str
    columns: list[str]
    rows: list[PageRow]


def page_tables(rows: Sequence[Row], findings: Findings, names: Names, notes: dict[str, int]) -> list[PageTable]:
    """Adds each reason to `notes` with its number, so that the page states it once."""
    reasons = _split({_reason(row) for row in rows})
    judged = [*([findings.goal.measure] if findings.goal else []), *findings.formulas]
    tables = []
    for measure in sorted(dict.fromkeys(findings.measures), key=lambda measure: measure not in judged):
        own = [flat(row) for row in rows if row["measure"] == measure]
        lines = [
            PageRow(
                [names.value(key, row[key]) for key in findings.keys],
                row,
                [notes.setdefault(note, len(notes) + 1) for note in reasons[_reason(row)]],
            )
            for row in own
        ]
        tables += [PageTable(measure, columns_of(own, findings), lines)] if own else []
    return tables


def _reason(row: Row) -> str:
    return "; ".join(filter(None, [row["reason"], NOT_PAIRED * is_unpaired(row)])).rstrip(".")


def _split(reasons: set[str]) -> dict[str, list[str]]:
    """An ending that several reasons share, such as why there is no exact value, becomes a note of its own."""
    endings = {reason: [reason.split("; ", cut)[-1] for cut in range(reason.count("; ") + 1)] for reason in reasons}
    counts = Counter(ending for each in endings.values() for ending in each)
    split = {}
    for reason, each in endings.items():
        most = max(counts[ending] for ending in each)
        ending = next(ending for ending in each if counts[ending] == most)
        split[reason] = list(filter(None, [reason.removesuffix(ending).removesuffix("; "), ending]))
    return split
