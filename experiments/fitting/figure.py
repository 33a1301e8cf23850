"""The checks of a fit, as figures."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.fitting.checks import QUEUES, WAITS, Checks, Point, Wait
from experiments.fitting.statistics import WINDOWS, rates_over_time
from experiments.report.layout import FIT_FIGURES
from experiments.report.style import (
    BAND_OPACITY,
    BLUE,
    INK,
    RED,
    SMALL_SIZE,
    label,
    log_scale,
    new_figure,
)
from experiments.wording import counted, with_unit
from simq.model.arrivals.base import Arrivals
from simq.model.arrivals.trace import Trace

FIT_LABEL = "fit, with the range of drawn traces"


def _curves(axes: Axes, places: Sequence[float], points: Sequence[Point]) -> None:
    lows, highs = [point.low for point in points], [point.high for point in points]
    axes.fill_between(places, lows, highs, color=BLUE, alpha=BAND_OPACITY, linewidth=0)
    axes.plot(places, [point.trace for point in points], "o", color=INK, markersize=4, label="log", zorder=3)
    axes.plot(places, [point.fit for point in points], color=BLUE, label=FIT_LABEL)


def _waits(axes: Axes, waits: Sequence[Wait]) -> None:
    for place, wait in enumerate(waits):
        reach = [[wait.fit - wait.low], [wait.high - wait.fit]]
        axes.errorbar(place, wait.fit, reach, fmt="_", color=BLUE, markersize=18)
        axes.plot(place, wait.trace, "X" if wait.differs else "o", color=RED if wait.differs else INK)
    axes.plot([], [], "o", color=INK, label="log")
    axes.plot([], [], "_", color=BLUE, markersize=12, label=FIT_LABEL)
    axes.set_xticks(range(len(QUEUES)), [f"{counted(count, 'server')}\nload {load}" for count, load in QUEUES])
    axes.margins(x=0.1)
    crosses = " (crosses: the log differs)" * any(wait.differs for wait in waits)
    label(axes, title=waits[0].statistic.capitalize() + crosses, y="wait, in mean service times")
    if all(min(wait.low, wait.trace) > 0 for wait in waits):
        log_scale(axes)


def _rate(axes: Axes, trace: Trace, fitted: Arrivals, unit: str) -> None:
    gaps = trace.measured_gaps
    for rates, width in ((rates_over_time(gaps), 0.5), (rates_over_time(gaps, WINDOWS), 2)):
        axes.stairs(rates, np.linspace(0, gaps.sum(), len(rates) + 1), baseline=None, color=INK, linewidth=width)
    axes.axhline(fitted.batch_rate(), color=BLUE)
    axes.set_ylim(bottom=0)
    label(axes, title="Rate over the log", x=with_unit("time", unit), y=f"arrivals per {unit or 'unit of time'}")


def _draw(panels: Sequence[Axes], trace: Trace, fitted: Arrivals, checks: Checks, unit: str) -> None:
    """On the axes of the `FIT_FIGURES`."""
    law, memory, bursts, rate, *waits = panels

    _curves(law, range(len(checks.distribution)), checks.distribution)
    law.set_xticks(range(len(checks.distribution)), [f"{point.at:g}" for point in checks.distribution])
    label(law, title="Distribution of a gap", x="probability", y=with_unit("quantile", unit))
    if all(min(point[1:]) > 0 for point in checks.distribution):
        log_scale(law)

    _curves(memory, [point.at for point in checks.autocorrelation], checks.autocorrelation)
    label(memory, title="Autocorrelation of gaps", x="lag, in arrivals", y="correlation")
    log_scale(memory, "x")

    _curves(bursts, [point.at for point in checks.burstiness], checks.burstiness)
    label(bursts, title="Burstiness", x=with_unit("length of the window", unit), y="variance / mean of the count")
    log_scale(bursts, "x")
    if max((max(point[1:]) for point in checks.burstiness), default=0) > 10:
        log_scale(bursts)

    _rate(rate, trace, fitted, unit)
    for axes, measure in zip(waits, WAITS, strict=True):
        _waits(axes, [wait for wait in checks.waits if wait.measure == measure])


def fit_figure(trace: Trace, fitted: Arrivals, checks: Checks, unit: str, title: str) -> Figure:
    figure, panels = new_figure(2, 3, height=3.6)
    _draw(panels, trace, fitted, checks, unit)
    panels[0].legend(frameon=False, fontsize=SMALL_SIZE)
    figure.suptitle(title)
    return figure


def fit_panels(trace: Trace, fitted: Arrivals, checks: Checks, unit: str) -> dict[str, Figure]:
    """Each check as a figure of its own, so that a page can fit them to any screen."""
    figures, panels = zip(*((figure, axes) for figure, (axes,) in (new_figure() for _ in FIT_FIGURES)), strict=True)
    _draw(panels, trace, fitted, checks, unit)
    for figure, axes in zip(figures, panels, strict=True):
        if axes.get_legend_handles_labels()[0]:
            figure.legend(frameon=False, fontsize=SMALL_SIZE, loc="outside lower center", ncols=2)
    return dict(zip(FIT_FIGURES, figures, strict=True))
