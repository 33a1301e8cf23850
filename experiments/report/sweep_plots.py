"""The curves and bands of a sweep. Shapes and dashes carry all the meaning, so that they can be printed in grey."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from experiments.report import style
from experiments.report.figure_options import FigureOptions, inches
from experiments.report.lettering import legend_below
from experiments.report.sweep_axes import (
    BESIDE_AXES,
    calls_for_log,
    label_axes,
    sweep_figure,
    tick_names,
    tick_numbers,
)
from experiments.report.sweep_day_plots import course_figure
from experiments.report.sweep_names import Names
from experiments.report.sweep_rows import (
    BEST_WORDS,
    along,
    finite,
    has_column,
    is_numeric,
    replayed,
    shown_values,
    with_values,
)
from experiments.sweeping.findings import Findings
from experiments.sweeping.over_time import names_in, swept_courses
from experiments.wording import interval_name
from simq.arrays import Array

MOST_NAMED_CURVES = 100
MOST_EXACT_MARKS = 25  # on a curve that has no estimates
REPLAY_WORDS = "what happened in the replay"

_MARK: dict[str, Any] = {"linestyle": "", "markersize": 4}
_RING: dict[str, Any] = {"linestyle": "", "color": style.INK, "markerfacecolor": "none", "zorder": 5, "clip_on": False}
_BEST = {
    "best": _RING | {"marker": "o", "markersize": 11, "markeredgewidth": 1.5},
    "tied": _RING | {"marker": "s", "markersize": 9, "markeredgewidth": 0.6},
}
_FORMULA: dict[str, Any] = {"linestyle": (0, (1, 2.5)), "linewidth": 1.3, "dash_capstyle": "round"}
_VERDICTS: dict[str, tuple[str, dict[str, Any]]] = {
    "agree": ("formula agrees", {"marker": "+", "markersize": 8, "markeredgewidth": 0.7, "color": style.INK}),
    "disagree": ("formula disagrees", {"marker": "x", "markersize": 6, "markeredgewidth": 1.8, "color": style.RED}),
    "inconclusive": ("formula not settled", {"marker": "1", "markersize": 9, "color": style.GREY}),
}


def sweep_figures(table: pd.DataFrame, findings: Findings, options: FigureOptions) -> dict[str, Figure]:
    """A figure for each measure that has any value. The rows of a course over time share one."""
    x, others = along(table, findings.keys, options.x)
    names = Names(findings, options.labels)
    courses = swept_courses(findings)
    over_time = {
        each.course.name: course_figure(rows, each, findings.keys, names, options)
        for each in courses if len(rows := table[table["measure"].isin(each.names)])
    }  # fmt: skip
    table = table[~table["measure"].isin(names_in(courses))]
    return over_time | {
        measure: _Curves(rows, findings, names, x, options).figure(measure, others)
        for measure, rows in with_values(table).items()
    }


def _restyled(look: dict[str, Any], **changes: Any) -> dict[str, Any]:
    """The type checker takes this for keyword arguments, but not a plain union."""
    return look | changes


class _Curves:
    """One figure. Whatever draws a kind of mark also enters it in the legend, so that names only what is drawn."""

    def __init__(self, rows: pd.DataFrame, findings: Findings, names: Names, x: str, options: FigureOptions) -> None:
        self._rows, self._findings, self._names, self._x, self._options = rows, findings, names, x, options
        self._figure, self._axes = sweep_figure(inches(options.width))
        self._categories = None if is_numeric(rows[x]) else list(dict.fromkeys(rows[x]))
        self._is_log = calls_for_log(rows, options.wants_log("y"))
        self._key: dict[str, Any] = {}
        self._key_colour = style.GREY

    def figure(self, measure: str, others: list[str]) -> Figure:
        curves = list(self._rows.groupby(others, sort=False)) if others else [((), self._rows)]
        self._key_colour = style.GREY if others else style.series(0)["color"]
        named = {}
        for index, (values, curve) in enumerate(curves):
            if self._categories:
                shift = 0.5 * ((index + 0.5) / len(curves) - 0.5)
                at = np.array([self._categories.index(each) for each in curve[self._x]]) + shift
            else:
                curve = curve.sort_values(self._x)
                at = curve[self._x].to_numpy(dtype=float)
            if (sample := self._draw(at, curve, style.series(index))) and others:
                named[self._names.point(dict(zip(others, values, strict=True)))] = sample
        if len(named) > MOST_NAMED_CURVES:
            named = {f"{len(named):,} curves, too many to name": Line2D([], [], linestyle="")}
        self._finish_axes(measure)
        key = {name + " " * (name in named): sample for name, sample in self._key.items()}
        legend_below(self._figure, named | ({} if list(key) == ["exact"] else key))
        return self._figure

    def _draw(self, at: Array, curve: pd.DataFrame, look: dict[str, Any]) -> Line2D | None:
        """Returns a sample of what was drawn, if anything was."""
        exact = finite(curve["exact"])
        has_estimates = bool(np.isfinite(finite(curve["estimate"])).any())
        has_line = self._draw_exact(at, exact, look, has_estimates)
        has_line |= self._join_replays(at, curve, look)
        has_marks = self._draw_estimates(at, curve, look) or (not has_estimates and len(at) <= MOST_EXACT_MARKS)
        if has_column(curve, self._findings, "formula"):
            self._draw_formula(at, curve, look["color"])
        if has_column(curve, self._findings, "best"):
            for state, ring in _BEST.items():
                self._mark(BEST_WORDS[state], at, np.where(curve["best"] == state, shown_values(curve), np.nan), ring)
        if not has_estimates and np.isnan(exact).all():
            return None
        absent = ({} if has_line else {"linestyle": ""}) | ({} if has_marks or not has_line else {"marker": ""})
        return Line2D([], [], markersize=4, linewidth=1.2, **_restyled(look, **absent))

    def _draw_exact(self, at: Array, exact: Array, look: dict[str, Any], has_estimates: bool) -> bool:
        """Returns whether a line was drawn. A value with no neighbour to be joined to gets a mark."""
        known = np.isfinite(exact)
        neighbours = np.pad(known, 1)
        joined = known & (neighbours[:-2] | neighbours[2:]) & (self._categories is None)
        if joined.any():
            marker = "" if has_estimates or len(at) > MOST_EXACT_MARKS else look["marker"]
            self._axes.plot(at, exact, **_restyled(look, marker=marker), markersize=3, linewidth=1.2)
            self._key["exact"] = Line2D([], [], color=self._key_colour, linewidth=1.2)
        alone = look | _MARK | ({"marker": "_", "markersize": 14} if has_estimates else {})
        self._mark("exact", at, np.where(joined, np.nan, exact), alone, {"color": self._key_colour})
        return bool(joined.any())

    def _join_replays(self, at: Array, curve: pd.DataFrame, look: dict[str, Any]) -> bool:
        values = finite(curve["estimate"])
        if self._categories or not replayed(curve).any() or np.isnan(values[1:] + values[:-1]).all():
            return False
        shown = np.where(self._is_log & (values <= 0), np.nan, values)
        self._axes.plot(at, shown, **_restyled(look, marker=""), linewidth=0.8)
        self._key[REPLAY_WORDS] = Line2D([], [], color=self._key_colour, linewidth=0.8, marker="o", markersize=4)
        return True

    def _draw_estimates(self, at: Array, curve: pd.DataFrame, look: dict[str, Any]) -> bool:
        estimates, lows, highs = (finite(curve[column]) for column in ("estimate", "low", "high"))
        resolved = curve["resolved"].to_numpy(dtype=bool)
        bounded = resolved & np.isfinite(lows + highs)
        in_key: dict[str, Any] = {"color": self._key_colour, "marker": "o"}
        if bounded.any():
            if not self._categories:
                self._axes.fill_between(
                    at, lows, highs, bounded.tolist(), color=look["color"], alpha=style.BAND_OPACITY, linewidth=0
                )
            self._axes.vlines(at[bounded], lows[bounded], highs[bounded], color=look["color"], linewidth=1)
            bar = Line2D([], [], color=self._key_colour, linestyle="", marker="|", markersize=10)
            has_band = not self._categories and (bounded[1:] & bounded[:-1]).any()
            band = Patch(color=self._key_colour, alpha=style.BAND_OPACITY, linewidth=0) if has_band else bar
            name = f"simulated, {interval_name(self._findings.options.confidence)}"
            self._key.setdefault(name, (band, Line2D([], [], **_MARK, **in_key)))
            self._axes.plot(at[bounded], estimates[bounded], **(look | _MARK))
        unseen = self._is_log & (estimates <= 0)
        loose = np.where(bounded | unseen, np.nan, estimates)
        self._mark(REPLAY_WORDS, at, np.where(replayed(curve), loose, np.nan), look | _MARK, in_key)
        loose[replayed(curve)] = np.nan
        self._mark("simulated", at, np.where(resolved, loose, np.nan), look | _MARK, in_key)
        hollow = look | _MARK | {"markerfacecolor": "white"}
        self._mark("simulated, not resolved", at, np.where(resolved, np.nan, loose), hollow, in_key)
        on_edge = {"marker": "v", "markersize": 5, "clip_on": False, "transform": self._axes.get_xaxis_transform()}
        self._mark(
            "never seen in the run", at, np.where(unseen, 0.0, np.nan), hollow | on_edge, in_key | {"marker": "v"}
        )
        return bool(np.isfinite(estimates).any())

    def _draw_formula(self, at: Array, curve: pd.DataFrame, colour: str) -> None:
        values = finite(curve["formula"])
        is_joined = not self._categories and np.isfinite(values[1:] + values[:-1]).any()
        if is_joined:
            is_alone = self._key_colour != style.GREY
            self._axes.plot(at, values, color=style.INK if is_alone else colour, **_FORMULA)
            self._key["formula"] = Line2D([], [], color=style.INK if is_alone else style.GREY, **_FORMULA)
        wrong = (curve["verdict"] == "disagree").to_numpy() & np.isfinite(values + shown_values(curve))
        if wrong.any():  # this shows whose formula it is, where several curves have the same
            self._axes.vlines(at[wrong], values[wrong], shown_values(curve)[wrong], color=colour, linewidth=0.4)
        for verdict, (name, mark) in _VERDICTS.items():
            is_open = curve["verdict"].isna() & (verdict == "inconclusive") & (not is_joined)
            self._mark(name, at, np.where((curve["verdict"] == verdict) | is_open, values, np.nan), _MARK | mark)

    def _mark(
        self, name: str, at: Array, values: Array, look: dict[str, Any], in_key: dict[str, Any] | None = None
    ) -> None:
        if (known := np.isfinite(values)).any():
            self._axes.plot(at[known], values[known], **look)
            sample = {key: entry for key, entry in (look | (in_key or {})).items() if key != "transform"}
            self._key.setdefault(name, Line2D([], [], **_restyled(sample, markersize=min(look["markersize"], 9))))

    def _finish_axes(self, measure: str) -> None:
        axes: Axes = self._axes
        axes.margins(y=0.08)
        if self._is_log:
            style.log_scale(axes)
        label_axes(self._figure, axes, self._names.key(self._x), self._names.measure(measure))
        length = self._figure.get_figwidth() - BESIDE_AXES
        if self._categories:
            tick_names(self._figure, axes, [self._names.value(self._x, each) for each in self._categories], length)
            axes.grid(False, axis="x")
        else:
            tick_numbers(axes, self._rows[self._x].to_numpy(dtype=float), length, self._options.wants_log("x"))
