"""The checks of a fit as the rows of one table, named in words."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from experiments.fitting.checks import Point
from experiments.fitting.fit import Fit
from experiments.wording import with_unit
from simq.wording import time_unit_of


class CheckRow(NamedTuple):
    """`low` and `high` are the range over the drawn traces. Only a wait is judged, so others have no `differs`."""

    check: str
    unit: str
    trace: float
    fit: float
    low: float | None = None
    high: float | None = None
    differs: bool | None = None

    @property
    def label(self) -> str:
        return with_unit(self.check, self.unit)


def check_rows(fit: Fit, most_points: int | None = None) -> Iterator[CheckRow]:
    """With `most_points`, each curve is thinned to about that many."""
    checks, summary, unit = fit.checks, fit.summary(), time_unit_of(fit.model)

    def thinned(points: Sequence[Point]) -> Sequence[Point]:
        return points[:: len(points) // (most_points + 1) + 1] if most_points else points

    yield CheckRow("arrival rate", unit and f"per {unit}", summary["trace"]["rate"], summary["fit"]["rate"])
    yield CheckRow("variance / mean² of a gap", "", summary["trace"]["scv"], summary["fit"]["scv"])
    for point in thinned(checks.distribution):
        yield CheckRow(f"{100 * point.at:g}% quantile of a gap", unit, *point[1:])
    for point in thinned(checks.autocorrelation):
        yield CheckRow(f"correlation of gaps {point.at:,.0f} apart", "", *point[1:])
    for point in thinned(checks.burstiness):
        yield CheckRow(f"burstiness over {point.at:.3g} {unit}".rstrip(), "", *point[1:])
    for wait in checks.waits:
        yield CheckRow(wait.label, "mean service times", wait.trace, wait.fit, wait.low, wait.high, wait.differs)
