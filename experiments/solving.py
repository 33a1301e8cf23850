"""The table of exact values that `simq solve` prints, and that its report shows."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import analytic
from analytic.methods.chain.day.limits import is_large
from experiments.bottleneck import Utilizations
from experiments.courses import split_courses
from simq.errors import Unsupported
from simq.measures import Measure
from simq.model.data_source import reading_notes
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.running.defaults import default_measures, main_stations
from simq.running.progress import activity, doing

if TYPE_CHECKING:
    from analytic.chain_solution import ChainSolution

DIGITS = 6  # that are shown
QUANTILES_LEFT_OUT = "The quantiles are left out, since each may take minutes in a day this large. Ask for one with -m."


class ExactTable(NamedTuple):
    model: Model | Network | Chain
    measures: list[Measure]
    rows: list[dict[str, Any]]  # one for each measure
    notes: list[str]
    is_asked: bool  # whether the user named the measures
    options: Mapping[str, Any]  # of `solve`
    solution: "analytic.Solution | ChainSolution | None" = None

    def utilizations(self) -> Utilizations | None:
        if isinstance(self.model, Network) and isinstance(self.solution, analytic.Solution):
            return Utilizations.of_solution(self.model, self.solution)
        return None

    @property
    def reasons(self) -> list[str]:
        """Why rows have no value. Along a course, the first speaks for the rest."""
        singles, courses = split_courses(self.measures)
        reasons = []
        for indices in (*([index] for index in singles), *(course.indices for course in courses)):
            found = [self.rows[index]["reason"] for index in indices if "reason" in self.rows[index]]
            more = f" {len(found) - 1:,} more of its rows have no value either." if found[1:] else ""
            reasons += [reason + more for reason in found[:1]]
        return reasons

    def to_dict(self) -> dict[str, Any]:
        return {"results": self.rows, **({"notes": self.notes} if self.notes else {})}


def _is_a_large_day(model: Model | Network | Chain, rows: list[dict[str, Any]]) -> bool:
    return (
        isinstance(model, Model)
        and bool(model.day)
        and any(row["method"] == "chain" for row in rows)
        and is_large(model)
    )


@activity()
def exact_table(
    solution: "analytic.Solution | ChainSolution", asked: Sequence[Measure], why: bool = False
) -> ExactTable:
    """A measure that was asked for and has no exact value gets a reason. A default one is left out."""
    model = solution.model
    measures, reasons, omissions = [], [], []
    rows: list[dict[str, Any]] = []
    for measure in asked or default_measures(model):
        if not asked and measure.statistic == "quantile" and _is_a_large_day(model, rows):
            omissions = [QUANTILES_LEFT_OUT]
            continue
        doing(f"Solving for {measure.text}")
        row: dict[str, Any] = {"measure": measure.text}
        try:
            row |= {"exact": solution[measure.text], "method": solution.method(measure.text)}
        except Unsupported as error:
            reasons.append(explained(error, why))
            if not asked:
                continue
            row |= {"exact": None, "method": None, "reason": reasons[-1]}
        measures.append(measure)
        rows.append(row)
    if all(row["exact"] is None for row in rows):
        raise Unsupported(reasons[0])
    notes = reading_notes(solution.model) if isinstance(solution, analytic.Solution) else list(solution.notes)
    if isinstance(model, Network) and not asked and (left := _left_out(model, measures)):
        notes = [*notes, f"There is no exact value at {left}. `simq simulate` gives estimates."]
    options = solution.given if isinstance(solution, analytic.Solution) else {}
    return ExactTable(model, measures, rows, notes + omissions, bool(asked), options, solution)


def _left_out(network: Network, solved: Sequence[Measure]) -> str:
    covered = {measure.variable.station for measure in solved}
    return ", ".join(repr(station) for station in main_stations(network) if station not in covered)


def explained(error: Unsupported, why: bool) -> str:
    if why:
        return "\n  ".join([str(error), *(f"{name}: {reason}" for name, reason in error.reasons.items())])
    return f"{error} --why gives the reason of each method." if len(error.reasons) > 1 else str(error)
