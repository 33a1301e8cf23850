"""The figures of a comparison."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from matplotlib.figure import Figure, FigureBase

from experiments.comparison.findings import Findings
from experiments.courses import split_courses
from experiments.report import day_plots, law_plots, number_plots, run_plots
from experiments.report.comparison_rows import SEVERITY, Law, Points, sort_rows, worst_verdict
from experiments.report.comparison_words import Words, is_simulation_only
from experiments.report.day_schedules import has_schedules
from experiments.report.figure_options import ON_SCREEN, Width, inches
from experiments.report.layout import SCHEDULES
from experiments.report.lettering import LINE, heighten, line_count, wrapped
from experiments.report.number_plots import Judged
from experiments.report.style import TEXT_SIZE, blank_figure, plain
from simq.model.own_chain import Chain
from simq.wording import in_words

WIDTH, HEIGHT = ON_SCREEN, 3.4  # of a panel, in inches
OVERVIEW_PANELS = 6


class Panel(NamedTuple):
    draw: Callable[[FigureBase], None]
    height: float = HEIGHT
    verdict: str | None = None
    is_detail: bool = False  # the first to be left out of an overview


def comparison_figures(comparison: Findings, width: Width = None) -> dict[str, Figure]:
    figures = {}
    for name, panel in _panels(comparison, inches(width)).items():
        figures[name] = blank_figure(inches(width), panel.height)
        panel.draw(figures[name])
    return figures


def overview(comparison: Findings) -> Figure:
    """The panels that say most, under the verdict."""
    panels = list(_panels(comparison, WIDTH).values())
    ranked = sorted(panels, key=lambda panel: (min(SEVERITY.index(panel.verdict), 2), panel.is_detail))
    if len(ranked) % 2 and ranked[1:] and ranked[-1].verdict is None:  # it would stand alone in its row
        ranked.pop()
    chosen = [panel for panel in panels if panel in ranked[:OVERVIEW_PANELS]]
    heights = [max(panel.height for panel in chosen[first : first + 2]) for first in range(0, len(chosen), 2)] or [0.1]
    figure = blank_figure(2 * WIDTH, sum(heights) + 0.3)
    parts = figure.subfigures(len(heights), 2, squeeze=False, height_ratios=heights, wspace=0.03)
    for panel, part in zip(chosen, parts.flat, strict=False):
        panel.draw(part)
    outcome = "simulation only" if is_simulation_only(comparison) else comparison.verdict
    title = wrapped(f"{comparison.model.name or 'Verdict'}: {outcome}", 2 * WIDTH - 0.4, TEXT_SIZE + 3)
    heighten(figure, 1.6 * LINE * (line_count(title) - 1))
    figure.suptitle(plain(title), fontsize=TEXT_SIZE + 3)
    return figure


def _panels(comparison: Findings, width: float) -> dict[str, Panel]:
    run = comparison.simulation
    words = Words.of(comparison)
    singles, laws = sort_rows(comparison)
    panels = {}
    rows, reaches = comparison.rows, comparison.request.reaches
    judged = [
        Judged(rows[index], reaches.get(index, math.nan), in_words(run.details.measures[index], run.model))
        for index in singles
        if rows[index].verdict
    ]
    if judged:
        panels["deviations"] = _deviations(judged, "Single numbers", words, width)
    if comparison.checks:
        checks = [Judged(row, reaches[at], row.measure) for at, row in enumerate(comparison.checks, len(rows))]
        panels["checks"] = _deviations(checks, "Consistency checks", words, width)
    panels |= _over_time(comparison, words)
    panels |= {law.name: _law(law, words, width) for law in laws}
    if not run.details.history:  # a day, or a chain that was only walked from its start
        return panels
    panels["warm-up"] = Panel(partial(run_plots.draw_warm_up, run=run), is_detail=True)
    if isinstance(run.model, Chain) or not run.model.trace:  # which has no steady state to converge to
        mean = f"{run.details.chain_quantity or 'in_system'}.mean"
        exact = comparison[mean].exact if mean in run else None
        panels["convergence"] = Panel(
            partial(run_plots.draw_convergence, run=run, exact=exact, words=words), is_detail=True
        )
    return panels


def _over_time(comparison: Findings, words: Words) -> dict[str, Panel]:
    panels = {}
    if has_schedules(model := comparison.model):
        against = comparison.against if has_schedules(comparison.against) else None
        panels[SCHEDULES] = Panel(partial(day_plots.draw_schedules, model=model, against=against), day_plots.HEIGHT)
    for course in split_courses(comparison.simulation.details.measures)[1]:
        rows = [comparison.rows[index] for index in course.indices]
        draw = partial(day_plots.draw_course, course=course, points=Points.of(rows), words=words)
        panels[course.name] = Panel(draw, day_plots.HEIGHT, worst_verdict(rows))
    return panels


def _deviations(judged: list[Judged], title: str, words: Words, width: float) -> Panel:
    draw = partial(number_plots.draw_deviations, judged=judged, title=title, words=words)
    return Panel(draw, number_plots.deviations_height(judged, width), worst_verdict(each.row for each in judged))


def _law(law: Law, words: Words, width: float) -> Panel:
    variable, height = law.variable, HEIGHT
    if len(variable.subject) == 2:
        draw = law_plots.draw_heat_map
    elif variable.is_joint or not (variable.is_count or variable.is_time or variable.chain_kind):
        draw, height = law_plots.draw_bars, max(HEIGHT, law_plots.bars_height(law, width))
    else:
        draw = law_plots.draw_curve
    # A long name is broken into lines, in the title and along the axes.
    height += 3 * LINE * (line_count(wrapped(str(variable), width / 2)) - 1)
    return Panel(partial(draw, law=law, words=words), height, worst_verdict(law.rows), len(variable.subject) == 1)
