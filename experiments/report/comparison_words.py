"""What the page, the table and the figures of a comparison say in words."""

from typing import NamedTuple

from experiments.comparison.findings import Findings, Row
from experiments.comparison.verdict import DISAGREE
from experiments.report.comparison_rows import source_word
from experiments.report.model_words import listed
from experiments.wording import interval_name, with_unit
from simq.measures import Measure, Variable
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.running.results import Simulation, is_replay
from simq.wording import in_words, label_of, time_unit_of, value_in_words

CONSISTENT = "consistent"


class Words(NamedTuple):
    """What legends call the two sides, and the model in whose terms axes are labelled."""

    exact: str
    interval: str
    model: Model | Network | Chain
    unresolved: str

    @classmethod
    def of(cls, comparison: Findings) -> "Words":
        return cls.of_run(comparison.simulation, source_word(comparison))

    @classmethod
    def of_run(cls, run: Simulation, exact: str = "") -> "Words":
        return cls(exact, interval_name(run.confidence), run.model, "in the replay" if is_replay(run) else "unresolved")

    def variable(self, variable: Variable) -> str:
        return in_words(Measure("", variable, None), self.model)

    def axis(self, variable: Variable) -> str:
        return with_unit(self.variable(variable), time_unit_of(self.model) if variable.is_time else "")


def is_simulation_only(comparison: Findings) -> bool:
    """Whether there was nothing to compare with, and nothing was found wrong."""
    return comparison.verdict != DISAGREE and all(row.exact is None for row in comparison.rows)


def row_labels(comparison: Findings) -> dict[str, str]:
    """Each measure in plain words, with its unit."""
    pairs = zip(comparison.rows, comparison.simulation.details.measures, strict=True)
    return {row.measure: label_of(measure, comparison.model) for row, measure in pairs}


def simulated_answer(comparison: Findings) -> str:
    """The first mean time that is resolved, or else the first row that is."""
    run, model = comparison.simulation, comparison.model
    pairs = zip(comparison.rows, run.details.measures, strict=True)
    sound = [(row, measure) for row, measure in pairs if row.estimate is not None and (row.resolved or is_replay(run))]
    if not sound:
        return "This was only simulated, and the run resolved none of its measures. The notes under the tables say why."
    row, measure = min(sound, key=lambda pair: not (pair[1].variable.is_time and pair[1].statistic == "mean"))
    estimate, low, high = (value_in_words(value or 0, measure, model) for value in (row.estimate, row.low, row.high))
    if is_replay(run):
        return f"In the replay, the {in_words(measure, model)} was {estimate}."
    interval = f" ({Words.of(comparison).interval}: {low} to {high})" if row.low is not None and low != high else ""
    return f"By simulation, the {in_words(measure, model)} is about {estimate}{interval}."


def what_was_checked(comparison: Findings) -> str:
    """For a comparison that is only a simulation."""
    held = [row for row in comparison.checks if row.verdict == CONSISTENT]
    unsettled = [row for row in comparison.checks if row.verdict != CONSISTENT]
    sentences = ["There are no exact values to check the simulation against."]
    if held:
        sentences.append(f"It obeys these laws, which hold in every such queue: {_listed(held)}.")
    if unsettled:
        sentences.append(f"The run could not settle whether it obeys these: {_listed(unsettled)}.")
    return " ".join(sentences)


def _listed(rows: list[Row]) -> str:
    return listed([row.measure for row in rows], "; ")
