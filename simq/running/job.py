"""A simulation as a sequence of stages of a run that doubles in length."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import islice
from typing import Any, Generic, NamedTuple, Self, TypeVar

from simq import parallel
from simq.engines.choice import changes_service, engine_class, engine_name, has_own_rules, own_quantities
from simq.errors import ModelError, Unsupported
from simq.estimation.plan import Known, Plan
from simq.estimation.stage import Replays, Stage, stage_lengths, successive_stages
from simq.estimation.tally import CHUNK, COUNT_BITS, SLOTS, TIME_BITS, Slots, Sums, Tallies, pooled
from simq.measures import Measure
from simq.model.network import Network
from simq.model.queue import Model
from simq.parallel.fingerprints import digest, model_fingerprint
from simq.parallel.task import Report, Result
from simq.running.options import DEFAULT_BUDGETS, RunOptions
from simq.sampling.source import Source
from simq.sampling.streams import Seed

STAGES_IN_FIRST_ROUND, STAGES_PER_ROUND = 4, 2

Simulated = TypeVar("Simulated", bound=Model | Network)
Staged = TypeVar("Staged")


class Running(NamedTuple):
    """An engine, and the tallies of its records."""

    advance: Callable[[int], Any]
    drain: Callable[[], Any]
    tallies: Slots[Any]
    block: int  # the most customers to ask for at a time


def _ignore(*_: object) -> None:
    pass


def known_of(engine: str, station: type | None) -> Known:
    if engine == "compiled" or not has_own_rules(station):
        return Known.EVERYTHING
    return Known.DRAWS if changes_service(station) else Known.SERVICE_TIMES


def layout_of(plan: Plan) -> list[Any]:
    return [[series, needs.powers, sorted(needs.limits), needs.quantiles] for series, needs in plan.needs.items()]


def _pooled_by_stage(one: list[Sums], other: list[Sums]) -> list[Sums]:
    return [pooled(pair) for pair in zip(one, other, strict=True)]


@dataclass(frozen=True)
class LongRun(ABC, Generic[Simulated, Staged]):
    """What to simulate, and how. Runs with another `attempt` are independent of this one."""

    model: Simulated
    measures: Sequence[Measure]
    options: RunOptions
    with_laws: bool = False
    attempt: int = 0
    extras: Sequence[Measure] = ()  # which a network tallies too, though they are no rows

    def __post_init__(self) -> None:
        if self.instability and not self.options.customers:
            raise ModelError(f"{self.instability} To see what happens, simulate a fixed number of customers.")
        for measure in self.measures:
            if measure.variable.quantity == "workload" and self._known_at(measure.variable.station) is Known.DRAWS:
                raise Unsupported(
                    "workload is not known when a station of your own overrides serve(), lets_in() or sends_back()."
                )

    @cached_property
    @abstractmethod
    def engine(self) -> str: ...

    @abstractmethod
    def _known_at(self, station: str | None) -> Known: ...

    @abstractmethod
    def _layout(self) -> list[Any]:
        """What each sum means, and the clock."""

    @abstractmethod
    def _begin(self, seed: Seed, length: int, is_kept: bool) -> Running:
        """One run, whose first stage has this length."""

    @abstractmethod
    def _staged(self, run: Iterable[Sums], lengths: Iterable[int], replications: int = 1) -> Iterator[Staged]: ...

    @abstractmethod
    def _over_replays(self, stages: list[Staged]) -> Staged: ...

    @cached_property
    def instability(self) -> str | None:
        return self.options.instability(self.model)

    @property
    def is_whole_run(self) -> bool:
        """Whether it describes all that happened, rather than a steady state."""
        return bool(self.model.trace or self.instability)

    @cached_property
    def fingerprint(self) -> str:
        """Of the random numbers and of what each sum means, so that stored sums are never misread."""
        run = [model_fingerprint(self.model), self.options.seed, self.attempt, self.has_fixed_length]
        return digest([*run, *self._layout(), SLOTS, TIME_BITS, COUNT_BITS])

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
        return options.customers or options.max_customers or self._default_budget

    @property
    def _default_budget(self) -> int:
        return DEFAULT_BUDGETS[self.engine]

    def may_end_at(self, customers: int) -> bool:
        return customers == self.budget or not self.has_fixed_length

    def repeated(self, customers: int, attempt: int) -> Self:
        """A fresh, independent run of this length."""
        return replace(self, options=replace(self.options, customers=customers, precision=None), attempt=attempt)

    def lengths(self, replication: int) -> list[int]:
        """One replication's share of the customers at each stage."""
        share, spare = divmod(self.budget, self.options.replications)
        *earlier, last = stage_lengths(share)
        return [*earlier, last + (replication < spare)]

    def stages(
        self, report: Report = _ignore, keep: Callable[[Any], None] | None = None
    ) -> Generator[Staged, None, None]:
        """Stage after stage, until the caller has seen enough. If the length is fixed, only the last one is final.

        `keep` is given all records; closing the iterator lets the customers who are left finish for it.
        """
        if self.options.replications > 1 and self.model.trace:
            yield self._over_replays([self._last_stage(run) for run in self._runs(0, len(self.lengths(0)), report)])
            return
        spread_out = self.options.replications > 1 or (keep is None and self.options.placement.is_elsewhere)
        runs = self._pooled_replications(report) if spread_out else self.replication(0, report, keep)
        totals = map(sum, zip(*map(self.lengths, range(self.options.replications)), strict=True))
        with closing(runs):
            yield from self._staged(runs, totals, self.options.replications)

    def _last_stage(self, run: list[Sums]) -> Staged:
        *_, stage = self._staged(run, self.lengths(0))
        return stage

    def _pooled_replications(self, report: Report) -> Generator[Sums, None, None]:
        """Workers keep nothing, so each round runs every replication again from its start, four times as far."""
        done, stages = 0, len(self.lengths(0))
        while done < stages:
            goal = (
                stages
                if self.has_fixed_length
                else min(done + STAGES_PER_ROUND if done else STAGES_IN_FIRST_ROUND, stages)
            )
            yield from reduce(_pooled_by_stage, self._runs(done, goal, report))
            done = goal

    def _runs(self, first: int, goal: int, report: Report) -> Iterator[list[Sums]]:
        """Each replication's sums at these stages, in order, wherever they are computed."""
        tasks = [Replication(self, index, first, goal) for index in range(self.options.replications)]
        with closing(parallel.each(tasks, self.options.placement, report)) as results:
            for result, task in zip(results, tasks, strict=True):
                yield task.by_stage(result)

    def replication(
        self, index: int, report: Report = _ignore, keep: Callable[[Any], None] | None = None
    ) -> Generator[Sums, None, None]:
        """The sums of one run, at each of its stages."""
        lengths = self.lengths(index)
        run = self._begin(Seed(self.options.seed, (self.attempt, index)), lengths[0], keep is not None)

        def records_of(first: int, stop: int) -> Any:
            records = run.advance(stop - first)
            (keep or _ignore)(records)
            report(stop, lengths[-1] if self.has_fixed_length else lengths[bisect_left(lengths, stop)])
            return records

        try:
            for tallies in run.tallies.growing(lengths, records_of, run.block):
                if tallies.customers == lengths[-1] and self.is_whole_run:
                    tallies.add(records := run.drain())
                    (keep or _ignore)(records)
                yield tallies.sums()
        except GeneratorExit:
            pass
        if keep:
            keep(run.drain())


