"""A plan, and what it does, over the day."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from experiments.report.sizing_plots import axis_label, target_label
from experiments.report.style import (
    BAND_OPACITY,
    BLUE,
    GREY,
    ORANGE,
    RED,
    SHADE,
    label,
    legend,
    new_figure,
    series,
)
from experiments.sizing.losses import Share
from experiments.sizing.target import Target
from experiments.staffing.plan import PlanDetails
from experiments.staffing.problem import Problem
from experiments.staffing.readings import Reading
from experiments.wording import with_unit
from simq.wording import in_words, is_share, unit_of

MOST_TICKS = 7
ROUND_MINUTES = (5, 10, 15, 30, 60, 120, 180, 240, 360, 720, 1440)

Course = Sequence[Reading | Share | None]


def plan_figure(details: PlanDetails) -> Figure:
    problem, entries = details.problem, dict[str, Any]()
    figure, axes = _over_the_day(problem)
    entries["servers"] = axes.stairs(details.proof.servers, _edges(problem), color=BLUE, linewidth=1.8, baseline=None)
    axes.set_ylim(0, 1.08 * max(*details.proof.servers, 1))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    label(axes, y="servers")
    if problem.knows_volumes and any(problem.volumes):
        behind = axes.twinx()
        name = "arrivals in the interval" if problem.model.trace else "expected arrivals in the interval"
        entries[name] = behind.stairs(problem.volumes, _edges(problem), color=SHADE, fill=True)
        behind.spines[["top", "left", "bottom"]].set_visible(False)
        behind.spines["right"].set_color(GREY)
        behind.tick_params(labelsize=axes.yaxis.get_ticklabels()[0].get_fontsize(), color=GREY)
        behind.set_ylim(0, 1.25 * max(problem.volumes))
        label(behind, y="arrivals")
        axes.set_zorder(behind.get_zorder() + 1)
        axes.patch.set_visible(False)
        axes.grid(False)
    legend(figure, entries, loc="outside upper center", ncols=2)
    return figure


def goal_figure(details: PlanDetails, goal: Target) -> Figure:
    problem, entries = details.problem, dict[str, Any]()
    figure, axes = _over_the_day(problem)
    scale = 100 if is_share(goal.measure, problem.model) else 1
    entries["with the plan"] = _course(axes, problem, details.by_interval(goal), scale, color=BLUE)
    entries[target_label(goal, problem.model)] = axes.axhline(scale * goal.bound, color=RED, linestyle="--", lw=1.2)
    for check in (check for check in details.unsure if check.goal == goal):
        entries["too close to call"] = axes.axvspan(*check.span, color=ORANGE, alpha=BAND_OPACITY, linewidth=0)
    unit = "%" if scale > 1 else unit_of(goal.measure, problem.model)
    label(axes, y=axis_label(in_words(goal.measure, problem.model), unit))
    legend(figure, entries, loc="outside upper center", ncols=2)
    return figure


def shares_figure(details: PlanDetails, names: Sequence[str]) -> Figure:
    problem, entries = details.problem, dict[str, Any]()
    figure, axes = _over_the_day(problem)
    for index, name in enumerate(names):
        look = series(index)
        entries[in_words(name, problem.model)] = _course(
            axes, problem, details.courses[name], 100, color=look["color"], linestyle=look["linestyle"]
        )
    axes.set_ylim(0, max(axes.get_ylim()[1], 100 if problem.site.own("utilization") in names else 1e-3))
    label(axes, y=f"{next(iter(entries)) if len(names) == 1 else 'share of all who come'} (%)")
    if len(names) > 1:
        legend(figure, entries, loc="outside upper center", ncols=2)
    return figure


def _edges(problem: Problem) -> list[float]:
    return [0.0, *problem.ends.tolist()]


def _course(axes: Axes, problem: Problem, course: Course, scale: float, **look: Any) -> Any:
    """A step for each interval that has a value, inside the band of its confidence interval."""

    def heights(key: str) -> Any:
        values = (getattr(each, key) if each else None for each in course)
        return np.repeat([scale * y if y is not None and math.isfinite(y) else math.nan for y in values], 2)

    times = np.ravel(problem.spans)
    axes.fill_between(times, heights("low"), heights("high"), color=look["color"], alpha=BAND_OPACITY, linewidth=0)
    return axes.plot(times, heights("value"), linewidth=1.5, **look)[0]


def _over_the_day(problem: Problem) -> tuple[Figure, Axes]:
    figure, (axes,) = new_figure(height=3.0)
    clock, horizon = problem.clock, float(problem.ends[-1])
    axes.set_xlim(0, horizon)
    if clock.opening is None or clock.minutes_per_unit is None:
        label(axes, x=with_unit("time", clock.unit))
        return figure, axes
    length = horizon * clock.minutes_per_unit
    whole_days = ROUND_MINUTES[-1] * math.ceil(length / ROUND_MINUTES[-1] / MOST_TICKS)
    gap = next((gap for gap in ROUND_MINUTES if length / gap < MOST_TICKS), whole_days)
    axes.set_xticks(np.arange(-clock.opening % gap, length + 0.5, gap) / clock.minutes_per_unit)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: "\n".join(clock.at(time).rsplit(" ", 1))))
    label(axes, x="time of day")
    return figure, axes
