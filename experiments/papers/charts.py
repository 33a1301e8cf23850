"""Draws a `Chart`: computed values as lines, bars or cells, and simulated ones as points with their intervals.

A simulated value that is not resolved is a cross without an interval, and the legend counts these.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from experiments.papers.parts import Chart, Value, grouped
from experiments.report import style

MOST_COLUMNS = 3
HATCHES = ("", "////", "....", "xxxx")
SIMULATED = "simulated, with 95% interval"
CROSS: dict[str, Any] = {"linestyle": "none", "marker": "x", "markersize": 4, "markeredgewidth": 0.9, "zorder": 3}


def draw(chart: Chart) -> Figure:
    panels = grouped(chart.drawn(), chart.panel)
    columns = min(len(panels), MOST_COLUMNS)
    width, height = (3.4, 2.5) if len(panels) > 1 else (10.2, 3.3) if chart.kind == "bars" else (5.0, 3.5)
    rows = math.ceil(len(panels) / columns)
    figure, grid = style.new_figure(rows, columns, width=width, height=height, sharey=True)
    painter = {"lines": _lines, "bars": _bars, "cells": _cells}[chart.kind]
    curves = list(grouped(chart.entries, chart.curve))
    entries: dict[str, Any] = {}
    for index, (axes, (name, values)) in enumerate(zip(grid, panels.items(), strict=False)):
        entries |= painter(axes, chart, values, curves)
        y = chart.curve if chart.kind == "cells" else chart.y
        style.label(axes, title=None if name is None else str(name), x=chart.x, y=None if index % columns else y)
    if chart.unresolved and chart.kind != "cells":
        simulated = sum(value.simulated is not None for value in chart.entries)
        name = f"simulated, not resolved ({len(chart.unresolved)} of {simulated})"
        entries[name] = Line2D([], [], color=style.INK, **CROSS)
    if chart.log:
        style.log_scale(grid[0])
    for spare in grid[len(panels) :]:
        spare.set_axis_off()
    if len(entries) > 1:
        style.legend(grid[-1], entries, loc="center" if len(grid) > len(panels) else "best", handlelength=3)
    return figure


def _name(chart: Chart, curve: Any) -> str:
    return "computed" if curve is None else curve if isinstance(curve, str) else f"{chart.curve} = {curve}"


def is_marked(chart: Chart, value: Value) -> bool:
    """Whether a value that is not resolved has an estimate for which the figure has a place."""
    estimate = value.simulated.estimate if value.simulated and not value.interval else None
    return chart.kind != "cells" and estimate is not None and (0 if chart.log else -math.inf) < estimate < math.inf


def _crosses(axes: Axes, chart: Chart, places: Sequence[Any], values: Sequence[Value], colour: str) -> None:
    pairs = zip(places, values, strict=True)
    if shown := [(x, value.simulated.estimate) for x, value in pairs if value.simulated and is_marked(chart, value)]:
        axes.plot(*zip(*shown, strict=True), color=colour, **CROSS)


def _points(axes: Axes, places: Sequence[Any], values: Sequence[Value], colour: str, marker: str) -> dict[str, Any]:
    """The resolved intervals, and their entry in the legend."""
    shown = [(place, *value.interval) for place, value in zip(places, values, strict=True) if value.interval]
    if not shown:
        return {}
    x, low, estimate, high = (np.array(column) for column in zip(*shown, strict=True))
    look: dict[str, Any] = {"linestyle": "none", "markersize": 3.6, "markerfacecolor": "white", "capsize": 2}
    look |= {"markeredgewidth": 0.8, "elinewidth": 0.8, "zorder": 3}
    axes.errorbar(x, estimate, np.maximum([estimate - low, high - estimate], 0), color=colour, marker=marker, **look)
    return {SIMULATED: axes.errorbar([np.nan], [np.nan], [np.nan], color=style.INK, marker="o", **look)}


def _lines(axes: Axes, chart: Chart, values: Sequence[Value], curves: list[Any]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    simulated: dict[str, Any] = {}
    has_points = any(value.simulated is not None for value in chart.entries)
    for curve, along in grouped(values, chart.curve).items():
        look, x = style.series(curves.index(curve)), [value.at[chart.x] for value in along]
        (line,) = axes.plot(x, [value.computed for value in along], markersize=3, linewidth=1.2, **look)
        if has_points:  # markers then stand for the simulation alone
            line.set_marker("")
        entries[_name(chart, curve)] = line
        simulated |= _points(axes, x, along, look["color"], look["marker"])
        _crosses(axes, chart, x, along, look["color"])
    if all(isinstance(value.at[chart.x], int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], nbins=8))
    return entries | simulated


def _bars(axes: Axes, chart: Chart, values: Sequence[Value], curves: list[Any]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    simulated: dict[str, Any] = {}
    names, width = list(grouped(values, chart.x)), 0.8 / len(curves)
    for curve, along in grouped(values, chart.curve).items():
        index = curves.index(curve)
        places = [names.index(value.at[chart.x]) - 0.4 + (index + 0.5) * width for value in along]
        heights, colour = [value.computed for value in along], (style.series(index)["color"], 0.55)
        entries[_name(chart, curve)] = axes.bar(
            places, heights, width, color=colour, hatch=HATCHES[index % len(HATCHES)]
        )
        simulated |= _points(axes, places, along, style.INK, "o")
        _crosses(axes, chart, places, along, style.INK)
    axes.set_xticks(range(len(names)), map(style.plain, names), rotation=90 if len(names) > 16 else 0)
    axes.set_xlim(-0.7, len(names) - 0.3)
    axes.grid(False, axis="x")
    return entries | simulated


def _cells(axes: Axes, chart: Chart, values: Sequence[Value], curves: list[Any]) -> dict[str, Any]:
    names = list(grouped(values, chart.x))
    every = [value.computed for value in chart.drawn()]
    low, high = min(every), max(every)
    shades = np.full((len(curves), len(names)), np.nan)
    for value in values:
        row, column = curves.index(value.at.get(chart.curve or "")), names.index(value.at[chart.x])
        shades[row, column] = shade = (value.computed - low) / (high - low or 1)
        colour = "white" if shade > 0.6 else style.INK
        text = f"{value.computed:.3g}"
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=style.SMALL_SIZE, color=colour)
    axes.pcolormesh(shades, cmap="Blues", vmin=-0.1, vmax=1.1, edgecolor="white", linewidth=1)
    axes.set_xticks(np.arange(len(names)) + 0.5, map(style.plain, names), size=style.SMALL_SIZE - 1)
    axes.set_yticks(np.arange(len(curves)) + 0.5, [style.plain(curve) if chart.curve else "" for curve in curves])
    axes.grid(False)
    return {}
