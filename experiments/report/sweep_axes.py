"""The axes of a sweep's figures: their scales, and ticks that stand at the points."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from experiments.report import style
from experiments.report.lettering import LINE, heighten, line_count, text_width, wrapped
from experiments.report.sweep_names import short_numbers
from experiments.report.sweep_rows import shown_values
from simq.arrays import Array

LOG_RANGE = 100  # values further apart than this factor get a logarithmic axis
GEOMETRIC_RANGE = 16  # and so do points this far apart, if that spreads them more evenly
MOST_TICKED_POINTS = 16
BESIDE_AXES, BELOW_AXES = 0.85, 0.5  # inches
TICK_GAP = 0.06
LONGEST_UPRIGHT = 1.6


def sweep_figure(width: float) -> tuple[Figure, Axes]:
    figure, (axes,) = style.new_figure(width=width, height=min(0.9 + 0.42 * width, 0.6 * width + 0.25, 3.6))
    return figure, axes


def calls_for_log(rows: pd.DataFrame, wanted: bool | None) -> bool:
    """An estimate of 0 that is not resolved says only that the run saw nothing, so it does not count."""
    values = shown_values(rows)
    is_unseen = (rows["exact"].isna() & ~rows["resolved"].astype(bool)).to_numpy() & (values == 0)
    values = values[np.isfinite(values) & ~is_unseen]
    if not len(values) or values.min() <= 0:
        return False
    return len(values) > 2 and bool(LOG_RANGE * values.min() < values.max()) if wanted is None else wanted


def label_axes(figure: Figure, axes: Axes, x: str, y: str) -> None:
    """Long labels are broken into lines, for which the figure grows."""
    x = wrapped(x, figure.get_figwidth() - BESIDE_AXES - 0.3, style.TEXT_SIZE)
    heighten(figure, max(text_width(y, style.TEXT_SIZE) / 2.5 + BELOW_AXES - figure.get_figheight(), 0))
    y = wrapped(y, figure.get_figheight() - BELOW_AXES, style.TEXT_SIZE)
    heighten(figure, 1.15 * LINE * (line_count(x) - 1))
    style.label(axes, x=x, y=y)


def number_labels(values: Sequence[float]) -> list[str]:
    return [text.replace("-", "−", text.startswith("-")) for text in short_numbers(values, 3)]


def _is_geometric(points: Array) -> bool:
    if len(points) < 3 or not 0 < GEOMETRIC_RANGE * points[0] <= points[-1]:
        return False
    straight, logarithmic = (np.diff(each).max() / np.ptp(each) for each in (points, np.log(points)))
    return bool(logarithmic < straight)


def tick_numbers(axes: Axes, values: Array, length: float, wants_log: bool | None) -> None:
    """Along the x axis, `length` inches long. Each of a few points gets a tick, and a label if that has room."""
    points = np.unique(values)
    axes.update_datalim([(points[0], 1), (points[-1], 1)], updatey=False)  # also those that have no value
    axes.autoscale_view()
    if is_log := _is_geometric(points) if wants_log is None else wants_log and points[0] > 0:
        style.log_scale(axes, "x")
    if len(points) > MOST_TICKED_POINTS:
        if not is_log and (points % 1 == 0).all():
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        return
    places = np.log(points) if is_log else points
    places = 0.9 * length * (places - places[0]) / (np.ptp(places) or 1)
    labels = _with_room(number_labels(points.tolist()), places.tolist())
    axes.set_xticks(points, labels)


def _with_room(labels: Sequence[str], places: Sequence[float]) -> list[str]:
    """A label that would run into the one before is left out."""
    kept, free = [], -math.inf
    for label, place in zip(labels, places, strict=True):
        half = text_width(label) / 2
        kept.append(label if place - half >= free else "")
        free = place + half + TICK_GAP if kept[-1] else free
    return kept


def tick_names(figure: Figure, axes: Axes, names: Sequence[str], length: float, are_numbers: bool = False) -> None:
    """At 0, 1, ... along the x axis. Names with too little room stand upright, and numbers are thinned out."""
    room, turn = length / len(names), 0
    if are_numbers:
        step = math.ceil((max(map(text_width, names)) + TICK_GAP) / room)
    elif all(text_width(word) <= room - TICK_GAP for name in names for word in name.split()):
        step, names = 1, [wrapped(name, room - TICK_GAP) for name in names]
        heighten(figure, LINE * (max(map(line_count, names)) - 1))
    else:
        step, turn = math.ceil(0.9 * LINE / room), 90
        longest = max(LONGEST_UPRIGHT, 1.3 * max(map(text_width, names)) / max(room // LINE, 1))
        names = [wrapped(name, longest) for name in names]
        heighten(figure, max(map(text_width, names)) - LINE)
    axes.set_xticks(range(0, len(names), step), map(style.plain, names[::step]), rotation=turn)
    axes.set_xlim(-0.5, len(names) - 0.5)
