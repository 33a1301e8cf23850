"""A paper's folder: each part as CSV, each table as LaTeX, each chart as SVG and PDF, and the page."""

import re
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from experiments.papers.charts import draw, is_marked
from experiments.papers.findings import Findings
from experiments.papers.latex import part_latex
from experiments.papers.parts import ERRATUM, HOLDS, IN_PART, MATCHES, Chart, Claims, Part, Table, Value, grouped
from experiments.report.files import file_names, write_csv, write_figures, write_text
from experiments.report.page import MISSING, interval, number, write_page

TONES = {MATCHES: "good", HOLDS: "good", IN_PART: "open", ERRATUM: "open"}
EXTRA_DIGITS = 2


class Section(NamedTuple):
    part: Part
    name: str  # of its files, and its anchor
    drawing: str | None

    @property
    def kind(self) -> str:
        if isinstance(self.part, Table):
            return "grid" if self.part.across else "list"
        return "claims" if isinstance(self.part, Claims) else "chart"

    @property
    def left_out(self) -> int:
        """The simulated values that are not resolved, and that a chart cannot even mark."""
        part = self.part
        return sum(not is_marked(part, value) for value in part.unresolved) if isinstance(part, Chart) else 0


def _computed(value: Value) -> str:
    """With two digits more than are printed, so that one sees how it was rounded."""
    mantissa, scientific, _ = (value.printed or "").lower().partition("e")
    if not (decimals := len(mantissa.partition(".")[2])):
        return number(value.computed).replace(",", "")
    text = f"{value.computed:.{decimals + EXTRA_DIGITS}{'e' if scientific else 'f'}}"
    return re.sub(r"e\+?(-?)0?(?=\d)", r"e\1", text)


def _simulated(value: Value) -> str:
    found = value.simulated
    return interval(found.low, found.high, found.resolved) if found else MISSING


def _routes(values: Sequence[Value]) -> list[str]:
    return list(dict.fromkeys(value.computed_by for value in values if value.computed_by))


def _keys(values: Sequence[Value], without: str | None = None) -> list[str]:
    return [key for key in dict.fromkeys(key for value in values for key in value.at) if key != without]


def _grid(table: Table) -> dict[str, Any]:
    """The columns of a table, and its rows by the other keys. A row holds None where the paper has a gap."""
    keys, columns = _keys(table.entries, table.across), list(grouped(table.entries, table.across))
    rows: dict[tuple[Any, ...], list[Value | None]] = {}
    for value in table.entries:
        row = rows.setdefault(tuple(value.at.get(key) for key in keys), [None] * len(columns))
        row[columns.index(value.at[table.across or ""])] = value
    return {"names": keys, "columns": columns, "rows": rows}


def write_folder(folder: Path, findings: Findings, command: str, seed: int, quick: bool) -> None:
    named = dict(zip(file_names(part.title.lower() for part in findings.parts), findings.parts, strict=True))
    for name, part in named.items():
        write_csv(folder / f"{name}.csv", (entry.row() for entry in part.entries))
        if not isinstance(part, Chart):
            write_text(folder / f"{name}.tex", part_latex(part))
    figures = {name: draw(part) for name, part in named.items() if isinstance(part, Chart)}
    drawings = write_figures(folder, figures, pdf=True)
    sections = [Section(part, name, drawings.get(name)) for name, part in named.items()]
    write_page(
        folder / "index.html",
        "paper.html",
        title=findings.paper.title,
        command=command,
        seed=seed,
        quick=quick,
        findings=findings,
        sections=sections,
        groups=[(kind, list(group)) for kind, group in groupby(sections, lambda section: section.kind)],
        tones=TONES,
        computed=_computed,
        simulated=_simulated,
        routes=_routes,
        keys=_keys,
        grid=_grid,
    )
