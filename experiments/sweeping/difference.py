"""`difference`: how much a change to a model changes its measures."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from experiments.bundled import find_model
from experiments.sweeping.measures import main_measures, parsed_for_all
from experiments.sweeping.rows import jobs_for, last_stages, references, row, simulated
from simq.errors import ModelError, unknown
from simq.measures import parse_numbers
from simq.model.data_source import reading_notes
from simq.model.queue import Model
from simq.parallel.checkpoint import claim
from simq.running.options import RunOptions
from simq.running.progress import progress_bar
from simq.running.results import Tabular
from simq.sampling.reuse import reused_numbers


class Change(NamedTuple):
    """A measure in the second model minus that in the first. An interval that is not `paired` errs on the wide side."""

    measure: str
    exact: float | None
    method: str | None
    estimate: float | None
    low: float | None
    high: float | None
    resolved: bool
    reason: str | None
    paired: bool


@dataclass(frozen=True, repr=False, eq=False)
class Difference(Tabular, Mapping[str, Change]):
    """A `Change` for each measure, by its name. `customers` is the length of each of the two runs."""

    rows: Sequence[Change]
    seed: int
    customers: int
    confidence: float
    notes: tuple[str, ...]

    def __getitem__(self, measure: str) -> Change:
        for change in self.rows:
            if change.measure == measure:
                return change
        raise KeyError(unknown("measure", measure, self))

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys(change.measure for change in self.rows))

    def __len__(self) -> int:
        return len({change.measure for change in self.rows})

    def _rows(self) -> list[dict[str, Any]]:
        return [change._asdict() for change in self.rows]

    def _facts(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("seed", "customers", "confidence", "notes")}

    def _headline(self) -> str:
        run = f"{self.customers:,} customers each, seed {self.seed}, {100 * self.confidence:g}% intervals."
        return " ".join(["The second model minus the first.", run, *self.notes])


def difference(
    first: Model | str | os.PathLike[str],
    second: Model | str | os.PathLike[str],
    measures: str | Iterable[str] | None = None,
    **options: Any,
) -> Difference:
    """Each measure in `second` minus that in `first`, with a paired interval, and exactly where both can be solved.

    The two are simulated for equally long on the same random numbers, so much of their noise cancels. The options are
    those of `simq.simulate`; `precision` is asked of each model's own estimates, since a difference may be 0.
    """
    models, run = [find_model(first), find_model(second)], RunOptions.of(**options)
    asked = parse_numbers(measures, models[0])
    for which, model in zip(("first", "second"), models, strict=True):
        if reason := run.instability(model):
            raise ModelError(reason, (which,))
        parse_numbers([measure.text for measure in asked], model)
    wanted = asked or list(parsed_for_all(main_measures(models), models)[0].values())
    jobs = jobs_for(models, wanted, run)
    claim(run, "difference", models, asked)
    exact = references(models, wanted, run)
    with progress_bar("customers") as report:
        stages, note = last_stages(jobs, asked, report)
    rows = []
    for measure, reference in zip(wanted, exact, strict=True):
        found, pairing = simulated(stages, measure)
        rows.append(Change(**row(measure.text, reference, found, **pairing)))
    reuse = reused_numbers(models[0], run.seed) or reused_numbers(models[1], run.seed)
    notes = tuple(filter(None, [*reading_notes(*models), note and f"The runs {note}.", reuse and f"Warning: {reuse}"]))
    return Difference(rows, run.seed, stages[0].customers, run.confidence, notes)
