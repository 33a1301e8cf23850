"""The checks of a fit, as figures."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.fitting.checks import QUEUES, WAITS, Checks, Point, Wait
from experiments.fitting.statistics import WINDOWS, rates_over_time
from experiments.report.layout import FIT_FIGURES
from experiments.report.style import SMALL_SIZE, blank_figure, label, log_scale, new_figure
from simq.model.arrivals.base import Arrivals
from simq.model.arrivals.trace import Trace

TRACE, FIT, DIFFERS = "#222222", "#0072b2", "#d55e00"


def _curves(axes: Axes, places: Sequence[float], points: Sequence[Point]) -> None:
    axes.fill_between(places, [p.low for p in points], [p.high for p in points], color=FIT, alpha=0.2, linewidth=0)
    axes.plot(places, [p.trace for p in points], "o", color=TRACE, markersize=4, label="log", zorder=3)
    axes.plot(places, [p.fit for p in points], color=FIT, label="fit, with the range of drawn traces")


def _waits(axes: Axes, waits: Sequence[Wait]) -> None:
    for place, wait in enumerate(waits):
        axes.errorbar(
            place, wait.fit, [[wait.fit - wait.low], [wait.high - wait.fit]], fmt="_", color=FIT, markersize=18
        )
        axes.plot(place, wait.trace, "X" if wait.differs else "o", color=DIFFERS if wait.differs else TRACE)
    axes.plot([], [], "o", color=TRACE, label="log")
    axes.plot([], [], "_", color=FIT, markersize=12, label="fit, with the range of drawn traces")
    axes.set_xticks(range(len(QUEUES)), [f"{count} server{'s' * (count > 1)}\nload {load}" for count, load in QUEUES])
    axes.set(ylabel="wait, in mean service times", title=waits[0].statistic.capitalize())
    axes.set_yscale("log" if all(min(wait.low, wait.trace) > 0 for wait in waits) else "linear")
    axes.margins(x=0.1)
    if any(wait.differs for wait in waits):
        axes.set_title(f"{axes.get_title()} (crosses: the log differs)")


def _rate(axes: Axes, trace: Trace, fitted: Arrivals, unit: str) -> None:
    gaps = trace.measured_gaps
    for rates, width in ((rates_over_time(gaps), 0.5), (rates_over_time(gaps, WINDOWS), 2)):
        axes.stairs(rates, np.linspace(0, gaps.sum(), len(rates) + 1), baseline=None, color=TRACE, linewidth=width)
    axes.axhline(fitted.batch_rate(), color=FIT)
    axes.set(xlabel=_with("time", unit), ylabel=f"arrivals per {unit or 'unit of time'}", ylim=(0, None))
    axes.set_title("Rate over the log")


def _with(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _draw(panels: Sequence[Axes], trace: Trace, fitted: Arrivals, checks: Checks, unit: str) -> None:
    """On the axes of the `FIT_FIGURES`."""
    law, memory, bursts, rate, *waits = panels
    _curves(law, range(len(checks.distribution)), checks.distribution)
    law.set_xticks(range(len(checks.distribution)), [f"{point.at:g}" for point in checks.distribution])
    law.set(xlabel="probability", ylabel=_with("quantile", unit), title="Distribution of a gap")
    law.set_yscale("log" if all(min(point[1:]) > 0 for point in checks.distribution) else "linear")
    _curves(memory, [point.at for point in checks.autocorrelation], checks.autocorrelation)
    memory.set(xscale="log", xlabel="lag, in arrivals", ylabel="correlation", title="Autocorrelation of gaps")
    _curves(bursts, [point.at for point in checks.burstiness], checks.burstiness)
    bursts.set(xscale="log", xlabel=_with("length of the window", unit), ylabel="variance / mean of the count")
    bursts.set_title("Burstiness")
    if max((max(point[1:]) for point in checks.burstiness), default=0) > 10:
        bursts.set_yscale("log")
    _rate(rate, trace, fitted, unit)
    for axes, measure in zip(waits, WAITS, strict=True):
        _waits(axes, [wait for wait in checks.waits if wait.measure == measure])


def fit_figure(trace: Trace, fitted: Arrivals, checks: Checks, unit: str, title: str) -> Figure:
    figure = blank_figure(13, 7.5)
    _draw(panels := list(figure.subplots(2, 3).flat), trace, fitted, checks, unit)
    panels[0].legend(frameon=False)
    figure.suptitle(title)
    return figure


def fit_panels(trace: Trace, fitted: Arrivals, checks: Checks, unit: str) -> dict[str, Figure]:
    """Each check as a figure of its own, so that a page can fit them to any screen."""
    figures, panels = zip(*((figure, axes) for figure, (axes,) in (new_figure() for _ in FIT_FIGURES)), strict=True)
    _draw(panels, trace, fitted, checks, unit)
    for figure, axes in zip(figures, panels, strict=True):
        title = axes.get_title()
        axes.set_title("")
        label(axes, title=title, x=axes.get_xlabel(), y=axes.get_ylabel())
        for which in "xy":
            if getattr(axes, f"get_{which}scale")() == "log":
                log_scale(axes, which)
        if axes.get_legend_handles_labels()[0]:
            figure.legend(frameon=False, fontsize=SMALL_SIZE, loc="outside lower center", ncols=2)
    return dict(zip(FIT_FIGURES, figures, strict=True))
