"""A simulation as a sequence of stages of a run that doubles in length."""

from abc import abstractmethod
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from itertools import islice
from typing import Any, Generic, Self, TypeVar

from simq import parallel
from simq.encoding import Encoding
from simq.engines.choice import (
    FCFS_RECURSION,
    engine_class,
    engine_name,
    own_quantities,
)
from simq.errors import ModelError, Unsupported
from simq.estimation.plan import Known, Plan
from simq.estimation.stage import Replays, Stage, stage_lengths, successive_stages
from simq.estimation.tally import CHUNK, COUNT_BITS, SLOTS, TIME_BITS, Slots, Sums, Tallies, pooled
from simq.model.laws.scipy_law import ScipyLaw
from simq.model.queue import Model
from simq.model.spec import all_parts
from simq.parallel.fingerprints import digest, model_fingerprint
from simq.parallel.task import Report, Result, ignore
from simq.parallel.threads import has_second_core
from simq.records import LastingEngine
from simq.running.base_job import BaseJob, Keep, Simulated, known_of
from simq.running.pipeline import Pipeline
from simq.sampling.source import Source
from simq.sampling.streams import Seed

STAGES_IN_FIRST_ROUND, STAGES_PER_ROUND = 4, 2
LONGEST_GAP = 2**37  # in ticks: the mean gap up to which a block may be long
MOST_HELD = 16  # replications of a queue, each of which takes up to about 15 MB
MOST_HISTOGRAMS = 128  # of all replications that are held. Each series with a quantile has one, of 1 to 2 MB
LEAD = 3  # of one thread over the next, in blocks

Staged = TypeVar("Staged")


def block_of(model: Model, encoding: Encoding, known: Known) -> int:
    """The customers in a block. Sums depend on it in their last digits, so it is the same for both engines.

    The recursion is so fast that the calls between short blocks would count, but a block's gaps must fit the clock.
    """
    if not (known is Known.EVERYTHING and model.arrivals and FCFS_RECURSION.covers(model.features)):
        return CHUNK
    return 4 * CHUNK if encoding.ticks_per_unit < LONGEST_GAP * model.arrivals.customer_rate() else CHUNK


def layout_of(plan: Plan) -> list[Any]:
    return [[series, needs.powers, sorted(needs.limits), needs.quantiles] for series, needs in plan.needs.items()]


def room_for_histograms(plans: Iterable[Plan]) -> int:
    """The most replications whose histograms may be in memory at once."""
    return MOST_HISTOGRAMS // max(sum(needs.quantiles for plan in plans for needs in plan.needs.values()), 1)


def _pooled_pair(one: Sums, other: Sums) -> Sums:
    return pooled((one, other))


def _pooled_by_stage(one: list[Sums], other: list[Sums]) -> list[Sums]:
    return list(map(_pooled_pair, one, other))