class Job(LongRun[Model, Stage]):
    """The steady state of one queue, or the replay of its trace."""

    @cached_property
    def engine(self) -> str:
        return engine_name(self.model, self.options.engine, self.options.station)

    def _known_at(self, station: str | None) -> Known:
        return known_of(self.engine, self.options.station)

    @cached_property
    def plan(self) -> Plan:
        return Plan(
            self.model,
            self.measures,
            whole_run=self.is_whole_run,
            with_laws=self.with_laws,
            known=self._known_at(None),
            own_sorts=own_quantities(self.options.station),
        )

    def _layout(self) -> list[Any]:
        return [layout_of(self.plan), self.plan.encoding.ticks_per_unit]

    def _begin(self, seed: Seed, length: int, is_kept: bool) -> Running:
        source = Source(self.model, self.plan.encoding, seed)
        engine = engine_class(self.model, self.engine, self.options.station)(source)
        tallies = Tallies(self.plan, length)
        return Running(lambda count: engine.advance(source.customers(count)), engine.drain, tallies, CHUNK)

    def _staged(self, run: Iterable[Sums], lengths: Iterable[int], replications: int = 1) -> Iterator[Stage]:
        return successive_stages(self.plan, run, lengths, self.options.confidence, replications)

    def _over_replays(self, stages: list[Stage]) -> Stage:
        return Replays(stages)


@dataclass(frozen=True)
class Replication:
    """One replication as a task, from its start to the stage before `goal`. It gives the sums from stage `first` on."""

    job: LongRun[Any, Any]
    index: int
    first: int
    goal: int

    @property
    def size(self) -> int:
        return self.job.lengths(self.index)[self.goal - 1]

    @property
    def file_name(self) -> str:
        which = [self.job.fingerprint, self.index, self.first, self.job.lengths(self.index)[: self.goal]]
        return f"replication-{digest(which)[:16]}.npz"

    def __call__(self, report: Report) -> Result:
        """The keys are those of `Sums`, behind the number of the stage and a dot."""
        stages = enumerate(self.job.replication(self.index, report))
        return {
            f"{stage}.{key}": table
            for stage, sums in islice(stages, self.first, self.goal)
            for key, table in sums.items()
            # If the length is fixed, earlier stages only tell whether the run has settled.
            if key.startswith("sums") or stage == self.goal - 1 or not self.job.has_fixed_length
        }

    def by_stage(self, result: Result) -> list[Sums]:
        run: list[Sums] = [{} for _ in range(self.first, self.goal)]
        for name, table in result.items():
            stage, _, key = name.partition(".")
            run[int(stage) - self.first][key] = table
        return run
