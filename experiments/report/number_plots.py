"""Single numbers: how far each estimate lies from its exact value."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator

from experiments.comparison.findings import Row
from experiments.report.comparison_rows import SEVERITY, Points
from experiments.report.comparison_words import Words
from experiments.report.law_plots import NAMES_SHARE, draw_intervals, mark_estimates
from experiments.report.lettering import LINE, line_count, room_in, wrapped
from experiments.report.page import number
from experiments.report.style import GREY, INK, RED, SHADE, SMALL_SIZE, TEXT_SIZE, label, legend, plain, styled
from simq.arrays import Array

MOST_NUMBERS = 40
ROW_GAP, FRAME_HEIGHT = 0.05, 1.3  # inches
BLANK = {"facecolor": "white", "linewidth": 0, "pad": 1}
WIDEST_TOLERANCE = 12  # per cent; a wider one runs off the plot
OFF_SCALE = 15  # times the deviation or the tolerance of a typical row


class Judged(NamedTuple):
    row: Row
    tolerance: float  # NaN if it has none
    name: str


def _worst(judged: list[Judged]) -> list[Judged]:
    worst = sorted(range(len(judged)), key=lambda index: SEVERITY.index(judged[index].row.verdict))[:MOST_NUMBERS]
    return [judged[index] for index in sorted(worst)]


def _names_and_heights(judged: list[Judged], width: float) -> tuple[list[str], Array]:
    names = [wrapped(each.name, NAMES_SHARE * width) for each in judged]
    return names, np.array([LINE * line_count(name) + ROW_GAP for name in names])


def deviations_height(judged: list[Judged], width: float) -> float:
    return FRAME_HEIGHT + float(_names_and_heights(_worst(judged), width)[1].sum())


def draw_deviations(figure: FigureBase, judged: list[Judged], title: str, words: Words) -> None:
    shown, width = _worst(judged), room_in(figure)
    rows, (names, heights) = [each.row for each in shown], _names_and_heights(shown, width)
    y, points = (heights.cumsum() - (heights + heights[0]) / 2) / (LINE + ROW_GAP), Points.of(rows)
    per_cent = 100 / np.where(points.exact == 0, np.nan, abs(points.exact))
    off = {key: (getattr(points, key) - points.exact) * per_cent for key in ("estimate", "low", "high")}
    points, tolerances = replace(points, **off), np.array([each.tolerance for each in shown]) * per_cent
    left, right = _limits(points, tolerances)
    is_off = (points.estimate < left) | (points.estimate > right)

    axes = styled(figure.subplots())
    axes.axvline(0, color=INK, linewidth=0.8)
    entries: dict[str, Any] = mark_estimates(axes, np.where(is_off, np.nan, points.estimate), y, points)
    if np.isfinite(tolerances).any():
        entries["tolerance"] = axes.barh(y, 2 * tolerances, 0.7, -tolerances, color=SHADE)
    for place in np.flatnonzero(np.isnan(points.estimate)).tolist():
        note = f"{words.exact} {number(rows[place].exact)}, simulated {number(rows[place].estimate, 3)}"
        _write(axes, y[place], note, points.wrong[place], "left")
    for place in np.flatnonzero(is_off).tolist():
        size = points.estimate[place]
        note = f"off the scale: {size:+,.0f}%" if 10 <= abs(size) < 1e6 else f"off the scale: {size:+.2g}%"
        note = ("✗ " if points.wrong[place] else "") + note.replace("-", "−")
        note = f"{note} →" if size > 0 else f"← {note}"
        _write(axes, y[place], note, points.wrong[place], "right" if size > 0 else "left")
    endless = np.array([row.high == np.inf for row in rows])
    draw_intervals(axes, y, replace(points, high=np.where(endless, right, points.high)))
    spare = max(figure.get_window_extent().height / axes.figure.dpi - FRAME_HEIGHT - heights.sum(), 0)
    above, below = (heights[[0, -1]] + spare) / 2 / (LINE + ROW_GAP) + 0.1
    axes.set(xlim=(left, right), ylim=(y[-1] + below, -above))
    axes.xaxis.set_major_locator(MaxNLocator(6 if width > 4 else 4, steps=[1, 2, 5, 10]))
    axes.set_yticks(y, map(plain, names))
    axes.tick_params(axis="y", length=0)
    axes.grid(False)
    cut = f", worst {len(rows)} of {len(judged)}" if len(rows) < len(judged) else ""
    room = (1 - NAMES_SHARE) * width - 0.2
    x = "deviation (%)," + (" " if width > 4.4 else "\n") + f"with {words.interval}"
    label(axes, title=wrapped(title + cut, room, TEXT_SIZE + 1), x=x)
    columns = max(min(len(entries), 4 if width > 4 else 2), 1)
    legend(figure, entries, loc="outside lower right", ncols=columns, columnspacing=1, handletextpad=0.4)


def _limits(points: Points, tolerances: Array) -> tuple[float, float]:
    """They hold the estimates and the resolved intervals, but not those so far out that they would squash the rest."""
    bars = np.minimum(tolerances, WIDEST_TOLERANCE)
    ends = np.array([points.estimate, *np.where(points.resolved, [points.low, points.high], np.nan)])
    sizes = np.fmax(np.fmax.reduce(abs(ends)), bars)
    sizes = np.sort(sizes[sizes > 0])
    # The lower third, since one fault often throws most rows off.
    farthest = OFF_SCALE * max(sizes[(len(sizes) - 1) // 3], 1) if len(sizes) else 0
    least, near = np.nanmax([*bars, 0.1]), ends[abs(ends) <= farthest]
    left, right = min([*near, -least]), max([*near, least])
    return left - 0.05 * (right - left), right + 0.05 * (right - left)


def _write(axes: Axes, y: float, note: str, is_wrong: bool, side: str) -> None:
    axes.text(
        0.02 if side == "left" else 1, y, note, transform=axes.get_yaxis_transform(), size=SMALL_SIZE, ha=side,
        va="center", color=RED if is_wrong else GREY, bbox=BLANK, in_layout=False,
        zorder=5,
    )  # fmt: skip
