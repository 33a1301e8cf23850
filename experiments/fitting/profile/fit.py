"""The fit of a day's profile, and what it finds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

import simq
from experiments.fitting.fitted_model import FittedModel, reader_notes, reader_warnings, size_law, with_service
from experiments.fitting.profile.clock import Grid, cells_of, grid_of
from experiments.fitting.profile.counts import Counts, count
from experiments.fitting.profile.dispersion import Dispersion, of_days, of_intervals
from experiments.wording import counted, with_remarks
from simq.errors import ModelError
from simq.model.arrivals.base import Arrivals
from simq.model.units import SECONDS
from simq.wording import time_in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_CLASSES = 50
ENOUGH_ARRIVALS = 25  # in an interval over all days, for a standard error of a fifth of its volume


@dataclass(frozen=True, repr=False, eq=False)
class ProfileFit(FittedModel):
    """The result of `fit` for the kind ``"profile"``. Its table has a row for each interval of the day.

    Parameters
    ----------
    model : Model
        A whole queue, whose Poisson arrivals have a schedule of volumes.
    trace : Trace
        The log that it was fitted to.
    notes : tuple of str
        What was read, and what else a reader should know.
    grid : Grid
        The `step`, and the number of `intervals` in a whole period.
    counts : Counts
        The `table` of arrivals by day and interval, and which of its cells the log covers, `is_seen`.
    dispersion : dict
        For ``"intervals"`` and for whole ``"days"``, the `ratio` of variance to mean and its `p_value`. Each is None
        if the log is too short to tell.
    """

    model: simq.Model
    trace: simq.Trace
    notes: tuple[str, ...]
    grid: Grid
    counts: Counts
    dispersion: dict[str, Dispersion | None]

    kind = "profile"

    @property
    def is_overdispersed(self) -> bool:
        """Whether the counts vary between days more than Poisson's would."""
        return any(test and test.is_high for test in self.dispersion.values())

    @property
    def description(self) -> str:
        """What was fitted to what, as a sentence."""
        grid, counts = self.grid, self.counts
        return (
            f"Poisson arrivals with a volume for each {step_in_words(self)} from "
            f"{grid.label(counts.opening)} to {grid.label(counts.opening + counts.table.shape[1])}, fitted to "
            f"{np.count_nonzero(counts.cells >= 0):,} arrivals in {counted(counts.days, grid.word)}."
        )

    def _rows(self) -> list[dict[str, Any]]:
        counts, step, rows = self.counts, self.grid.step, []
        for index, volume in enumerate(counts.volumes().tolist()):
            seen = counts.table[counts.is_seen[:, index], index]
            rows.append({
                "clock": self.grid.label(counts.opening + index),
                "start": float(f"{index * step:.15g}"),
                "end": float(f"{(index + 1) * step:.15g}"),
                "volume": volume,
                "days": len(seen),
                "fewest": int(seen.min()) if len(seen) else None,
                "most": int(seen.max()) if len(seen) else None,
                "dispersion": float(seen.var(ddof=1) / volume) if volume and len(seen) > 1 else None,
            })  # fmt: skip
        return rows

    def _facts(self) -> dict[str, Any]:
        tests = self.dispersion.items()
        return {
            **{key: getattr(self, key) for key in ("kind", "warnings", "notes", "service_is_placeholder")},
            "time_unit": self.model.time_unit,
            "rows": len(self.trace.rows.gaps),
            "step": self.grid.step,
            "days": self.counts.days,
            "closed_days": self.counts.closed_days,
            "is_overdispersed": self.is_overdispersed,
            "dispersion": {name: test and {"ratio": test.ratio, "p_value": test.p_value} for name, test in tests},
            "model": self.model.to_dict(),
        }

    def headline(self) -> str:
        return with_remarks(self.description, self.notes, self.warnings)

    def plot(self) -> "Figure":
        """The profile and the days' totals in one matplotlib figure."""
        from experiments.fitting.profile.figure import profile_figure

        return profile_figure(self.grid, self.counts)


def step_in_words(fit: ProfileFit) -> str:
    """The length of an interval, such as "30 min", in the largest unit in which it is whole."""
    seconds = round(fit.grid.seconds_in_step or 0, 6)
    unit = next((unit for unit in ("d", "h", "min") if seconds and seconds % SECONDS[unit] == 0), None)
    return f"{seconds / SECONDS[unit]:g} {unit}" if unit else time_in_words(fit.grid.step, fit.model)


