"""One distribution on both sides: a curve, a heat map or bars, each with its residuals."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize, PowerNorm
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator

from experiments.report.comparison_rows import Law, Points
from experiments.report.comparison_words import Words
from experiments.report.lettering import LINE, line_count, room_in, text_width, wrapped
from experiments.report.style import (
    BAND_OPACITY,
    BLUE,
    GREY,
    INK,
    RED,
    SHADE,
    SMALL_SIZE,
    TEXT_SIZE,
    label,
    legend,
    log_scale,
    plain,
    styled,
)
from simq.arrays import Array

LOG_RANGE = 10  # values that differ by more than this factor get a log scale,
UNSEEN_RANGE = 1000  # which reaches at most this factor below the least estimate
BESIDE_AXES = 0.9  # inches
MOST_BARS = 40
MOST_LABELLED_CELLS = 6  # a side
MOST_TICKS = 12
DEEPEST_RESIDUAL = 3
SHADES = LinearSegmentedColormap.from_list("shades", ["white", BLUE])
NAMES_SHARE = 0.42  # of a figure's width, for the names of its rows
SIDE_LENGTH = 1.4  # inches, for the label along a heat map
SIGNED_SHADES = LinearSegmentedColormap.from_list("signed", [BLUE, "white", RED])


def mark_estimates(axes: Axes, x: Array, y: Array, points: Points, unresolved: str = "unresolved") -> dict[str, Any]:
    """Shape tells the states apart, so colour is not needed. Returns the legend's entries."""
    states: dict[str, tuple[np.ndarray, dict[str, Any]]] = {
        "simulated": (points.resolved & ~points.wrong, {"marker": "o", "color": BLUE, "markersize": 3.5}),
        unresolved: (~points.resolved & ~points.wrong, {"marker": "o", "color": GREY, "mfc": "white", "ms": 4}),
        "disagrees": (points.wrong, {"marker": "X", "color": RED, "markersize": 6, "markeredgewidth": 0}),
    }
    entries = {}
    for name, (in_state, style) in states.items():
        if (chosen := in_state & np.isfinite(x + y)).any():
            (entries[name],) = axes.plot(x[chosen], y[chosen], linestyle="", zorder=4, **style)
    return entries


def draw_curve(figure: FigureBase, law: Law, words: Words) -> None:
    order = np.argsort([place[0] for place in law.places])
    x, points = np.array(law.places, dtype=float)[order, 0], Points.of([law.rows[index] for index in order])
    if law.statistic == "cdf":
        points = points.complement()
    heights = [3, 1] if np.isfinite(points.residuals()).any() else [1]
    column = [
        styled(axes) for axes in figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights).flat
    ]
    axes = column[0]
    entries: dict[str, Any] = {}
    if points.has_exact:
        known = np.isfinite(points.exact)
        (entries[words.exact],) = axes.plot(x[known], points.exact[known], color=INK, linewidth=1.1, zorder=3)
    floor = _log_floor(points)
    entries |= mark_estimates(
        axes, x, np.where(floor > points.estimate, np.nan, points.estimate), points, words.unresolved
    )
    entries |= draw_band(axes, x, points, words)
    if floor:
        if (unseen := points.estimate < floor).any():
            colours = np.where(points.wrong[unseen], RED, GREY)
            at = x[unseen], np.full(unseen.sum(), floor)
            entries["never seen"] = axes.scatter(*at, s=18, marker="v", c="white", ec=colours, clip_on=False, zorder=4)
        axes.set_ylim(floor, 1.5 * np.nanmax([points.exact, points.estimate, points.high]))
        log_scale(axes)
    y = "probability" if law.statistic == "pmf" else "probability of exceeding"
    label(axes, title=_title(str(law.variable), room_in(figure)), y=y)
    legend(axes, entries, loc="best", frameon=True, edgecolor="none")
    label(column[-1], x=wrapped(words.axis(law.variable), room_in(figure) - BESIDE_AXES, TEXT_SIZE))
    is_whole = bool(law.variable.chain_kind and (x == x.round()).all())
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=law.variable.is_count or is_whole))
    if len(column) > 1:
        column[1].axhspan(-1, 1, color=BLUE, alpha=BAND_OPACITY / 2, linewidth=0)
        column[1].axhline(0, color=INK, linewidth=0.8)
        mark_estimates(column[1], x, points.residuals(), points)
        column[1].set_ylim(_residual_limits(points))
        column[1].yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=True))
        label(column[1], y="residual")
        figure.align_ylabels(column)


