"""All that a sweep finds, as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from experiments.sweeping.conclusions import on_best_points, on_formulas
from experiments.sweeping.goal import Goal
from experiments.sweeping.grid import as_cell
from experiments.sweeping.rows import Row
from experiments.wording import counted
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.running.options import DECIDING_OPTIONS, RunOptions

NUMBERS = ("exact", "estimate", "low", "high", "formula")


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
    models: Sequence[Model | Network | Chain | None] = ()  # of each point; None where it has a fault
    variants: dict[str, dict[str, Any]] = field(default_factory=dict)  # by key, what each name stands for
    derived: dict[str, str] = field(default_factory=dict)  # each as its text, or the name of its function
    formulas: dict[str, str] = field(default_factory=dict)
    goal: Goal | None = None
    exact_only: bool = False
    own_arguments: dict[str, str] = field(default_factory=dict)  # those of the call that are not run options, as code
    given_measures: Sequence[str] | None = None  # before `by` cut them into intervals

    @property
    def keys(self) -> list[str]:
        return list(self.points[0])

    @property
    def vary(self) -> dict[str, list[Any]]:
        return {key: list({repr(point[key]): point[key] for point in self.points}.values()) for key in self.keys}

    @property
    def seed(self) -> int | None:
        return None if self.exact_only else self.options.seed

    @property
    def is_replay(self) -> bool:
        """Whether each point is one pass through a trace."""
        are_traces = (not isinstance(model, Chain) and model.trace for model in self.models if model)
        return self.options.replications == 1 and all(are_traces)

    @property
    def customers(self) -> int:
        """Over all points. The rows of one point come from one run."""
        starts = range(0, len(self.results), len(self.measures))
        return sum(max(row["customers"] for row in self.results[at : at + len(self.measures)]) for at in starts)

    def to_dict(self) -> dict[str, Any]:
        engines = dict.fromkeys(row["engine"] for row in self.results if row["engine"])
        return {
            "seed": self.seed,
            **{key: getattr(self.options, key) for key in ("replications", "confidence")},
            "engine": " and ".join(engines) or None,
            "customers": self.customers,
            "notes": self.notes,
            "results": self.results,
            **({"baseline": self.points[0], "differences": self.differences} if self.differences else {}),
            **{key: entry for key in ("variants", "derived", "formulas") if (entry := getattr(self, key))},
            **({self.goal.option: self.goal.measure, "for_each": list(self.goal.for_each)} if self.goal else {}),
            **({"conclusions": conclusions} if (conclusions := self.conclusions()) else {}),
            **({"exact_only": True} if self.exact_only else {}),
        }

    def conclusions(self) -> list[str]:
        """The best points and the verdicts on the formulas, if any were asked for."""
        best = on_best_points(self.results, self.goal) if self.goal else ()
        return [*best, *on_formulas(self.results, self.formulas)]

    def python_call(self) -> str:
        """The call that repeats the sweep. A name stands for each model or function."""
        options = self.options
        chosen = () if self.exact_only else (*DECIDING_OPTIONS, *["rare"] * options.rare)
        keywords = {"paired": repr(bool(self.differences))} | self.own_arguments
        keywords |= {name: repr(value) for name in chosen if (value := options.as_given()[name]) is not None}
        vary = {key: self.variants.get(key, values) for key, values in self.vary.items()}
        if self.argument == "models":
            del vary[self.keys[0]]
        asked = [name for name in self.measures if name not in self.derived] if self.are_asked else None
        asked = asked if self.given_measures is None else list(self.given_measures) or None
        arguments = [self.argument, repr(vary or None), repr(asked), *(f"{k}={code}" for k, code in keywords.items())]
        return f"experiments.sweep({', '.join(arguments)})"

    def headline(self) -> str:
        points, options = counted(len(self.results) // len(self.measures), "point"), self.options
        if self.exact_only:
            return f"{points}, with exact values only."
        run = f"{self.customers:,} {self.unit} in all, seed {options.seed}"
        has_intervals = any(row["low"] is not None for row in self.results)
        return f"{points}, {run}{f', {100 * options.confidence:g}% intervals' * has_intervals}."


def flat(row: Row) -> Row:
    """With a column for each varied key, and infinity as a number."""
    numbers = {key: None if row[key] is None else float(row[key]) for key in NUMBERS if key in row}
    cells = {key: as_cell(value) for key, value in row["point"].items()}
    return cells | {key: value for key, value in row.items() if key != "point"} | numbers


def as_frame(rows: Sequence[Row]) -> pd.DataFrame:
    return pd.DataFrame(map(flat, rows)).astype({key: float for key in NUMBERS if key in rows[0]})
