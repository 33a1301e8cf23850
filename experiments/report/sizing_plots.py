"""A target's measure against the number of servers."""

import math
import textwrap
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from experiments.report.style import BLUE, GREY, RED, label, legend, log_scale, new_figure, shortened
from experiments.sizing.servers import servers_in_words
from experiments.sizing.size import Sizing, site_of
from experiments.sizing.target import Target
from experiments.sizing.trials import Trial
from experiments.wording import with_unit
from simq.model.network import Network
from simq.model.queue import Model
from simq.wording import in_words, is_share, unit_of, value_in_words

WIDE_RANGE = 30  # values that span more than this factor get a log scale
LONGEST_LABEL = 200  # characters, which take six lines
_SIGNS = {"<=": "at most", "<": "below", ">=": "at least", ">": "above"}


def axis_label(words: str, unit: str) -> str:
    return textwrap.fill(with_unit(shortened(words, LONGEST_LABEL), unit), 36)


def target_label(goal: Target, model: Model | Network) -> str:
    return f"target: {_SIGNS[goal.sign]} {goal.bound_in_words or value_in_words(goal.bound, goal.measure, model, 10)}"


def target_figure(sizing: Sizing, goal: Target, trials: Sequence[Trial]) -> Figure:
    model, measure = sizing.model, goal.measure
    scale, unit = (100, "%") if is_share(measure, model) else (1, unit_of(measure, model))
    points = [
        (trial, scale * trial.value) for trial in trials if trial.value is not None and math.isfinite(trial.value)
    ]
    figure, (axes,) = new_figure(height=3.4)
    entries: dict[str, Any] = {}
    axes.plot([trial.servers for trial, _ in points], [y for _, y in points], color=BLUE, linewidth=1.2)
    for trial, y in points:
        if trial.low is not None and trial.high is not None and math.isfinite(trial.high):
            style = ":" if trial.reason else "-"
            axes.vlines(trial.servers, scale * trial.low, scale * trial.high, color=BLUE, linestyle=style)
        (dot,) = axes.plot(trial.servers, y, "o", color=BLUE, markersize=4.5, mfc="white" if trial.reason else BLUE)
        if trial.reason:
            entries["not resolved"] = dot
    line = axes.axhline(scale * goal.bound, color=RED, linestyle="--", linewidth=1.2)
    entries[target_label(goal, model)] = line
    entries[f"answer: {servers_in_words(sizing.servers)}"] = axes.axvline(sizing.servers, color=GREY, linestyle=":")
    if unstable := [trial.servers for trial in trials if not (trial.method or trial.doubt)]:
        failures = dict.fromkeys(trial.failure for trial in trials if trial.servers in unstable)
        # In a network, too many servers may fail as well as too few.
        for _, group in groupby(unstable, key=lambda count: count > sizing.servers):
            counts = list(group)
            shade = axes.axvspan(counts[0] - 0.5, counts[-1] + 0.5, color=GREY, alpha=0.15, linewidth=0)
            entries[" or ".join(failures)] = shade
    heights = [scale * goal.bound, *(y for _, y in points)]
    if min(heights) > 0 and max(heights) > WIDE_RANGE * min(heights) and goal.is_ceiling:
        log_scale(axes)
    axes.set_xlim(trials[0].servers - 0.5, trials[-1].servers + 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(9, integer=True, min_n_ticks=1))
    axes.ticklabel_format(axis="x", useOffset=False)
    label(axes, x=shortened(f"servers{site_of(sizing).where}", 70), y=axis_label(in_words(measure, model), unit))
    legend(figure, entries, loc="outside upper center", ncols=2)
    return figure
