"""All that a sweep finds, as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from experiments.sweeping.grid import as_cell
from experiments.sweeping.rows import Row
from simq.running.options import RunOptions

NUMBERS = ("exact", "estimate", "low", "high")


@dataclass
class Findings:
    """All that a sweep found. Its rows are as `--json` prints them, each with its `point`."""

    name: str  # of what was swept
    points: Sequence[dict[str, Any]]
    measures: Sequence[str]
    are_asked: bool  # rather than chosen by default
    options: RunOptions
    argument: str = "model"  # what stands for it in a call
    unit: str = "customers"  # what the lengths of the runs count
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
        points = f"{count:,} point{'s' * (count != 1)}, {self.customers:,} {self.unit} in all"
        return f"{points}, seed {options.seed}, {100 * options.confidence:g}% intervals."


def flat(row: Row) -> Row:
    """With a column for each varied key, and infinity as a number."""
    numbers = {key: None if row[key] is None else float(row[key]) for key in NUMBERS}
    cells = {key: as_cell(value) for key, value in row["point"].items()}
    return cells | {key: value for key, value in row.items() if key != "point"} | numbers


def as_frame(rows: Sequence[Row]) -> pd.DataFrame:
    return pd.DataFrame(map(flat, rows)).astype(dict.fromkeys(NUMBERS, float))
