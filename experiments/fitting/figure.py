"""The checks of a fit, as one figure."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.fitting.checks import QUEUES, WAITS, Checks, Point, Wait
from experiments.fitting.statistics import WINDOWS, rates_over_time
from simq.model.arrival_process import Arrivals
from simq.model.trace import Trace

TRACE, FIT, DIFFERS = "#222222", "#0072b2", "#d55e00"


def _curves(axes: Axes, places: Sequence[float], points: Sequence[Point]) -> None:
    axes.fill_between(places, [p.low for p in points], [p.high for p in points], color=FIT, alpha=0.2, linewidth=0)
    axes.plot(places, [p.trace for p in points], "o", color=TRACE, markersize=4, label="trace", zorder=3)
    axes.plot(places, [p.fit for p in points], color=FIT, label="fit, with the range of drawn traces")


def _waits(axes: Axes, waits: Sequence[Wait]) -> None:
    for place, wait in enumerate(waits):
        axes.errorbar(
            place, wait.fit, [[wait.fit - wait.low], [wait.high - wait.fit]], fmt="_", color=FIT, markersize=18
        )
        axes.plot(place, wait.trace, "X" if wait.differs else "o", color=DIFFERS if wait.differs else TRACE)
    axes.set_xticks(range(len(QUEUES)), [f"{servers}\n{load}" for servers, load in QUEUES])
    axes.set(xlabel="servers, and load", ylabel="mean service times", title=waits[0].statistic.capitalize())
    axes.set_yscale("log" if all(min(wait.low, wait.trace) > 0 for wait in waits) else "linear")
    axes.margins(x=0.1)
    if any(wait.differs for wait in waits):
        axes.set_title(f"{axes.get_title()} (crosses: the replay differs)")


def _rate(axes: Axes, trace: Trace, fitted: Arrivals) -> None:
    gaps = trace.measured_gaps
    for rates, width in ((rates_over_time(gaps), 0.5), (rates_over_time(gaps, WINDOWS), 2)):
        axes.stairs(rates, np.linspace(0, gaps.sum(), len(rates) + 1), baseline=None, color=TRACE, linewidth=width)
    axes.axhline(fitted.batch_rate(), color=FIT)
    axes.set(xlabel="time", ylabel="arrivals per unit time", title="Rate over the trace", ylim=(0, None))


def fit_figure(trace: Trace, fitted: Arrivals, checks: Checks, title: str) -> Figure:
    figure = Figure(figsize=(13, 7.5), layout="constrained")
    law, memory, bursts, rate, *waits = figure.subplots(2, 3).ravel()
    _curves(law, range(len(checks.distribution)), checks.distribution)
    law.set_xticks(range(len(checks.distribution)), [f"{point.at:g}" for point in checks.distribution])
    law.set(xlabel="probability", ylabel="quantile", title="Distribution of a gap")
    law.set_yscale("log" if all(min(point[1:]) > 0 for point in checks.distribution) else "linear")
    law.legend(frameon=False)
    _curves(memory, [point.at for point in checks.autocorrelation], checks.autocorrelation)
    memory.set(xscale="log", xlabel="lag", title="Autocorrelation of gaps")
    _curves(bursts, [point.at for point in checks.burstiness], checks.burstiness)
    bursts.set(xscale="log", xlabel="length of the window", ylabel="variance / mean of the count", title="Burstiness")
    if max((max(point[1:]) for point in checks.burstiness), default=0) > 10:
        bursts.set_yscale("log")
    _rate(rate, trace, fitted)
    for axes, measure in zip(waits, WAITS, strict=True):
        _waits(axes, [wait for wait in checks.waits if wait.measure == measure])
    figure.suptitle(title)
    return figure
