"""A fitted profile beside the days of its log."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.stats import poisson

from experiments.fitting.profile.clock import Grid
from experiments.fitting.profile.counts import Counts
from experiments.report.layout import PROFILE_FIGURES
from experiments.report.style import BAND_OPACITY, BLUE, INK, SMALL_SIZE, label, new_figure

MOST_DOTS = 4000
MOST_TICKS = 6
BAND = "95% of Poisson counts"


def _profile(axes: Axes, grid: Grid, counts: Counts) -> None:
    volumes = counts.volumes()
    edges = np.arange(len(volumes) + 1)
    low, high = poisson.ppf([[0.025], [0.975]], np.maximum(volumes, 1e-9))
    axes.stairs(high, edges, baseline=low, fill=True, color=BLUE, alpha=BAND_OPACITY, linewidth=0, label=BAND)
    axes.stairs(volumes, edges, baseline=None, color=BLUE, linewidth=1.5, label="fit", zorder=3)
    days, intervals = np.nonzero(counts.is_seen)
    shown = np.random.default_rng(0).permutation(len(days))[:MOST_DOTS]
    days, intervals = days[shown], intervals[shown]
    places = intervals + 0.2 + 0.6 * (days + 0.5) / len(counts.table)
    axes.plot(places, counts.table[days, intervals], ".", color=INK, markersize=2, alpha=0.6, label="log")
    strides = (n for n in range(1, grid.intervals + 1) if grid.intervals % n == 0 and len(volumes) <= MOST_TICKS * n)
    stride = grid.intervals // 7 if grid.word == "week" and len(volumes) > grid.intervals / 2 else next(strides)
    ticks = edges[:: max(stride, 1)].tolist()
    axes.set_xticks(ticks, [grid.label(counts.opening + tick).replace(" ", "\n") for tick in ticks])
    axes.set_ylim(bottom=0)
    label(axes, title=f"The {grid.word}'s profile", x=f"time of the {grid.word}", y="arrivals in the interval")


def _totals(axes: Axes, grid: Grid, counts: Counts) -> None:
    expected = counts.is_seen @ counts.volumes()
    days = np.flatnonzero(expected)
    expected, found = expected[days], (counts.table * counts.is_seen).sum(axis=1)[days]
    low, high = poisson.ppf([[0.025], [0.975]], expected)
    axes.bar(days + 1, high - low, 1, low, color=BLUE, alpha=BAND_OPACITY, linewidth=0, label=BAND)
    axes.hlines(expected, days + 0.5, days + 1.5, color=BLUE, label="fit")
    axes.plot(days + 1, found, "o", color=INK, markersize=3, label="log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_ylim(0, 1.05 * max(high.max(), found.max()))
    label(axes, title=f"Each {grid.word}'s total", x=f"{grid.word} of the log", y="arrivals")


def _with_legend(figure: Figure) -> Figure:
    entries = figure.axes[0].get_legend_handles_labels()
    figure.legend(*entries, frameon=False, fontsize=SMALL_SIZE, loc="outside lower center", ncols=3)
    return figure


def profile_figure(grid: Grid, counts: Counts) -> Figure:
    figure, (left, right) = new_figure(1, 2, width=5.5, height=3.6)
    _profile(left, grid, counts)
    _totals(right, grid, counts)
    return _with_legend(figure)


def profile_panels(grid: Grid, counts: Counts) -> dict[str, Figure]:
    """Each as a figure of its own, so that a page can fit them to any screen."""
    figures = {}
    for name, draw in zip(PROFILE_FIGURES, (_profile, _totals), strict=True):
        figure, (axes,) = new_figure()
        draw(axes, grid, counts)
        figures[name] = _with_legend(figure)
    return figures
