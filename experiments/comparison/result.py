"""The result of `compare`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from experiments.comparison.references import Reference
from experiments.comparison.tolerances import AS_CURVE
from experiments.comparison.verdict import TOLERANCES, Question
from simq.errors import unknown
from simq.estimation.intervals import Estimate
from simq.lookup import ByMeasure
from simq.measures import Measure, parse
from simq.model.queue import Model
from simq.running.options import RunOptions
from simq.running.results import Simulation, Tabular, estimate_row

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Row:
    """One measure on both sides. `verdict` is None if a side has no value, and then `reason` says why."""

    measure: str
    exact: float | None
    method: str | None
    estimate: float | None
    low: float | None
    high: float | None
    resolved: bool
    verdict: str | None
    reason: str | None

    @classmethod
    def of(cls, name: str, reference: Reference, found: Estimate, verdict: str | None, why: str | None) -> "Row":
        simulated: dict[str, Any] = estimate_row(found) | {
            "reason": "; ".join(filter(None, (reference.reason, why or found.reason))) or None
        }
        return cls(name, reference.value, reference.method, verdict=verdict, **simulated)


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Tabular, ByMeasure):
    """The `verdict` ("agree", "disagree" or "inconclusive"), its `explanation`, and the `rows` behind it.

    Where there is no exact value, `checks` has the laws that always hold, each as a ratio that should be 1.
    """

    verdict: str
    explanation: str
    rows: tuple[Row, ...]
    checks: tuple[Row, ...]
    simulation: Simulation
    against: Model | None
    _options: RunOptions
    _questions: Sequence[Question]  # one for each row
    _asked: Sequence[Measure]
    _method: str | None
    _given_tolerances: Mapping[str, str]
    _reaches: Mapping[int, float]  # how far from its value the interval of a row may reach
    _command: str | None = None  # the command line that repeats it, if one made it

    @property
    def model(self) -> Model:
        return self.simulation.model

    @property
    def tolerances(self) -> Mapping[str, float]:
        return dict(TOLERANCES)

    @property
    def _set_tolerances(self) -> dict[str, str]:
        return {name: size for name, size in self._given_tolerances.items() if size != AS_CURVE}

    @property
    def _measures(self) -> list[Measure]:
        return list(self.simulation._measures)

    def __getitem__(self, measure: str) -> Row:
        key = parse(measure, self.model).key
        for asked, row in zip(self._measures, self.rows, strict=True):
            if asked.key == key:
                return row
        raise KeyError(f"it was not compared: {unknown('measure', measure, self.simulation)}")

    def plot(self) -> "Figure":
        """The main panels in one matplotlib figure."""
        from experiments.report.comparison_plots import overview

        return overview(self)

    def figures(self) -> "dict[str, Figure]":
        """Every figure of the report by name, to restyle and save."""
        from experiments.report.comparison_plots import comparison_figures

        return comparison_figures(self)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write a self-contained HTML page, the table as CSV and JSON, the model and the figures."""
        from experiments.report.comparison_page import save_comparison

        save_comparison(self, folder)

    def _rows(self) -> list[dict[str, Any]]:
        return [dict(vars(row)) for row in self.rows]

    def _facts(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "explanation": self.explanation,
            "tolerances": self.tolerances,
            "given_tolerances": self._set_tolerances,
            "unresolved": self._unresolved,
            **self.simulation._facts(),
            "checks": [dict(vars(row)) for row in self.checks],
        }

    @property
    def _unresolved(self) -> int:
        return sum(not row.resolved for row in self.rows)

    def _terms(self) -> str:
        means, service, probability, on_demand = TOLERANCES.values()
        demanded = any(question.is_demanded for question in self._questions)
        more = f"; probabilities and higher moments that were asked for, {on_demand:.0%} of themselves" * demanded
        more += "".join(f"; {name} {size}" for name, size in self._set_tolerances.items())
        return (
            f"Tolerances: means {means:.0%}, mean service {service:.1%}, probabilities {probability:g}{more}. "
            f"Unresolved rows: {self._unresolved}."
        )

    def _headline(self) -> str:
        return f"Verdict: {self.verdict}. {self.explanation} {self._terms()} {self.simulation._headline()}"
