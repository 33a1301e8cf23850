"""A simulation as a sequence of looks at a run that doubles in length."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

from simq import spread
from simq.engines.choice import changes_service, engine_class, engine_name
from simq.errors import ModelError, Unsupported
from simq.estimation.look import Look, Replays, look_lengths
from simq.estimation.plan import Plan
from simq.estimation.reading import Reading
from simq.estimation.tally import Sums, Tallies, pooled
from simq.measures import Measure
from simq.model.queue import Model
from simq.options import DEFAULT_BUDGETS, RunOptions
from simq.progress import Report
from simq.records import Records
from simq.sampling.source import Source
from simq.sampling.streams import CHUNK, Seed

LOOKS_IN_FIRST_ROUND, LOOKS_PER_ROUND = 4, 2


def _ignore(*_: object) -> None:
    pass


@dataclass(frozen=True)
class Job:
    """What to simulate, and how. Runs with another `attempt` are independent of this one."""

    model: Model
    measures: Sequence[Measure]
    options: RunOptions
    with_laws: bool = False
    attempt: int = 0

    def __post_init__(self) -> None:
        if self.model.instability and not self.options.customers:
            raise ModelError(f"{self.model.instability} To watch it grow, simulate a fixed number of customers.")
        if self.engine == "simpy" and changes_service(self.options.station):
            for measure in self.measures:
                if measure.variable.quantity == "workload":
                    raise Unsupported("workload is not known when a station of your own overrides serve().")

    @cached_property
    def engine(self) -> str:
        return engine_name(self.model, self.options.engine, self.options.station)

    @cached_property
    def plan(self) -> Plan:
        whole_run = bool(self.model.trace or self.model.instability)
        return Plan(self.model, self.measures, whole_run=whole_run, with_laws=self.with_laws)

    @property
    def has_fixed_length(self) -> bool:
        return bool(self.options.customers or self.model.trace)

    @property
    def budget(self) -> int:
        """The most customers, over all replications."""
        options = self.options
        if self.model.trace:
            rows = len(self.model.trace.rows.gaps)
            return options.replications * min(rows, options.customers or rows)
        return options.customers or options.max_customers or DEFAULT_BUDGETS[self.engine]

    def repeated(self, customers: int, attempt: int) -> "Job":
        """A fresh, independent run of this length."""
        return replace(self, options=replace(self.options, customers=customers, precision=None), attempt=attempt)

    def lengths(self, replication: int) -> list[int]:
        """One replication's share of the customers at each look."""
        share, spare = divmod(self.budget, self.options.replications)
        *earlier, last = look_lengths(share)
        return [*earlier, last + (replication < spare)]

    def looks(
        self, report: Report = _ignore, keep: Callable[[Records], None] | None = None
    ) -> Generator[Look, None, None]:
        """Look after look, until the caller has seen enough. If the length is fixed, only the last one is final.

        `keep` is given all records; closing the iterator lets the customers who are left finish for it.
        """
        if self.options.replications > 1 and self.model.trace:
            tasks = [Task(self, index, 0, len(self.lengths(index))) for index in range(self.options.replications)]
            yield Replays([self._last_look(each) for each in spread.each(tasks, self.options, report)])
            return
        spread_out = self.options.replications > 1 or (keep is None and spread.is_wanted(self.options))
        runs = self._pooled_replications(report) if spread_out else self.replication(0, report, keep)
        look = None
        with closing(runs):
            for index, sums in enumerate(runs):
                customers = sum(self.lengths(each)[index] for each in range(self.options.replications))
                look = Look(Reading(self.plan, sums, self.options.confidence), customers, look)
                yield look

    def _last_look(self, run: list[Sums]) -> Look:
        look = None
        for length, sums in zip(self.lengths(0), run, strict=True):
            look = Look(Reading(self.plan, sums, self.options.confidence), length, look)
        assert look
        return look

    def _pooled_replications(self, report: Report) -> Generator[Sums, None, None]:
        """Workers keep nothing, so each round runs every replication again from its start, four times as far."""
        done, looks = 0, len(self.lengths(0))
        while done < looks:
            goal = (
                looks if self.has_fixed_length else min(done + LOOKS_PER_ROUND if done else LOOKS_IN_FIRST_ROUND, looks)
            )
            totals: list[Sums] = [{} for _ in range(done, goal)]
            tasks = [Task(self, index, done, goal) for index in range(self.options.replications)]
            for run in spread.each(tasks, self.options, report):
                totals = [pooled(pair) for pair in zip(totals, run, strict=True)]
            yield from totals
            done = goal

    def replication(
        self, index: int, report: Report = _ignore, keep: Callable[[Records], None] | None = None
    ) -> Generator[Sums, None, None]:
        """The sums of one run, at each of its looks."""
        source = Source(self.model, self.plan.encoding, Seed(self.options.seed, (self.attempt, index)))
        engine = engine_class(self.model, self.engine, self.options.station)(source)
        lengths = self.lengths(index)
        tallies = Tallies(self.plan, lengths[0])
        try:
            for place, length in enumerate(lengths):
                if place:
                    tallies.double(length)
                while tallies.customers < length:
                    records = engine.advance(source.customers(min(CHUNK, length - tallies.customers)))
                    tallies.add(records)
                    (keep or _ignore)(records)
                    report(tallies.customers, lengths[-1] if self.has_fixed_length else length)
                if place == len(lengths) - 1 and self.plan.whole_run:
                    tallies.add(records := engine.drain())
                    (keep or _ignore)(records)
                yield tallies.sums()
        except GeneratorExit:
            pass
        if keep:
            keep(engine.drain())


@dataclass(frozen=True)
class Task:
    """One replication, from its start to the look before `goal`. It returns the sums from look `first` on."""

    job: Job
    replication: int
    first: int
    goal: int

    @property
    def customers(self) -> int:
        return self.job.lengths(self.replication)[self.goal - 1]

    def __call__(self) -> list[Sums]:
        run = list(islice(self.job.replication(self.replication), self.first, self.goal))
        if self.job.has_fixed_length:  # earlier looks then only tell whether the run has settled
            run[:-1] = [{key: part for key, part in sums.items() if key.startswith("sums")} for sums in run[:-1]]
        return run
