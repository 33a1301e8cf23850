"""How a run warmed up and converged."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import FigureBase
from matplotlib.ticker import EngFormatter, MaxNLocator

from experiments.comparison.findings import Row
from experiments.comparison.references import Reference
from experiments.report.comparison_rows import Points
from experiments.report.comparison_words import Words
from experiments.report.law_plots import draw_band, mark_estimates
from experiments.report.lettering import wrapped
from experiments.report.style import BLUE, GREY, INK, TEXT_SIZE, label, legend, log_scale, styled
from simq.estimation.stage import LARGEST_LAG_CORRELATION
from simq.running.results import Simulation, unit_of_length

LABEL_LENGTH = 2.0  # inches


def _followed(run: Simulation, statistic: str = "") -> str:
    return wrapped(f"{statistic} {run.details.chain_quantity or 'number in the system'}", LABEL_LENGTH, TEXT_SIZE)


def draw_warm_up(figure: FigureBase, run: Simulation) -> None:
    axes, means = styled(figure.subplots()), run.details.in_system_by_slot
    edges = np.linspace(0, run.details.history[-1].customers / run.replications, len(means) + 1)
    entries: dict[str, Any] = {}
    (entries["mean of each slot"],) = axes.plot((edges[1:] + edges[:-1]) / 2, means, color=BLUE, linewidth=0.9)
    if run.details.warm_up_slots:
        entries["warm-up, left out"] = axes.axvspan(
            0, edges[run.details.warm_up_slots], color=GREY, alpha=0.25, linewidth=0
        )
    low, high = np.nanmin([*means, 0]), np.nanmax([*means, 0])
    axes.set(xlim=(0, edges[-1]), ylim=(1.1 * low, high + (0.25 * (high - low) or 1)))
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    x = unit_of_length(run.model) + (" of each replication" if run.replications > 1 else "")
    label(axes, title="Warm-up" if run.details.warm_up_slots else "The run", x=x, y=_followed(run))
    legend(axes, entries, loc="upper right", ncols=2, columnspacing=1, handlelength=1.2, handletextpad=0.4)


def draw_convergence(figure: FigureBase, run: Simulation, exact: float | None, words: Words) -> None:
    """`exact` is the mean number in the system, or that of the quantity followed in a chain, if that was compared."""
    top, bottom = map(styled, figure.subplots(2, sharex=True, height_ratios=[3, 1]))
    history = [milestone for milestone in run.details.history if milestone.customers]
    x, lags = np.array([(milestone.customers, milestone.lag_correlation) for milestone in history]).T
    # An interval taken while the slots are still correlated is too narrow.
    calm = lags <= LARGEST_LAG_CORRELATION
    points = Points.of([Row.of("", Reference(exact), milestone.in_system, None, None) for milestone in history])
    points = replace(points, resolved=points.resolved & calm & run.ready)
    entries: dict[str, Any] = {}
    if points.has_exact:
        entries[words.exact] = top.axhline(points.exact[0], color=INK, linewidth=1.1)
    entries |= mark_estimates(top, x, points.estimate, points) | draw_band(top, x, points, words)
    label(top, title="Convergence", y=_followed(run, "mean"))
    legend(top, entries, loc="best")
    bottom.axhline(LARGEST_LAG_CORRELATION, color=INK, linewidth=0.8, linestyle="--")
    bottom.plot(x, lags, color=BLUE, marker="o", markersize=3, linewidth=0.9)
    bottom.set(xlim=(x[0] / 1.3, x[-1] * 1.3), ylim=(np.nanmin([*lags, 0]) - 0.1, 1.1), yticks=[0, 0.5, 1])
    log_scale(bottom, "x")
    bottom.xaxis.set_major_formatter(EngFormatter(sep=""))
    label(bottom, x=unit_of_length(run.model), y="correlation")
    figure.align_ylabels([top, bottom])