def _log_floor(points: Points) -> float:
    """The lower end of a log scale, or 0 where a linear one shows more."""
    seen = points.estimate[points.estimate > 0]
    values = np.concatenate([seen, points.exact[points.exact > 0]])
    if not len(values) or values.max() <= LOG_RANGE * values.min():
        return 0.0
    return max(values.min(), (seen.min() if len(seen) else values.max()) / UNSEEN_RANGE) / 2.5


def draw_band(axes: Axes, x: Array, points: Points, words: Words) -> dict[str, Any]:
    """A band only where it can be trusted; other intervals are dotted."""
    has_interval = np.isfinite(points.low + points.high)
    axes.vlines(x, points.low, points.high, linewidth=0.8, **_interval_styles(points))
    if not (trusted := points.resolved & has_interval).any():
        return {}
    band = axes.fill_between(x, points.low, points.high, trusted.tolist(), color=BLUE, alpha=BAND_OPACITY, linewidth=0)
    return {words.interval: band}


def _residual_limits(points: Points) -> tuple[float, float]:
    reach = 1.2 * np.nanmax([*abs(points.residuals()), 1.4])
    return -reach, reach


def draw_bars(figure: FigureBase, law: Law, words: Words) -> None:
    """For strings, and for the joint law of more than two counts."""
    chosen = _likeliest(Points.of(law.rows))
    y, points = np.arange(len(chosen), dtype=float), Points.of([law.rows[index] for index in chosen])
    widths = [5, 2] if np.isfinite(points.residuals()).any() else [1]
    row = [
        styled(axes) for axes in figure.subplots(1, len(widths), sharey=True, squeeze=False, width_ratios=widths).flat
    ]
    axes, entries = row[0], {}
    if points.has_exact:
        entries[words.exact] = axes.barh(y, points.exact, 0.7, color=SHADE, edgecolor=GREY, linewidth=0.5)
    entries |= mark_estimates(axes, points.estimate, y, points, words.unresolved)
    draw_intervals(axes, y, points)
    names = _bar_names(law, room_in(figure))
    axes.set_yticks(y, map(plain, names))
    axes.set_ylim(len(y) - 0.4, -0.6)
    trusted = [*points.exact, *points.estimate, *points.high[points.resolved], 0]  # the other intervals may run off
    axes.set_xlim(0, 1.1 * np.nanmax(trusted) or 1)
    cut = f", {len(y)} of {len(law.rows)}" if len(y) < len(law.rows) else ""
    label(axes, title=_title(f"{law.variable}{cut}", room_in(figure) - max(map(text_width, names))), x="probability")
    legend(axes, entries, loc="best")
    for each in row:
        each.grid(False, axis="y")
        each.tick_params(axis="y", length=0)
    if len(row) > 1:
        row[1].axvspan(-1, 1, color=BLUE, alpha=BAND_OPACITY / 2, linewidth=0)
        row[1].axvline(0, color=INK, linewidth=0.8)
        mark_estimates(row[1], points.residuals(), y, points)
        row[1].set_xlim(_residual_limits(points))
        label(row[1], x="residual")


def _bar_names(law: Law, width: float) -> list[str]:
    names = (", ".join(map(str, law.places[index])) or "(empty)" for index in _likeliest(Points.of(law.rows)))
    return [wrapped(name, NAMES_SHARE * width) for name in names]


def bars_height(law: Law, width: float) -> float:
    """In inches."""
    names = _bar_names(law, width)
    return 0.7 + (0.05 + LINE * max(map(line_count, names))) * len(names)


def _title(text: str, width: float) -> str:
    return wrapped(text, width - BESIDE_AXES, TEXT_SIZE + 1)


