"""The result of `sweep`."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from experiments.sweeping.grid import as_cell
from experiments.sweeping.rows import Row
from simq.model.queue import Model
from simq.running.options import RunOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NUMBERS = ("exact", "estimate", "low", "high")


@dataclass
class Findings:
    """All that a sweep found. Its rows are as `--json` prints them, each with its `point`."""

    model: Model
    points: Sequence[dict[str, Any]]
    measures: Sequence[str]
    are_asked: bool  # rather than chosen by default
    options: RunOptions
    results: list[Row] = field(default_factory=list)
    differences: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def keys(self) -> list[str]:
        return list(self.points[0])

    @property
    def vary(self) -> dict[str, list[Any]]:
        return {key: list({repr(point[key]): point[key] for point in self.points}.values()) for key in self.keys}

    @property
    def customers(self) -> int:
        """Over all points. The rows of one point come from one run."""
        starts = range(0, len(self.results), len(self.measures))
        return sum(max(row["customers"] for row in self.results[at : at + len(self.measures)]) for at in starts)

    def to_dict(self) -> dict[str, Any]:
        engines = dict.fromkeys(row["engine"] for row in self.results if row["engine"])
        return {
            **{key: getattr(self.options, key) for key in ("seed", "replications", "confidence")},
            "engine": " and ".join(engines) or None,
            "customers": self.customers,
            "notes": self.notes,
            "results": self.results,
            **({"baseline": self.points[0], "differences": self.differences} if self.differences else {}),
        }

    def headline(self) -> str:
        count, options = len(self.results) // len(self.measures), self.options
        points = f"{count:,} point{'s' * (count != 1)}, {self.customers:,} customers in all"
        return f"{points}, seed {options.seed}, {100 * options.confidence:g}% intervals."


def flat(row: Row) -> Row:
    """With a column for each varied key, and infinity as a number."""
    numbers = {key: None if row[key] is None else float(row[key]) for key in NUMBERS}
    cells = {key: as_cell(value) for key, value in row["point"].items()}
    return cells | {key: value for key, value in row.items() if key != "point"} | numbers


def _frame(rows: Sequence[Row]) -> pd.DataFrame:
    return pd.DataFrame(map(flat, rows)).astype(dict.fromkeys(NUMBERS, float))


class Sweep(pd.DataFrame):
    """A DataFrame with the varied keys, then `measure`, `exact`, `method`, `estimate`, `low`, `high`, `resolved`,
    `reason`, `customers` and `engine`. A selection of its rows is a `Sweep` too.
    """

    _metadata = ["_findings"]  # noqa: RUF012 (pandas wants a list)
    _findings: Findings

    @property
    def _constructor(self) -> type["Sweep"]:
        return Sweep

    @classmethod
    def of(cls, findings: Findings) -> "Sweep":
        table = cls(_frame(findings.results))
        table._findings = findings
        return table

    @property
    def seed(self) -> int:
        return self._findings.options.seed

    @property
    def notes(self) -> tuple[str, ...]:
        """What else a reader should know, such as that a run stopped at its budget."""
        return tuple(self._findings.notes)

    @property
    def differences(self) -> pd.DataFrame | None:
        """Each later point minus the first, with paired intervals; None unless the sweep was `paired`."""
        return _frame(self._findings.differences) if self._findings.differences else None

    def curves(self, x: str | None = None) -> "dict[str, Figure]":
        """A matplotlib figure for each measure in these rows: along the key `x`, with a curve and a band for each
        combination of the other keys. By default `x` is the numeric key with the most values.
        """
        from experiments.report.sweep_plots import sweep_figures

        return sweep_figures(pd.DataFrame(self), self._findings.keys, self._findings.options.confidence, x)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the whole sweep as CSV and JSON, its figures, and a self-contained HTML page."""
        from experiments.report.sweep_page import save_sweep

        save_sweep(self._findings, folder)
