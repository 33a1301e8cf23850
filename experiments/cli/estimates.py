"""How a `Simulation` is printed."""

from dataclasses import replace

from experiments.bottleneck import Utilizations
from experiments.cli.course_tables import REACH_NOTE, crowded_courses, print_courses, with_reach
from experiments.cli.output import BRACKETS_NOTE, figure, interval, meaning, print_table, say
from experiments.replays import is_random, replays_of
from experiments.wording import WARNING, interval_name
from simq.measures import Measure
from simq.model.network import Network
from simq.model.queue import Model
from simq.running.results import Simulation, has_intervals, is_replay, reasons_of
from simq.wording import unit_of


def show_simulation(run: Simulation) -> None:
    """The table, then what was run, then why any row cannot be trusted."""
    singles, courses = crowded_courses(run.details.measures)
    cells = [with_reach(found.estimate, found.low, found.high, found.resolved) for found in run.details.estimates]
    print_courses(courses, cells, run.model)
    if singles:
        _print_rows(run, {run.details.measures[index].text: run.details.measures[index] for index in singles})
    if courses and has_intervals(run):
        say(REACH_NOTE, "dim")
    if any(found.low is not None and not found.resolved for found in run.values()):
        say(BRACKETS_NOTE, "dim")
    if not run.details.is_asked and (utilizations := Utilizations.of_run(run)):
        say(utilizations.sentence())
    for line in (replace(run, notes=()).headline(), *run.notes, *reasons_of(run), *_on_chance(run)):
        say(line, "yellow" if line.startswith(WARNING) else None)


def _print_rows(run: Simulation, measures: dict[str, Measure]) -> None:
    shows_intervals = has_intervals(run)
    shows_resolved = not is_replay(run) and any(found.resolved for found in run.values())
    print_table(
        (
            "measure", "value" if is_replay(run) else "estimate", interval_name(run.confidence), "unit",
            "resolved", "meaning",
        ),
        [
            (
                name,
                figure(found.estimate),
                interval(found.low, found.high, found.resolved) if shows_intervals else "",
                unit_of(measures[name], run.model),
                ("yes" if found.resolved else "no") if shows_resolved else "",
                meaning(measures[name], run.model),
            )
            for name, found in run.items() if name in measures
        ],
        extra="meaning",
    )  # fmt: skip


def _on_chance(run: Simulation) -> list[str]:
    """One replay is not the only thing that could have happened, if it drew anything."""
    if not is_replay(run) or not isinstance(run.model, Model | Network):
        return []

    advice = f"--replications {replays_of(run.model)} gives their mean."
    return [f"The model draws at random, so another seed gives other values. {advice}"] if is_random(run.model) else []