def _arrivals(trace: simq.Trace, counts: Counts, step: float) -> Arrivals:
    if not trace.class_column:
        volume = simq.Schedule(counts.volumes(), step=step)
        return simq.Poisson(volume=volume, class_=trace.class_name, size=size_law(trace))
    rows = trace.rows
    return simq.Superposition([
        simq.Poisson(volume=simq.Schedule(counts.volumes(rows.classes == index), step=step), class_=name)
        for index, name in enumerate(rows.class_names)
        if (counts.cells[rows.classes == index] >= 0).any()
    ])  # fmt: skip


def _notes(trace: simq.Trace, grid: Grid, counts: Counts, tests: dict[str, Dispersion | None]) -> Iterator[str]:
    word, clock = grid.word, trace.wall_clock
    is_utc = grid.seconds_in_step and clock and (clock.origin.looks_like or (trace.first_timestamp or "").endswith("Z"))
    closed = " The closed hours are cut off." * (counts.table.shape[1] < grid.intervals)
    yield f"The model's time 0 is {grid.label(counts.opening)}{' UTC' * bool(is_utc and trace.file)}.{closed}"
    if left_out := int(np.count_nonzero(counts.cells < 0)):
        yield (
            f"The first and last {word} count only for the intervals that the log covers in full, which leaves out "
            f"{counted(left_out, 'arrival')}."
        )
    if counts.closed_days:
        yield f"Left out as closed, since they have no rows: {counted(counts.closed_days, word)}."
    if counts.empty_days:
        yield f"Counted as open, since arrivals are so few: {counted(counts.empty_days, word)} with no rows."
    if trace.has_batches:
        yield "Rows with equal times are one batch, and the volumes count batches."
    if (test := tests["intervals"]) and test.is_low:
        yield (
            f"The counts vary less than Poisson's would, with {test.ratio:.2g} times the variance, as booked arrivals "
            "do. The model's waits may then be too long."
        )


def _warnings(grid: Grid, counts: Counts, tests: dict[str, Dispersion | None]) -> Iterator[str]:
    word = grid.word
    of = {"intervals": "an interval's count", "days": f"a {word}'s total"}
    if high := [f"{of[name]} is {test.ratio:.3g} times" for name, test in tests.items() if test and test.is_high]:
        weekdays = "If weekdays differ, fit a week (--period 7d). " * (word == "day")
        yield (
            f"The counts vary more from {word} to {word} than Poisson's would. The variance of "
            f"{' its mean, and that of '.join(high)} its mean, where Poisson arrivals give 1. So busy {word}s wait "
            f"longer than the model says. {weekdays}Fit like {word}s apart (--where, --between), or size for more "
            "traffic (--traffic)."
        )
    if not tests["intervals"] or np.median(counts.days_seen) < 2:
        yield f"The log is too short to check whether its counts vary from {word} to {word} as Poisson's would."
    if unseen := int(np.count_nonzero(counts.days_seen == 0)):
        yield f"The log covers no {word} in {counted(unseen, 'interval')}, where the model has no arrivals."
    totals = counts.volumes() * counts.days_seen
    if (typical := np.median(totals[totals > 0])) < ENOUGH_ARRIVALS:
        yield (
            f"A typical volume rests on only {counted(round(typical), 'arrival')}, so its standard error is "
            f"{typical**-0.5:.0%} of it. Take a longer step (--step) or a longer log."
        )


def fit_profile(trace: simq.Trace, step: Any, period: Any, unit: str | None, is_unit_given: bool) -> ProfileFit:
    """Each interval's volume is its mean count over the days, which is the likeliest for Poisson arrivals."""
    if trace.class_column and trace.has_batches:
        raise ModelError("a profile takes classes or batches, but not both. Leave out class_column or ties.")
    if (classes := len(trace.rows.class_names)) > MOST_CLASSES:
        raise ModelError(f"there are {classes:,} classes, but a fit takes at most {MOST_CLASSES}.")
    grid = grid_of(trace, step, period, unit, is_unit_given)
    counts = count(cells_of(trace, grid)[trace.starts_batch], grid.intervals)
    tests = {"intervals": of_intervals(counts.table, counts.is_seen), "days": of_days(counts.table, counts.is_seen)}
    arrivals = _arrivals(trace, counts, grid.step)
    volumes = counts.volumes()
    model = with_service(trace, arrivals, peak=float(volumes.max() / volumes.mean()))
    model = model.replace(
        name=f"{model.name} (time 0 is {grid.label(counts.opening)})" if grid.seconds_in_step else model.name,
        time_unit=unit,
        warnings=[*reader_warnings(trace), *_warnings(grid, counts, tests)] or None,
    )
    return ProfileFit(model, trace, (*reader_notes(trace), *_notes(trace, grid, counts, tests)), grid, counts, tests)
