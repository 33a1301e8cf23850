"""`difference`: how much a change to a model changes its measures."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from experiments.sweeping.measures import by_interval, main_measures, parsed_for_all
from experiments.sweeping.own_functions import Derivations, Setting, own_functions
from experiments.sweeping.reading import Reading, customers_in, with_reading
from experiments.sweeping.rows import cut_notes, row, warnings_on_runs
from experiments.sweeping.variants import Given, Variant
from simq.errors import ModelError, unknown
from simq.keywords import with_spelling_help
from simq.measures import as_texts, parse_numbers
from simq.model.data_source import reading_notes
from simq.model.own_chain import Chain
from simq.running.options import EngineName, RunOptions
from simq.running.progress import progress_bar
from simq.running.replays import with_horizon
from simq.running.results import Tabular, unit_of_length
from simq.wording import check_one_unit

if TYPE_CHECKING:
    from simq import Station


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
    """The result of `difference`: a mapping from the name of each measure to its change.

    Parameters
    ----------
    rows : sequence of Change
        For each measure: `exact`, `method`, `estimate`, `low`, `high`, `resolved`, `reason` and `paired`.
    seed : int
        The seed that repeats the runs.
    customers : int
        The length of each of the two runs. With a horizon, it counts those who came in the days of the first.
    confidence : float
        The level of the intervals.
    notes : tuple of str
        What else a reader should know.
    unit : str
        What `customers` counts. For chains it is ``"jumps"``.
    """

    rows: Sequence[Change]
    seed: int
    customers: int
    confidence: float
    notes: tuple[str, ...]
    unit: str = "customers"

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

    def headline(self) -> str:
        run = f"{self.customers:,} {self.unit} each, seed {self.seed}, {100 * self.confidence:g}% intervals."
        return " ".join(["The second model minus the first.", run, *self.notes])


def _as_days(variants: list[Variant], measures: Sequence[str], by: Any) -> list[Variant]:
    """A trace that is asked about times becomes a day."""
    return [
        each._replace(model=with_horizon(each.model, measures, by)) if not isinstance(each.model, Chain) else each
        for each in variants
    ]


@with_spelling_help
def difference(
    first: Given,
    second: Given,
    measures: str | Iterable[str] | None = None,
    *,
    by: float | str | None = None,
    derived: Mapping[str, str | Callable[..., float]] | None = None,
    seed: int | None = None,
    customers: float | None = None,
    precision: float | None = None,
    max_customers: float | None = None,
    confidence: float = 0.95,
    engine: EngineName = "auto",
    replications: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    station: "type[Station] | Mapping[str, type[Station]] | None" = None,
    rare: bool = False,
) -> Difference:
    """Say how much each measure changes from one model to another.

    The two are simulated for equally long on the same random numbers, so much of their noise cancels. Where both can
    be solved, the exact difference is given too.

    Parameters
    ----------
    first, second : Model, Network, Chain, str, path or pair
        A model or a chain, the path of a model's file, or the name of a bundled example. To compare two stations, give
        pairs of a model and its station, such as ``(model, MyRule)``.
    measures : str or list of str, optional
        What to compare. The default is the main means.
    by : number or str, optional
        For models with a horizon, the length of the intervals for which each of `measures` is given.
    derived : mapping, optional
        Further measures to compare, such as a cost, as for `sweep`.
    seed, customers, precision, max_customers, confidence, engine, replications, workers, scheduler, checkpoint, station
        The options of the run, as for `simq.simulate`. `precision` is asked of each model's own estimates,
        since a difference may be 0.
    rare : bool
        Whether to simulate tails of the wait and losses by importance sampling, as for `simq.simulate`.

    Returns
    -------
    Difference
        Each measure in `second` minus that in `first`.

    Examples
    --------
    >>> import experiments, simq
    >>> model = simq.Model(simq.Poisson(0.5), simq.Exponential(mean=1))
    >>> changes = experiments.difference(model, model.replace(servers=2), "waiting_time.mean", seed=1)
    >>> round(changes["waiting_time.mean"].exact, 3)
    -0.933
    """
    run = RunOptions.among(locals())
    variants = [Variant.of(each, station) for each in (first, second)]
    functions = own_functions(derived, "derived", [variant.model for variant in variants])
    measures = as_texts(measures)
    variants = _as_days(variants, measures, by)
    if functions:
        variants = [each._replace(derived=Derivations(functions, Setting(each.model, {}))) for each in variants]
    models = [variant.model for variant in variants]
    check_one_unit(models, "the two models")
    asked = parse_numbers([text for text in measures if str(text) not in functions], models[0])
    for which, variant in zip(("first", "second"), variants, strict=True):
        if reason := variant.options(run).instability(variant.model):
            raise ModelError(reason, (which,))
        parse_numbers([measure.text for measure in asked], variant.model)
        if variant.derived:
            for name in functions:
                variant.derived.check(name, ())
    are_asked = bool(asked or functions)
    if by is not None:
        cut = [measure.text for measure in by_interval(by, asked, models)]
        asked = list(parsed_for_all(cut, models)[0].values())  # the intervals that both days have
    names = [*(measure.text for measure in asked), *functions]
    wanted = names or list(parsed_for_all(main_measures(models), models)[0])
    if not wanted:
        raise ModelError("the two have no measure in common. Name a quantity alike in both.")

    def compared(reading: Reading) -> Difference:
        for name, reason in reading.undefined.items():
            raise ModelError(reason, ("derived", name))
        jobs, unit = reading.jobs(run), unit_of_length(models[0])
        run.claim_checkpoint("difference", models, asked)
        exact, cuts = reading.references()
        with progress_bar(unit) as report:
            stages, note = reading.last_stages(jobs, are_asked, report)
        changes = {name: reading.difference(name, stages) for name in wanted}
        rows = [Change(**row(name, exact[name], changes[name][0], paired=changes[name][1])) for name in wanted]
        count, other = map(customers_in, stages)
        notes = [
            f"The days of the second model had {other:,} {unit}." if other != count else None,
            *reading_notes(*(model for model in models if not isinstance(model, Chain))), *cut_notes(cuts),
            note and f"The runs {note}.", *warnings_on_runs(models, run.seed),
        ]  # fmt: skip
        return Difference(rows, run.seed, count, run.confidence, tuple(filter(None, notes)), unit)

    return with_reading(variants, wanted, compared)
