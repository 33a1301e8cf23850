"""A measure over two keys, as a grid of shaded cells."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from experiments.report import style
from experiments.report.figure_options import FigureOptions, inches
from experiments.report.lettering import LINE, heighten, legend_below, line_count, text_width, wrapped
from experiments.report.sweep_axes import (
    BELOW_AXES,
    calls_for_log,
    label_axes,
    number_labels,
    sweep_figure,
    tick_names,
)
from experiments.report.sweep_names import Names
from experiments.report.sweep_rows import BEST_WORDS, along, doubtful, has_column, is_numeric, shown_values, with_values
from experiments.sweeping.findings import Findings
from simq.arrays import Array
from simq.errors import ModelError

SHADES = colormaps["YlGnBu"]  # darker all the way, so it also reads in grey
DARK = 0.58  # from here on along the shades, marks are white
BESIDE_CELLS = 1.2  # inches, for the colour bar and the labels of both sides
CELL_TEXT_SIZE = 7

_FRAMES: dict[str, dict[str, Any]] = {
    "best": {"linewidth": 1.8},
    "tied": {"linewidth": 0.9, "linestyle": (0, (2, 1.5))},
}
_NO_VALUE: dict[str, Any] = {"facecolor": "white", "edgecolor": style.GREY, "hatch": "////", "linewidth": 0}


def heat_maps(table: pd.DataFrame, findings: Findings, options: FigureOptions) -> dict[str, Figure]:
    """A figure for each measure that has any value."""
    x, others = along(table, findings.keys, options.x)
    names = Names(findings, options.labels)
    if len(others) != 1 or table[x].nunique() < 2:
        varied = [key for key in findings.keys if table[key].nunique() > 1]
        hint = " Select the rows at one value of the others first." if len(varied) > 2 else ""
        raise ModelError(
            f"a heat map needs two keys that vary, but these rows vary {', '.join(varied) or 'none'}.{hint}"
        )
    return {
        measure: _heat_map(rows, findings, names, (x, others[0], measure), options)
        for measure, rows in with_values(table).items()
    }


def _side(rows: pd.DataFrame, key: str, names: Names) -> tuple[list[str], Array]:
    """The labels along one side, and each row's place among them."""
    values = list(dict.fromkeys(rows[key]))
    values = sorted(values) if is_numeric(values) else values
    labels = number_labels(values) if is_numeric(values) else [names.value(key, value) for value in values]
    return labels, rows[key].map({value: place for place, value in enumerate(values)}).to_numpy()


def _heat_map(
    rows: pd.DataFrame, findings: Findings, names: Names, shown: tuple[str, str, str], options: FigureOptions
) -> Figure:
    (x, y, measure), width = shown, inches(options.width)
    figure, axes = sweep_figure(width)
    (across, columns), (up, lines) = _side(rows, x, names), _side(rows, y, names)
    up = [wrapped(name, width / 4) for name in up]
    if not is_numeric(rows[y]):
        needed = LINE * len(up) * max(map(line_count, up)) + BELOW_AXES + 0.1
        heighten(figure, min(max(needed - figure.get_figheight(), 0), 3 * width))
    height, length = figure.get_figheight() - BELOW_AXES, width - BESIDE_CELLS - max(map(text_width, up))

    values, is_log = shown_values(rows), calls_for_log(rows, options.wants_log("y"))
    shaded = np.where(is_log & (values <= 0), np.nan, values)
    low, high = np.nanmin(shaded), np.nanmax(shaded)
    spare = (abs(low) / 10 or 1) * (low == high)
    scale = (LogNorm if is_log else Normalize)(low - spare, high + spare)
    grid = np.full((len(up), len(across)), np.nan)
    grid[lines, columns] = shaded
    edges = np.arange(len(across) + 1) - 0.5, np.arange(len(up) + 1) - 0.5
    mesh = axes.pcolormesh(*edges, grid, cmap=SHADES, norm=scale, edgecolor="face", linewidth=0.2)
    bar = figure.colorbar(mesh, ax=axes, aspect=22, pad=0.03)
    style.styled(bar.ax).grid(False)
    if is_log:
        style.log_ticks(bar.ax.yaxis, low, high)

    inks = np.where(np.ma.filled(scale(np.ma.masked_invalid(shaded)), 0) > DARK, "white", style.INK)
    cells = rows.assign(_column=columns, _line=lines, _value=values, _ink=inks)
    entries = _write_cells(axes, cells, length / len(across), height / len(up)) | _frame_cells(axes, cells, findings)
    label_axes(figure, axes, names.key(x), names.key(y))
    style.label(bar.ax, y=wrapped(names.measure(measure), height, style.TEXT_SIZE))
    tick_names(figure, axes, across, length, is_numeric(rows[x]))
    step = math.ceil(0.95 * LINE * max(map(line_count, up)) * len(up) / height)
    axes.set_yticks(range(0, len(up), step), map(style.plain, up[::step]))
    axes.grid(False)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    legend_below(figure, entries)
    return figure


def _write_cells(axes: Axes, cells: pd.DataFrame, width: float, height: float) -> dict[str, Any]:
    """The values if they fit. Returns the legend's entries."""
    known = cells[cells["_value"].notna()]
    is_loose = doubtful(known)
    for digits in 4, 3, 2:
        texts = [f"{value:.{digits}g}".replace("e-0", "e-").replace("e+0", "e") for value in known["_value"]]
        texts = [f"({text})" if loose else text for text, loose in zip(texts, is_loose, strict=True)]
        if height >= LINE and max(text_width(text, CELL_TEXT_SIZE) for text in texts) <= 0.85 * width:
            for text, column, line, ink in zip(texts, known["_column"], known["_line"], known["_ink"], strict=True):
                axes.text(column, line, text, color=ink, size=CELL_TEXT_SIZE, ha="center", va="center", in_layout=False)
            return {"in brackets: not resolved": Line2D([], [], linestyle="")} if is_loose.any() else {}
    if not is_loose.any():
        return {}
    loose = known[is_loose]
    return {
        "not resolved": axes.scatter(loose["_column"], loose["_line"], s=9, c="white", ec=style.INK, linewidths=0.6)
    }


def _frame_cells(axes: Axes, cells: pd.DataFrame, findings: Findings) -> dict[str, Any]:
    """Those without a value, and the best. Returns the legend's entries."""
    entries: dict[str, Any] = {}
    for column, line in cells.loc[cells["_value"].isna(), ["_column", "_line"]].to_numpy():
        axes.add_patch(Rectangle((column - 0.5, line - 0.5), 1, 1, **_NO_VALUE))
        entries["no finite value"] = Patch(**_NO_VALUE)
    for state, frame in _FRAMES.items() if has_column(cells, findings, "best") else ():
        for column, line, ink in cells.loc[cells["best"] == state, ["_column", "_line", "_ink"]].to_numpy():
            axes.add_patch(Rectangle((column - 0.47, line - 0.46), 0.94, 0.92, fill=False, edgecolor=ink, **frame))
            entries[BEST_WORDS[state]] = Patch(fill=False, edgecolor=style.INK, **frame)
    return entries
