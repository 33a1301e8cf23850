"""Measures and schedules against the time of day."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from experiments.courses import Course
from experiments.report import style
from experiments.report.comparison_rows import Points
from experiments.report.comparison_words import Words
from experiments.report.day_schedules import arrival_rates, has_shifts, shifts_by_station
from experiments.wording import with_unit
from simq.arrays import Array
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.spans import Span
from simq.wording import in_words, is_share, time_unit_of, unit_of

WIDTH, HEIGHT = 4.4, 2.9  # in inches
MOST_MARKS = 48


def time_axes(figure: FigureBase, course: Course, model: Model | Network | Chain) -> Axes:
    axes = style.styled(figure.subplots())
    words = style.shortened(in_words(course.measure, model), 48)
    when = "at each time" if course.epoch == "time" else "in each interval"
    unit = unit_of(course.measure, model)
    style.label(axes, title=words[:1].upper() + words[1:], x=_time(model), y=f"{unit}, {when}" if unit else when)
    if is_share(course.measure, model):
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    return axes


def _time(model: Model | Network | Chain) -> str:
    return with_unit("time", time_unit_of(model))


def along_time(spans: Sequence[Span], *columns: Array) -> list[Array]:
    """The times and the values of lines that are level over each span, and broken between spans that do not meet."""
    starts, ends = np.array(spans).T
    is_joined = (starts == ends) | (np.append(starts[1:], np.nan) == ends)
    gap = np.where(is_joined, 1.0, np.nan)
    lines = [np.column_stack([column, column, column * gap]).ravel() for column in columns]
    return [np.column_stack([starts, ends, ends]).ravel(), *lines]


def draw_course(figure: FigureBase, course: Course, points: Points, words: Words) -> None:
    """The exact values as a line, inside the band of the simulation's intervals."""
    axes, middles = time_axes(figure, course, words.model), np.mean(course.spans, axis=1)
    sure = np.where(points.resolved, 1.0, np.nan)
    times, exact, estimate, low, high = along_time(
        course.spans, points.exact, points.estimate, points.low * sure, points.high * sure
    )
    key: dict[str, Any] = {}
    if has_band := bool(np.isfinite(low + high).any()):
        axes.fill_between(times, low, high, color=style.BLUE, alpha=1.4 * style.BAND_OPACITY, linewidth=0)
    if np.isfinite(estimate).any():
        (line,) = axes.plot(times, estimate, color=style.BLUE, linewidth=0.7 if has_band else 1.3)
        band = Patch(color=style.BLUE, alpha=1.4 * style.BAND_OPACITY, linewidth=0)
        key |= {f"simulated, {words.interval}": (band, line)} if has_band else {words.unresolved: line}
    if points.has_exact:
        (key[words.exact],) = axes.plot(times, exact, color=style.INK, linewidth=1.0, linestyle="--" if key else "-")
    if course.epoch == "time" and len(middles) <= MOST_MARKS:
        axes.plot(middles, np.where(np.isnan(points.estimate), points.exact, points.estimate), ".", color=style.BLUE)
    marks: dict[str, tuple[Any, dict[str, Any]]] = {
        "not resolved": (~points.resolved & has_band, {"marker": "o", "markerfacecolor": "white", "color": style.BLUE}),
        "disagrees": (points.wrong, {"marker": "x", "markeredgewidth": 1.6, "color": style.RED}),
    }
    for name, (where, look) in marks.items():
        if (where := where & np.isfinite(points.estimate)).any():
            (key[name],) = axes.plot(middles[where], points.estimate[where], linestyle="", markersize=5, **look)
    axes.set_xlim(min(0.0, course.spans[0][0]), None)
    if key:
        style.legend(figure, key, loc="outside lower center", ncols=2 if len(key) > 2 else len(key))


def course_figure(course: Course, points: Points, words: Words) -> Figure:
    draw_course(figure := style.blank_figure(WIDTH, HEIGHT), course, points, words)
    return figure


def _draw_network_schedules(figure: FigureBase, network: Network) -> None:
    shifts = shifts_by_station(network)
    rates, *rest = map(style.styled, figure.subplots(1 + bool(shifts), sharex=True, squeeze=False).flat)
    rates.stairs(*reversed(arrival_rates(network)), color=style.INK, linewidth=1.2, baseline=None)
    key: dict[str, Any] = {}
    for (station, day), dashes in zip(shifts.items(), cycle(("-", "--", ":")), strict=False):
        look: dict[str, Any] = {"color": style.COLOURS[len(key)], "linestyle": dashes, "baseline": None}
        key[station] = rest[0].stairs(day.servers, [*day.starts, day.horizon], linewidth=1.2, **look)
    _label_schedules(rates, rest, network)
    if key:
        style.legend(figure, key, loc="outside lower center", ncols=3)


def draw_schedules(figure: FigureBase, model: Model | Network, against: Model | Network | None = None) -> None:
    """The arrival rate above the servers. Those of another day of a queue are dashed."""
    if isinstance(model, Network):
        return _draw_network_schedules(figure, model)
    days = {"this model": model, **({"other model": against} if isinstance(against, Model) else {})}
    has_servers = any(map(has_shifts, days.values())) or model.servers < np.inf
    rates, *rest = map(style.styled, figure.subplots(1 + has_servers, sharex=True, squeeze=False).flat)
    key = {}
    for (name, each), colour, dashes in zip(days.items(), (style.BLUE, style.INK), ("-", "--"), strict=False):
        assert each.day
        look: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 1.2, "baseline": None}
        edges, values = arrival_rates(each)
        key[name] = rates.stairs(values, edges, **look)
        for servers in rest if np.isfinite(each.day.servers).all() else ():
            servers.stairs(each.day.servers, [*each.day.starts, each.day.horizon], **look)
    _label_schedules(rates, rest, model)
    if len(days) > 1:
        style.legend(figure, key, loc="outside lower center", ncols=2)


def _label_schedules(rates: Axes, rest: Sequence[Axes], model: Model | Network) -> None:
    style.label(rates, title="Arrivals and servers", y=f"arrivals\nper {time_unit_of(model) or 'unit of time'}")
    for servers in rest:
        style.label(servers, y="servers")
        servers.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    for axes in rates, *rest:
        axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
        axes.set_xlim(0, None)
    style.label([rates, *rest][-1], x=_time(model))
