"""`fit`: a model from a log."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

import simq
from analytic.fitting import fit_map, fit_mmap, fit_phase_type
from analytic.fitting.markov_arrivals import MOST_CLASSES
from experiments.fitting import statistics
from experiments.fitting.checks import Checks, Wait, check
from experiments.fitting.fitted_model import FittedModel, reader_notes, reader_warnings, size_law, with_service
from experiments.fitting.profile.clock import unix_unit
from experiments.fitting.profile.fit import ProfileFit, fit_profile
from experiments.wording import with_remarks
from simq.arrays import Array
from simq.errors import ModelError, unknown
from simq.keywords import with_spelling_help
from simq.model.adopting import adopted
from simq.model.arrivals.base import Arrivals
from simq.model.spec import parse_at
from simq.model.spec import time_unit_of as unit_of_part
from simq.model.unit_scope import times_in
from simq.model.values import unit_of_time
from simq.running.options import RunOptions
from simq.running.progress import activity, doing
from simq.wording import time_unit_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

KINDS = {
    "ph": "Renewal arrivals with a phase-type gap",
    "map": "A Markovian arrival process (MAP)",
    "mmap": "A marked Markovian arrival process (MAP)",
}
TRACE_KEYS = (
    "column", "values", "time_scale", "class_column", "class_", "service_column", "service_scale", "start_column",
    "end_column", "where", "between", "ties", "sheet", "decimal", "date_order", "date_format", "encoding",
)  # fmt: skip
MOST_CHECKED = 500_000
FEW_GAPS = 1000
LONG_PAUSE = 0.1
MANY_TIES = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class Fit(FittedModel):
    """The result of `fit`.

    Parameters
    ----------
    kind : str
        ``"ph"``, ``"map"`` or ``"mmap"``.
    model : Model
        A whole queue with the fitted arrivals.
    trace : Trace
        The log that it was fitted to.
    checks : Checks
        The gaps, the burstiness and the waits of the fit, beside those of the log.
    notes : tuple of str
        What was read, and what else a reader should know.
    seed : int
        The seed of the checks.
    method : str
        ``"em"`` or ``"moments"``.
    given_order : int or None
        The order that was asked for, or None if it was chosen from the data.
    """

    kind: str
    model: simq.Model
    trace: simq.Trace
    checks: Checks
    notes: tuple[str, ...]
    seed: int
    method: str = "em"
    given_order: int | None = None

    @property
    def order(self) -> int:
        """Its number of phases."""
        assert self.arrivals.phases
        return self.arrivals.phases

    @property
    def description(self) -> str:
        """What was fitted to what, as a sentence."""
        return f"{KINDS[self.kind]} of order {self.order}, fitted to {len(self.trace.measured_gaps):,} gaps."

    def summary(self) -> dict[str, dict[str, float]]:
        """The rate, scv and lag-1 correlation of the gaps, in the trace and (exactly) in the fit."""
        return {
            side: {"rate": gaps.batch_rate(), "scv": gaps.scv(), "lag_correlation": gaps.lag_correlation()}
            for side, gaps in (("trace", self.trace), ("fit", self.arrivals))
        }

    def _rows(self) -> list[dict[str, Any]]:
        return [wait._asdict() for wait in self.checks.waits]

    def _facts(self) -> dict[str, Any]:
        curves = ("distribution", "autocorrelation", "burstiness")
        return {
            **{
                key: getattr(self, key)
                for key in ("kind", "order", "seed", "warnings", "notes", "service_is_placeholder")
            },
            "time_unit": self.model.time_unit,
            "rows": len(self.trace.rows.gaps),
            **self.summary(),
            **{curve: [point._asdict() for point in getattr(self.checks, curve)] for curve in curves},
            "model": self.model.to_dict(),
        }

    def headline(self) -> str:
        return with_remarks(self.description, self.notes, self.warnings) + " Waits are in mean service times."

    def plot(self) -> "Figure":
        """The checks in one matplotlib figure."""
        from experiments.fitting.figure import fit_figure

        return fit_figure(self.trace, self.arrivals, self.checks, time_unit_of(self.model), self.description)


def _fit_arrivals(trace: simq.Trace, kind: str, order: int | None, method: str) -> Arrivals:
    gaps, batches = trace.measured_gaps, trace.batches
    if kind == "ph":
        return simq.Renewal(fit_phase_type(gaps, order, method), class_=trace.class_name, size=size_law(trace))
    if kind == "map":
        return fit_map(gaps, order).replace(class_=trace.class_name, size=size_law(trace))
    if trace.has_batches and len(batches.counts) > MOST_CLASSES:
        raise ModelError(
            f"there are {len(batches.counts):,} different batches, but a fit takes at most {MOST_CLASSES}."
        )
    by_number = {str(number): batch for number, batch in enumerate(batches.counts)}
    fitted = fit_mmap(gaps, batches.sequence[-len(gaps) :], list(by_number), order)
    brought = [(by_number[mark.batch[0]], mark.D) for mark in fitted.marks]
    marks = [simq.Mark(batch.classes, D, name=None if batch.is_single else batch.name) for batch, D in brought]
    return fitted.replace(marks=marks)


def _wait_warning(waits: tuple[Wait, ...]) -> str | None:
    if not (differing := [wait for wait in waits if wait.differs]):
        return None
    worst = max(differing, key=lambda wait: abs(np.log((wait.trace + 0.1) / (wait.fit + 0.1))))
    return (
        f"The fit's waits differ from those of the replayed trace in {len(differing)} of {len(waits)} checks. The "
        f"{worst.label} is {worst.trace:.3g} mean service times in the replay but {worst.fit:.3g} in the fit, which "
        f"would call for too {'few' if worst.fit < worst.trace else 'many'} servers. Size on the trace itself."
    )


def _warnings(gaps: Array, checks: Checks, unit: str | None) -> list[str]:
    warnings = [warning] if (warning := _wait_warning(checks.waits)) else []
    if rates := statistics.drift(gaps):
        warnings.append(
            f"The arrival rate drifts: between tenths of the trace it runs from {rates[0]:.3g} to {rates[1]:.3g}"
            f"{f' per {unit}' if unit else ''}, which no steady-state model follows. Fit the busiest stretch "
            "(--between), or size on the trace itself."
        )
    if len(gaps) >= FEW_GAPS and (share := gaps.max() / gaps.sum()) > LONG_PAUSE:
        warnings.append(
            f"One gap fills {share:.0%} of the trace, so the fitted rate rests on it. If it is a break in the log, "
            "fit the parts before and after it apart."
        )
    if len(gaps) < FEW_GAPS:
        warnings.append(f"The trace has only {len(gaps)} gaps, too few to pin the fit down or to check it.")
    return warnings


def _notes(trace: simq.Trace) -> tuple[str, ...]:
    notes = reader_notes(trace)
    gaps = trace.measured_gaps
    if (ties := np.mean(gaps == 0)) > MANY_TIES:
        notes.append(
            f"{ties:.0%} of the gaps are 0, from batches or a coarse clock. The fit takes them as very short; "
            'ties = "batch" (--ties batch) fits batches instead.'
        )
    if len(gaps) > MOST_CHECKED:
        notes.append(f"The fit is to all {len(gaps):,} gaps, and is checked against the last {MOST_CHECKED:,}.")
    return tuple(notes)


def _check_request(trace: simq.Trace, kind: str, method: str) -> None:
    if kind not in KINDS:
        raise ModelError(unknown("kind of fit", kind, [*KINDS, "profile"]))
    if kind != "ph" and method != "em":
        raise ModelError(f"a {kind} is fitted by the method 'em' only, not {method!r}.")
    if kind == "mmap" and not trace.class_column:
        raise ModelError("a marked MAP needs classes. Name their column with class_column (--class-column).")
    if kind != "mmap" and trace.class_column:
        raise ModelError(f"a {kind} fit has no classes. Fit an mmap, or leave out class_column (--class-column).")


def _trace(data: Any, keys: dict[str, Any], unit: str | None) -> simq.Trace:
    unit = None if unit is None else parse_at("time_unit", unit_of_time, unit)
    if not isinstance(data, simq.Trace):
        with times_in(unit):
            return simq.Trace(data, **keys)
    trace = adopted(unit, data) if unit else data
    return trace.replace(**keys) if keys else trace


def _time_unit(trace: simq.Trace) -> str | None:
    """Dates are read in seconds, but a `time_scale` may be there to turn them into another unit."""
    return unit_of_part(trace) or ("s" if trace.has_dates and not trace.time_scale else None)


def _fitted(trace: simq.Trace, kind: str, order: int | None, method: str, seed: int) -> Fit:
    doing(f"Fitting {len(trace.measured_gaps):,} gaps")
    model = with_service(trace, _fit_arrivals(trace, kind, order, method)).replace(time_unit=_time_unit(trace))
    doing("Replaying the log")
    # The checks follow single customers, so they have a gap of 0 inside each batch.
    gaps = trace.rows.gaps[1:] if trace.has_batches else trace.measured_gaps
    gaps, services = gaps[-MOST_CHECKED:], trace.rows.services
    checks = check(model, gaps, None if services is None else services[-len(gaps) :] / services.mean(), seed)
    warnings = reader_warnings(trace) + _warnings(trace.measured_gaps, checks, model.time_unit)
    return Fit(kind, model.replace(warnings=warnings or None), trace, checks, _notes(trace), seed, method, order)


@with_spelling_help
def fit(
    data: "str | PathLike[str] | pd.DataFrame | ArrayLike | simq.Trace",
    kind: Literal["ph", "map", "mmap", "profile"] = "map",
    *,
    order: int | None = None,
    method: Literal["em", "moments"] = "em",
    seed: int = 0,
    time_unit: str | None = None,
    step: float | str | None = None,
    period: float | str | None = None,
    column: str | Sequence[str] | None = None,
    values: str | None = None,
    time_scale: float | str | None = None,
    class_column: str | None = None,
    class_: str | None = None,
    service_column: str | Mapping[str, float] | None = None,
    service_scale: float | str | None = None,
    start_column: str | Sequence[str] | None = None,
    end_column: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    between: Sequence[Any] | None = None,
    ties: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    date_format: str | None = None,
    encoding: str | None = None,
) -> Fit | ProfileFit:
    """Fit an arrival process to a log, and check the fit against that log.

    Parameters
    ----------
    data : str, path, DataFrame, array or Trace
        The log.
    kind : {"ph", "map", "mmap", "profile"}
        Renewal arrivals with a phase-type gap; a MAP, which can follow bursts; or a marked MAP, which has classes.
        A profile is a day of Poisson arrivals with a volume for each interval, from a log of several days.
    order : int, optional
        The number of phases. By default it is chosen from the data.
    method : {"em", "moments"}
        Maximum likelihood, or matching moments, which is only for ``"ph"``.
    seed : int
        For the traces that are drawn to check the fit. The fit itself depends on the data alone.
    time_unit : {"us", "ms", "s", "min", "h", "d"}, optional
        The model's unit of time. Dates are converted to it, and plain numbers are taken to be in it. The default is
        "s" for a log of dates with no `time_scale`, and else none.
    step : number or str, optional
        The length of a profile's intervals. The default is "30 min".
    period : number or str, optional
        The time after which a profile repeats, such as "7 d". The default is a day.
    column, values, time_scale, class_column, class_, service_column, service_scale, start_column, end_column
        Which columns hold what, as for `simq.Trace`.
    where, between, ties
        Which rows count, and whether those of one instant form a batch, as for `simq.Trace`.
    sheet, decimal, date_order, date_format, encoding
        How to read the file, as for `simq.Trace`.

    Returns
    -------
    Fit or ProfileFit
        The model, with its checks and warnings.

    Examples
    --------
    >>> import experiments, numpy as np
    >>> gaps = np.random.default_rng(1).exponential(0.5, 2000)
    >>> fitted = experiments.fit(gaps, "ph", order=1, values="gaps")
    >>> round(fitted.arrivals.batch_rate())
    2
    >>> log = [f"2025-03-0{day} {time}" for day in (3, 4, 5) for time in ("08:10", "09:15", "09:40", "10:05")]
    >>> experiments.fit(log, "profile", step="1 h").arrivals.volume.values.tolist()
    [1.0, 2.0, 1.0]
    """
    arguments = dict(locals())
    keys = {name: arguments[name] for name in TRACE_KEYS if arguments[name] is not None}
    unwanted = (
        {"order": order, "method": method != "em" or None} if kind == "profile" else {"step": step, "period": period}
    )
    for key in (key for key, value in unwanted.items() if value is not None):
        raise ModelError("is not for a profile." if kind == "profile" else "is only for a profile.", (key,))
    with activity():
        doing("Reading the log")
        trace = _trace(data, keys, time_unit)
        if kind == "profile":
            return fit_profile(trace, step, period, _time_unit(trace) or unix_unit(trace), bool(unit_of_part(trace)))
        _check_request(trace, kind, method)
        return _fitted(trace, kind, order, method, RunOptions.of(seed=seed).seed)
