"""Single numbers: how far each estimate lies from its exact value."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator

from experiments.comparison.findings import Row
from experiments.report.comparison_rows import SEVERITY, Points
from experiments.report.law_plots import Words, draw_intervals, mark_estimates
from experiments.report.page import number
from experiments.report.style import GREY, INK, RED, SHADE, SMALL_SIZE, label, legend, plain, shortened, styled

MOST_NUMBERS = 40
ROW_HEIGHT, FRAME_HEIGHT = 0.18, 1.2  # inches
BLANK = {"facecolor": "white", "linewidth": 0, "pad": 1}
WIDEST_TOLERANCE = 12  # per cent; a wider one runs off the plot


def draw_deviations(figure: FigureBase, judged: list[tuple[Row, float]], title: str, words: Words) -> None:
    """Each row comes with its tolerance, which is NaN if it has none."""
    worst = sorted(range(len(judged)), key=lambda index: SEVERITY.index(judged[index][0].verdict))[:MOST_NUMBERS]
    rows, tolerances = [judged[index][0] for index in sorted(worst)], np.array([judged[i][1] for i in sorted(worst)])
    y, points = np.arange(len(rows), dtype=float), Points.of(rows)
    per_cent = 100 / np.where(points.exact == 0, np.nan, abs(points.exact))
    off = {key: (getattr(points, key) - points.exact) * per_cent for key in ("estimate", "low", "high")}
    points, tolerances = replace(points, **off), tolerances * per_cent

    axes = styled(figure.subplots())
    axes.axvline(0, color=INK, linewidth=0.8)
    entries: dict[str, Any] = mark_estimates(axes, points.estimate, y, points)
    if np.isfinite(tolerances).any():
        entries["tolerance"] = axes.barh(y, 2 * tolerances, 0.7, -tolerances, color=SHADE)
    for place in np.flatnonzero(np.isnan(points.estimate)).tolist():
        note = f"{words.exact} {number(rows[place].exact)}, simulated {number(rows[place].estimate)}"
        across = axes.get_yaxis_transform()
        colour = RED if points.wrong[place] else GREY
        axes.text(
            0.03, place, note, transform=across, size=SMALL_SIZE, color=colour, va="center", bbox=BLANK, in_layout=False
        )
    ends = np.concatenate([points.estimate, points.low[points.resolved], points.high[points.resolved]])
    least = np.nanmax([*np.minimum(tolerances, WIDEST_TOLERANCE), 0.1])
    left, right = np.nanmin([*ends, -least]), np.nanmax([*ends, least])
    margin = 0.05 * (right - left)
    endless = np.array([row.high == np.inf for row in rows])
    draw_intervals(axes, y, replace(points, high=np.where(endless, right + margin, points.high)))
    spare = max((figure.get_window_extent().height / axes.figure.dpi - FRAME_HEIGHT) / ROW_HEIGHT - len(y), 0) / 2
    axes.set(xlim=(left - margin, right + margin), ylim=(len(y) - 0.4 + spare, -0.6 - spare))
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.set_yticks(y, [plain(shortened(row.measure)) for row in rows])
    axes.tick_params(axis="y", length=0)
    axes.grid(False)
    cut = f", worst {len(rows)} of {len(judged)}" if len(rows) < len(judged) else ""
    label(axes, title=title + cut, x=f"deviation (%), with {words.interval}")
    legend(figure, entries, loc="outside lower right", ncols=max(len(entries), 1), columnspacing=1, handletextpad=0.4)


def deviations_height(count: int) -> float:
    return FRAME_HEIGHT + ROW_HEIGHT * min(count, MOST_NUMBERS)
