"""How a `Simulation` is printed."""

from experiments.cli.output import figure, interval, print_table, say
from simq.running.results import Simulation, has_intervals, is_replay, reasons_of
from simq.wording import in_words, unit_of


def show_simulation(run: Simulation) -> None:
    """The table, then what was run, then why any row cannot be trusted."""
    measures = {measure.text: measure for measure in run.details.measures}
    shows_intervals = has_intervals(run)
    shows_resolved = shows_intervals and not is_replay(run)
    print_table(
        (
            "measure", "value" if is_replay(run) else "estimate", f"{100 * run.confidence:g}% interval", "unit",
            "resolved", "meaning",
        ),
        [
            (
                name,
                figure(found.estimate),
                interval(found.low, found.high, found.resolved) if shows_intervals else "",
                unit_of(measures[name], run.model),
                ("yes" if found.resolved else "no") if shows_resolved else "",
                in_words(measures[name], run.model),
            )
            for name, found in run.items()
        ],
        extra="meaning",
    )  # fmt: skip
    for line in (run.headline(), *reasons_of(run)):
        say(line)
