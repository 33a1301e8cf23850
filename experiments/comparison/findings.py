"""All that `compare` finds, as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from experiments.comparison.references import Reference
from experiments.comparison.tolerances import AS_CURVE
from experiments.comparison.verdict import IN_AN_INTERVAL, TOLERANCES, Question
from simq.errors import unknown
from simq.estimation.intervals import Estimate
from simq.lookup import ByMeasure
from simq.measures import Measure, parse
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.running.options import RunOptions
from simq.running.results import Simulation, Tabular, estimate_row

INTERVAL_TERMS = f"means of one interval {IN_AN_INTERVAL:.0%}, of themselves or of their average over the day"


@dataclass(frozen=True)
class Row:
    """One measure on both sides. `verdict` is None if a side has no value or too little happens, as `reason` says."""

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
        of_value, of_run = reference.reason, why or found.reason
        reason = f"{of_value.rstrip('.')}; {of_run}" if of_value and of_run else of_value or of_run
        simulated: dict[str, Any] = estimate_row(found) | {"reason": reason}
        return cls(name, reference.value, reference.method, verdict=verdict, **simulated)


class Request(NamedTuple):
    """What was asked of `compare`, so that a report can explain it and repeat it."""

    options: RunOptions
    questions: Sequence[Question]  # one for each row
    asked: Sequence[Measure]
    method: str | None
    tolerances: Mapping[str, str]
    reaches: Mapping[int, float]  # how far from its value an interval may reach: by row, and then by check
    refusals: Mapping[str, str]  # by method, if none covers the model
    command: str | None = None  # the command line that repeats it, if one made it
    by: Any = None

    @property
    def has_default_intervals(self) -> bool:
        return any(question.share == IN_AN_INTERVAL for question in self.questions)

    @property
    def set_tolerances(self) -> dict[str, str]:
        return {name: size for name, size in self.tolerances.items() if size != AS_CURVE}


@dataclass(frozen=True, repr=False, eq=False)
class Findings(Tabular, ByMeasure):
    """A `Comparison` without its plots and its report, which are made from this."""

    verdict: str
    explanation: str
    rows: tuple[Row, ...]
    checks: tuple[Row, ...]
    simulation: Simulation
    against: Model | Network | Chain | None
    request: Request

    @property
    def model(self) -> Model | Network | Chain:
        """The model or chain that was simulated."""
        return self.simulation.model

    @property
    def tolerances(self) -> Mapping[str, float]:
        """The default tolerance for each kind of row."""
        return dict(TOLERANCES)

    def __getitem__(self, measure: str) -> Row:
        key = parse(measure, self.model).key
        for asked, row in zip(self.simulation.details.measures, self.rows, strict=True):
            if asked.key == key:
                return row
        raise KeyError(f"it was not compared: {unknown('measure', measure, self.simulation)}")

    def _rows(self) -> list[dict[str, Any]]:
        return [dict(vars(row)) for row in self.rows]

    def _facts(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "explanation": self.explanation,
            "tolerances": self.tolerances,
            "given_tolerances": self.request.set_tolerances,
            "unresolved": self.unresolved,
            **{key: fact for key, fact in self.simulation.to_dict().items() if key != "results"},
            "checks": [dict(vars(row)) for row in self.checks],
        }

    @property
    def unresolved(self) -> int:
        """The number of rows whose interval cannot be trusted."""
        return sum(not row.resolved for row in self.rows)

    def terms(self) -> str:
        """The tolerances that applied, in words."""
        means, service, probability, on_demand = TOLERANCES.values()
        demanded = any(question.is_demanded for question in self.request.questions)
        more = f"; probabilities and higher moments that were asked for, {on_demand:.0%} of themselves" * demanded
        more += "".join(f"; {name} {size}" for name, size in self.request.set_tolerances.items())
        more += f"; {INTERVAL_TERMS}" * self.request.has_default_intervals
        return (
            f"Tolerances: means {means:.0%}, mean service {service:.1%}, probabilities {probability:g}{more}. "
            f"Unresolved rows: {self.unresolved}."
        )

    def headline(self) -> str:
        return f"Verdict: {self.verdict}. {self.explanation} {self.terms()} {self.simulation.headline()}"
