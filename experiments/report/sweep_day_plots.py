"""A measure of a sweep against the time of day, with a line for each point."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.report import style
from experiments.report.day_plots import HEIGHT, along_time, time_axes
from experiments.report.figure_options import FigureOptions, inches
from experiments.report.lettering import legend_below
from experiments.report.sweep_names import Names
from experiments.report.sweep_rows import doubtful, finite, shown_values
from experiments.sweeping.over_time import SweptCourse

MOST_NAMED_LINES = 24


def course_figure(
    rows: pd.DataFrame, swept: SweptCourse, keys: list[str], names: Names, options: FigureOptions
) -> Figure:
    """Each line is exact where it can be, inside the band of its resolved intervals. Doubtful values are left out."""
    figure = style.blank_figure(inches(options.width), HEIGHT)
    axes, key = time_axes(figure, swept.course, swept.model), {}
    spans = dict(zip(swept.names, swept.course.spans, strict=True))
    for index, (values, curve) in enumerate(rows.groupby(keys, sort=False)):
        curve = curve.sort_values("measure", key=lambda column: column.map(swept.names.index))
        sure, look = np.where(curve["resolved"].astype(bool), 1.0, np.nan), style.series(index)
        del look["marker"]
        times, line, low, high = along_time(
            [spans[name] for name in curve["measure"]], np.where(doubtful(curve), np.nan, shown_values(curve)),
            finite(curve["low"]) * sure, finite(curve["high"]) * sure,
        )  # fmt: skip
        axes.fill_between(times, low, high, color=look["color"], alpha=style.BAND_OPACITY, linewidth=0)
        (key[names.point(dict(zip(keys, values, strict=True)))],) = axes.plot(times, line, linewidth=1.2, **look)
    if len(key) <= MOST_NAMED_LINES:
        legend_below(figure, key)
    return figure