def _likeliest(points: Points) -> list[int]:
    """The rows that get a bar, in their own order. Those that disagree come before all others."""
    weights = np.nan_to_num(np.fmax(points.exact, points.estimate))
    return sorted(np.lexsort((-weights, ~points.wrong))[:MOST_BARS].tolist())


def draw_intervals(axes: Axes, y: Array, points: Points) -> None:
    axes.hlines(y, points.low, points.high, linewidth=1.2, zorder=3, **_interval_styles(points))


def _interval_styles(points: Points) -> dict[str, Any]:
    colours = np.where(points.wrong, RED, np.where(points.resolved, BLUE, GREY))
    return {"colors": colours.tolist(), "linestyles": np.where(points.resolved, "solid", "dotted").tolist()}


def draw_heat_map(figure: FigureBase, law: Law, words: Words) -> None:
    """For the joint law of two counts."""
    points = Points.of(law.rows)
    residuals = points.residuals()
    row = figure.subplots(1, 1 + int(np.isfinite(residuals).any()), sharey=True, squeeze=False)[0]
    if points.has_exact:
        _cells(row[0], law, points.exact, f"probability, {words.exact}", None)
    else:
        _cells(row[0], law, points.estimate, "probability, simulated", points)
    label(row[0], title=_title(str(law.variable), room_in(figure)), y=_side(law, 1))
    if len(row) > 1:
        _cells(row[1], law, residuals, "residual", points, signed=True)


def _side(law: Law, index: int) -> str:
    return wrapped(f"{law.variable.quantity}[{law.variable.subject[index]}]", SIDE_LENGTH, TEXT_SIZE)


def _texts(values: Array, flags: Points | None, signed: bool) -> list[str]:
    if signed:
        texts = [f"{value:+.{int(abs(value) < 10)}f}".replace("-", "−") for value in values]
    else:
        texts = [f"{value:.3f}" if value >= 0.001 or not value else f"{value:.0e}" for value in values]
    if flags is None:
        return texts
    return [
        f"{text}\n✗" if wrong else text if resolved else f"({text})"
        for text, resolved, wrong in zip(texts, flags.resolved, flags.wrong, strict=True)
    ]


def _cells(axes: Axes, law: Law, values: Array, name: str, flags: Points | None, signed: bool = False) -> None:
    """Cells that are unresolved or wrong in `flags` are marked."""
    (across, columns), (up, rows) = (np.unique(side, return_inverse=True) for side in np.array(law.places).T)
    grid = np.full((len(up), len(across)), np.nan)
    grid[rows, columns] = values
    deepest = DEEPEST_RESIDUAL if signed else np.nanmax([*values, 0]) or 1
    scale = Normalize(-deepest, deepest) if signed else PowerNorm(0.5, 0, deepest)
    edges = np.arange(len(across) + 1) - 0.5, np.arange(len(up) + 1) - 0.5
    mesh = axes.pcolormesh(*edges, grid, cmap=SIGNED_SHADES if signed else SHADES, norm=scale, ec="white", lw=0.5)
    styled(axes).grid(False)
    axes.set_facecolor(SHADE)  # shows where there is no value
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    for axis, counts in (axes.xaxis, across), (axes.yaxis, up):
        step = -(-len(counts) // MOST_TICKS)
        axis.set_ticks(range(0, len(counts), step), map(str, counts[::step]))
    label(axes, x=_side(law, 0))
    bar = axes.figure.colorbar(mesh, ax=axes, location="bottom", extend="both" if signed else "neither", aspect=25)
    bar.set_ticks(MaxNLocator(3, steps=[1, 2, 5, 10]))
    styled(bar.ax).grid(False)
    label(bar.ax, x=name)
    if max(grid.shape) <= MOST_LABELLED_CELLS:
        for column, row, value, text in zip(columns, rows, values, _texts(values, flags, signed), strict=True):
            if np.isfinite(value):
                colour = "white" if abs(value) > (0.75 if signed else 0.55) * deepest else INK
                size = SMALL_SIZE - max(len(across) - 3, 0)
                axes.text(column, row, text, ha="center", va="center", fontsize=size, color=colour, in_layout=False)
    elif flags is not None:
        mark_estimates(axes, columns, np.where(flags.resolved & ~flags.wrong, np.nan, rows), flags)
