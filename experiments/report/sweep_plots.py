"""The curves and bands of a sweep."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from experiments.report import style
from experiments.sweeping.grid import as_text, name_of
from simq.errors import ModelError, unknown

LOG_RANGE = 200  # values further apart than this factor get a logarithmic axis
LONGEST_LABEL = 48
MOST_NAMED_CURVES = 24


def _is_numeric(column: pd.Series) -> bool:
    return all(isinstance(value, Real) for value in column)


def sweep_figures(table: pd.DataFrame, keys: Sequence[str], confidence: float, x: str | None) -> dict[str, Figure]:
    """A figure for each measure that has any value."""
    if x is None:
        x = max(
            reversed(keys), key=lambda key: (table[key].nunique() > 1, _is_numeric(table[key]), table[key].nunique())
        )
    elif x not in keys:
        raise ModelError(unknown("varied key", x, keys), ("x",))
    others = [key for key in keys if key != x and table[key].nunique() > 1]
    return {
        str(measure): _figure(str(measure), rows, x, others, confidence)
        for measure, rows in table.groupby("measure", sort=False)
        if rows[["exact", "estimate"]].notna().any(axis=None)
    }


def _short(text: str) -> str:
    return text if len(text) <= LONGEST_LABEL else f"{text[: LONGEST_LABEL - 1]}…"


def _figure(measure: str, rows: pd.DataFrame, x: str, others: list[str], confidence: float) -> Figure:
    curves = list(rows.groupby(others, sort=False)) if others else [((), rows)]
    legend_rows = math.ceil(min(len(curves), MOST_NAMED_CURVES) / 2) if others else 0
    figure, (axes,) = style.new_figure(width=4.8, height=3.4 + 0.17 * legend_rows)
    categories = None if _is_numeric(rows[x]) else list(dict.fromkeys(rows[x]))
    named: dict[str, Any] = {}
    for index, (values, curve) in enumerate(curves):
        look = style.series(index)
        if categories is None:
            _draw_curve(axes, curve.sort_values(x), x, look)
        else:
            shift = 0.5 * ((index + 0.5) / len(curves) - 0.5)
            _draw_bars(axes, np.array([categories.index(each) for each in curve[x]]) + shift, curve, look)
        if others and index < MOST_NAMED_CURVES:
            line = _restyled(look, linestyle="") if categories else look
            named[_short(name_of(dict(zip(others, values, strict=True))))] = Line2D([], [], markersize=4, **line)
    _finish_axes(axes, rows, x, categories)
    style.label(axes, title=measure, x=x)
    style.legend(figure, named | _key(rows, confidence, bool(categories)), loc="outside lower center", ncols=2)
    return figure


def _restyled(look: dict[str, Any], **changes: Any) -> dict[str, Any]:
    return look | changes


def _finite(column: pd.Series) -> Any:
    return column.where(np.isfinite(column)).to_numpy()


def _draw_estimates(axes: Axes, at: Any, curve: pd.DataFrame, look: dict[str, Any]) -> None:
    resolved, estimates = curve["resolved"].to_numpy(dtype=bool), _finite(curve["estimate"])
    for chosen, face in ((resolved, look["color"]), (~resolved, "white")):
        axes.plot(at[chosen], estimates[chosen], **_restyled(look, linestyle=""), markersize=4, markerfacecolor=face)
    lows, highs = _finite(curve["low"]), _finite(curve["high"])
    axes.vlines(at[resolved], lows[resolved], highs[resolved], color=look["color"], linewidth=1)


def _draw_curve(axes: Axes, curve: pd.DataFrame, x: str, look: dict[str, Any]) -> None:
    at, exact = curve[x].to_numpy(dtype=float), _finite(curve["exact"])
    axes.fill_between(
        at, _finite(curve["low"]), _finite(curve["high"]), where=curve["resolved"].to_numpy(dtype=bool).tolist(),
        color=look["color"], alpha=style.BAND_OPACITY, linewidth=0,
    )  # fmt: skip
    axes.plot(at, exact, **_restyled(look, marker="_"), markersize=9, linewidth=1.2)
    _draw_estimates(axes, at, curve, look)


def _draw_bars(axes: Axes, at: Any, curve: pd.DataFrame, look: dict[str, Any]) -> None:
    axes.plot(at, _finite(curve["exact"]), color=look["color"], linestyle="", marker="_", markersize=16)
    _draw_estimates(axes, at, curve, look)


def _spans_decades(values: Any) -> bool:
    values = values[np.isfinite(values)]
    return len(values) > 2 and bool(0 < LOG_RANGE * values.min() < values.max())


def _finish_axes(axes: Axes, rows: pd.DataFrame, x: str, categories: list[Any] | None) -> None:
    if _spans_decades(rows["exact"].fillna(rows["estimate"]).to_numpy()):
        style.log_scale(axes)
    if categories:
        names = [style.plain(_short(as_text(each))) for each in categories]
        slant: dict[str, Any] = {"rotation": 20, "ha": "right"} if sum(map(len, names)) > LONGEST_LABEL else {}
        axes.set_xticks(range(len(names)), names, **slant)
        axes.set_xlim(-0.5, len(names) - 0.5)
    elif _spans_decades(rows[x].to_numpy(dtype=float)):
        style.log_scale(axes, "x")
    elif all(float(each).is_integer() for each in rows[x]):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _key(rows: pd.DataFrame, confidence: float, has_bars: bool) -> dict[str, Any]:
    """What lines and marks mean, for those that the figure has."""
    dot: dict[str, Any] = {"color": style.GREY, "linestyle": "", "marker": "o", "markersize": 4}
    bar = Line2D([], [], color=style.GREY, linestyle="", marker="|", markersize=10)
    band = bar if has_bars else Patch(color=style.GREY, alpha=style.BAND_OPACITY, linewidth=0)
    entries = (
        ("exact", Line2D([], [], color=style.GREY), rows["exact"].notna()),
        (f"simulated, {100 * confidence:g}% interval", (band, Line2D([], [], **dot)), rows["resolved"]),
        ("not resolved", Line2D([], [], markerfacecolor="white", **dot), rows["estimate"].notna() & ~rows["resolved"]),
    )
    return {name: artist for name, artist, is_shown in entries if is_shown.any()}
