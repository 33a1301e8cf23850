"""The rows of a comparison, sorted into distributions and single numbers."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from experiments.comparison.findings import Findings, Row
from experiments.comparison.verdict import AGREE, DISAGREE, INCONCLUSIVE
from experiments.courses import split_courses
from simq.arrays import Array
from simq.estimation.intervals import ROUNDING
from simq.measures import AT_A_POINT, Variable
from simq.model.own_chain import Chain

FEWEST_POINTS = 3  # of a distribution; fewer count as single numbers
SEVERITY = (DISAGREE, INCONCLUSIVE, None, AGREE, "consistent")


@dataclass(frozen=True)
class Law:
    """Rows along one distribution, each with the measure's arguments as its place."""

    variable: Variable
    statistic: str  # "cdf", "sf" or "pmf"
    places: list[tuple[Any, ...]]
    rows: list[Row]

    @property
    def name(self) -> str:
        return f"{self.variable}.{self.statistic}"


@dataclass(frozen=True)
class Points:
    """Rows as columns. A value that is missing or infinite is NaN."""

    exact: Array
    estimate: Array
    low: Array
    high: Array
    resolved: np.ndarray
    wrong: np.ndarray

    @classmethod
    def of(cls, rows: list[Row]) -> "Points":
        table = np.array([(row.exact, row.estimate, row.low, row.high) for row in rows], dtype=float)
        exact, estimate, low, high = np.where(np.isfinite(table), table, np.nan).T
        resolved, wrong = np.array([(row.resolved, row.verdict == DISAGREE) for row in rows]).T
        return cls(exact, estimate, low, high, resolved, wrong)

    @classmethod
    def of_values(cls, rows: Iterable[Mapping[str, Any]]) -> "Points":
        """From the rows of a solution or a simulation, which have only some of the columns."""
        blank: dict[str, Any] = dict.fromkeys(field.name for field in fields(Row)) | {"resolved": False}
        return cls.of([Row(**blank | dict(row)) for row in rows])

    def at(self, indices: list[int]) -> "Points":
        return Points(*(column[indices] for column in vars(self).values()))

    @property
    def has_exact(self) -> bool:
        return not np.isnan(self.exact).all()

    def complement(self) -> "Points":
        """The tail probabilities, from a distribution function."""
        tails = 1 - np.array([self.exact, self.estimate, self.high, self.low])
        exact, estimate, low, high = np.where(abs(tails) < ROUNDING, 0.0, tails)
        return Points(exact, estimate, low, high, self.resolved, self.wrong)

    def residuals(self) -> Array:
        """Estimate minus exact value, over the interval's half on that side: from -1 to 1 where it covers the value."""
        gap = self.estimate - self.exact
        half = np.where(gap > 0, self.estimate - self.low, self.high - self.estimate)
        return np.divide(gap, half, out=np.where(gap == 0, 0.0, math.nan), where=half > 0)


def sort_rows(comparison: Findings) -> tuple[list[int], list[Law]]:
    """The indices of the single numbers, and the distributions. The rows of a course over time are in neither."""
    measures, groups = comparison.simulation.details.measures, defaultdict(list)
    apart = split_courses(measures)[0]
    for index, measure in ((index, measures[index]) for index in apart):
        if measure.statistic in AT_A_POINT:
            groups[measure.variable, measure.statistic].append(index)
    laws, singles = [], set(apart)
    for (variable, statistic), indices in groups.items():
        places, rows = [measures[index].arguments for index in indices], [comparison.rows[index] for index in indices]
        if len(set(places)) >= FEWEST_POINTS:
            laws.append(Law(variable, statistic, places, rows))
            singles -= set(indices)
    return sorted(singles), laws


def worst_verdict(rows: Iterable[Row]) -> str | None:
    """Of the rows that have one."""
    return min((row.verdict for row in rows if row.verdict), key=SEVERITY.index, default=None)


def source_word(comparison: Findings) -> str:
    """What to call the values that the simulation is held against."""
    claimed = {row.method == "claim" for row in comparison.rows if row.exact is not None}
    if True in claimed:
        return "expected" if False in claimed else "claimed"
    if isinstance(comparison.against, Chain):
        return "other chain" if isinstance(comparison.model, Chain) else "chain"
    return "other model" if comparison.against else "exact"