@dataclass(frozen=True)
class LongRun(BaseJob[Simulated], Generic[Simulated, Staged]):
    """A steady state, or the replay of a trace."""

    def __post_init__(self) -> None:
        if self.instability and not self.options.customers:
            raise ModelError(f"{self.instability} To see what happens, simulate a fixed number of customers.")
        for measure in self.measures:
            if measure.variable.quantity == "workload" and self._known_at(measure.variable.station) is Known.DRAWS:
                raise Unsupported(
                    "workload is not known when a station of your own overrides serve(), lets_in() or sends_back()."
                )

    @abstractmethod
    def _known_at(self, station: str | None) -> Known: ...

    @abstractmethod
    def _begin(self, seed: Seed, length: int, is_kept: bool) -> tuple[Pipeline, Slots[Any]]:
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
        options = self.options
        if self.model.trace:
            rows = len(self.model.trace.rows.gaps)
            return options.replications * min(rows, options.customers or rows)
        return options.customers or options.max_customers or self._default_budget

    @property
    @abstractmethod
    def _most_held(self) -> int:
        """The most replications to keep in memory at once."""

    def repeated(self, customers: int, attempt: int) -> Self:
        """A fresh, independent run of this length."""
        return replace(self, options=replace(self.options, customers=customers, precision=None), attempt=attempt)

    def lengths(self, replication: int) -> list[int]:
        """One replication's share of the customers at each stage."""
        share, spare = divmod(self.budget, self.options.replications)
        *earlier, last = stage_lengths(share)
        return [*earlier, last + (replication < spare)]

    def stages(self, report: Report = ignore, keep: Keep | None = None) -> Generator[Staged, None, None]:
        """Stage after stage, until the caller has seen enough. If the length is fixed, only the last one is final.

        `keep` is given all records; closing the iterator lets the customers who are left finish for it.
        """
        if self.options.replications > 1 and self.model.trace:
            yield self._over_replays([self._last_stage(run) for run in self._runs(0, len(self.lengths(0)), report)])
            return
        options = self.options
        is_here = not options.placement.is_elsewhere
        if options.replications == 1 and (keep or is_here):
            runs = self.replication(0, report, keep)
        elif is_here and options.workers == 1 and not self.has_fixed_length and options.replications <= self._most_held:
            runs = self._in_step(report)
        else:
            runs = self._in_rounds(report)
        totals = map(sum, zip(*map(self.lengths, range(self.options.replications)), strict=True))
        with closing(runs):
            yield from self._staged(runs, totals, self.options.replications)

    def _last_stage(self, run: list[Sums]) -> Staged:
        *_, stage = self._staged(run, self.lengths(0))
        return stage

    def _in_step(self, report: Report) -> Generator[Sums, None, None]:
        """The replications are all held in memory, and each in turn goes on to the next stage."""
        done = [0] * self.options.replications

        def report_one(index: int, customers: int, goal: int) -> None:
            done[index] = customers
            report(sum(done), goal * len(done))

        runs = [self.replication(index, partial(report_one, index)) for index in range(len(done))]
        for _ in self.lengths(0):
            yield reduce(_pooled_pair, map(next, runs))

    def _in_rounds(self, report: Report) -> Generator[Sums, None, None]:
        """A task keeps nothing, so each round runs every replication again from its start, four times as far."""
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

    def replication(self, index: int, report: Report = ignore, keep: Keep | None = None) -> Generator[Sums, None, None]:
        """The sums of one run, at each of its stages."""
        lengths = self.lengths(index)
        pipeline, tallies = self._begin(Seed(self.options.seed, (self.attempt, index)), lengths[0], keep is not None)

        def add(records: Any) -> None:
            (keep or ignore)(records)
            tallies.add(records)

        with suppress(GeneratorExit):
            for length in lengths:
                tallies.grow_to(length)
                with pipeline.blocks(tallies.customers, length) as blocks:
                    for records in blocks:
                        add(records)
                        report(tallies.customers, lengths[-1] if self.has_fixed_length else length)
                if length == lengths[-1] and self.is_whole_run:
                    add(pipeline.drain())
                yield tallies.sums()
        if keep:
            keep(pipeline.drain())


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

    @property
    def _most_held(self) -> int:
        return min(MOST_HELD, room_for_histograms([self.plan]))

    def _begin(self, seed: Seed, length: int, is_kept: bool) -> tuple[Pipeline, Tallies]:
        source = Source(self.model, self.plan.encoding, seed)
        engine = engine_class(self.model, self.engine, self.options.station)(source)
        block = block_of(self.model, self.plan.encoding, self.plan.known)
        lead = 1 if block > CHUNK and isinstance(engine, LastingEngine) else LEAD  # or records overfill the cache
        return Pipeline(engine, block, source.customers, lead if self._uses_threads else 0), Tallies(self.plan, length)

    @property
    def _uses_threads(self) -> bool:
        """Whether the workers have just this run to share, and its steps can safely go side by side.

        A SciPy law may be a user's code. A [qbd] model's customers and services come from one walk.
        """
        options, model = self.options, self.model
        if options.workers == 1 or options.replications > 1 or options.scheduler or not has_second_core():
            return False
        has_scipy_law = any(isinstance(part, ScipyLaw) for part in all_parts(model))
        return self.engine == "compiled" and not (has_scipy_law or model.qbd)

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
