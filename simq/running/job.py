"""A simulation as a sequence of stages of a run that doubles in length."""

from bisect import bisect_left
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import islice

from simq import parallel
from simq.engines.choice import changes_service, engine_class, engine_name, has_own_rules, own_quantities
from simq.errors import ModelError, Unsupported
from simq.estimation.plan import Known, Plan
from simq.estimation.stage import Replays, Stage, stage_lengths, successive_stages
from simq.estimation.tally import COUNT_BITS, SLOTS, TIME_BITS, Sums, pooled, tallied
from simq.measures import Measure
from simq.model.queue import Model
from simq.parallel.fingerprints import digest, model_fingerprint
from simq.parallel.task import Report, Result
from simq.records import Records
from simq.running.options import DEFAULT_BUDGETS, RunOptions
from simq.sampling.source import Source
from simq.sampling.streams import Seed

STAGES_IN_FIRST_ROUND, STAGES_PER_ROUND = 4, 2


def _ignore(*_: object) -> None:
    pass


def known_of(engine: str, station: type | None) -> Known:
    if engine == "compiled" or not has_own_rules(station):
        return Known.EVERYTHING
    return Known.DRAWS if changes_service(station) else Known.SERVICE_TIMES


def _pooled_by_stage(one: list[Sums], other: list[Sums]) -> list[Sums]:
    return [pooled(pair) for pair in zip(one, other, strict=True)]


@dataclass(frozen=True)
class Job:
    """What to simulate, and how. Runs with another `attempt` are independent of this one."""

    model: Model
    measures: Sequence[Measure]
    options: RunOptions
    with_laws: bool = False
    attempt: int = 0

    def __post_init__(self) -> None:
        if self.instability and not self.options.customers:
            raise ModelError(f"{self.instability} To see what happens, simulate a fixed number of customers.")
        if self._known is Known.DRAWS:
            for measure in self.measures:
                if measure.variable.quantity == "workload":
                    raise Unsupported(
                        "workload is not known when a station of your own overrides serve(), lets_in() or sends_back()."
                    )

    @cached_property
    def engine(self) -> str:
        return engine_name(self.model, self.options.engine, self.options.station)

    @cached_property
    def instability(self) -> str | None:
        return self.options.instability(self.model)

    @cached_property
    def _known(self) -> Known:
        return known_of(self.engine, self.options.station)

    @cached_property
    def plan(self) -> Plan:
        whole_run = bool(self.model.trace or self.instability)
        return Plan(
            self.model,
            self.measures,
            whole_run=whole_run,
            with_laws=self.with_laws,
            known=self._known,
            own_sorts=own_quantities(self.options.station),
        )

    @cached_property
    def fingerprint(self) -> str:
        """Of the random numbers and of what each sum means, so that stored sums are never misread."""
        plan = self.plan
        layout = [[series, needs.powers, sorted(needs.limits), needs.quantiles] for series, needs in plan.needs.items()]
        run = [model_fingerprint(self.model), self.options.seed, self.attempt, self.has_fixed_length]
        return digest([*run, layout, plan.encoding.ticks_per_unit, SLOTS, TIME_BITS, COUNT_BITS])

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

    def may_end_at(self, customers: int) -> bool:
        return customers == self.budget or not self.has_fixed_length

    def repeated(self, customers: int, attempt: int) -> "Job":
        """A fresh, independent run of this length."""
        return replace(self, options=replace(self.options, customers=customers, precision=None), attempt=attempt)

    def lengths(self, replication: int) -> list[int]:
        """One replication's share of the customers at each stage."""
        share, spare = divmod(self.budget, self.options.replications)
        *earlier, last = stage_lengths(share)
        return [*earlier, last + (replication < spare)]

    def stages(
        self, report: Report = _ignore, keep: Callable[[Records], None] | None = None
    ) -> Generator[Stage, None, None]:
        """Stage after stage, until the caller has seen enough. If the length is fixed, only the last one is final.

        `keep` is given all records; closing the iterator lets the customers who are left finish for it.
        """
        if self.options.replications > 1 and self.model.trace:
            yield Replays([self._last_stage(run) for run in self._runs(0, len(self.lengths(0)), report)])
            return
        spread_out = self.options.replications > 1 or (keep is None and self.options.placement.is_elsewhere)
        runs = self._pooled_replications(report) if spread_out else self.replication(0, report, keep)
        totals = map(sum, zip(*map(self.lengths, range(self.options.replications)), strict=True))
        with closing(runs):
            yield from successive_stages(self.plan, runs, totals, self.options.confidence, self.options.replications)

    def _last_stage(self, run: list[Sums]) -> Stage:
        *_, stage = successive_stages(self.plan, run, self.lengths(0), self.options.confidence)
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
        self, index: int, report: Report = _ignore, keep: Callable[[Records], None] | None = None
    ) -> Generator[Sums, None, None]:
        """The sums of one run, at each of its stages."""
        source = Source(self.model, self.plan.encoding, Seed(self.options.seed, (self.attempt, index)))
        engine = engine_class(self.model, self.engine, self.options.station)(source)
        lengths = self.lengths(index)

        def records_of(first: int, stop: int) -> Records:
            records = engine.advance(source.customers(stop - first))
            (keep or _ignore)(records)
            report(stop, lengths[-1] if self.has_fixed_length else lengths[bisect_left(lengths, stop)])
            return records

        try:
            for tallies in tallied(self.plan, lengths, records_of):
                if tallies.customers == lengths[-1] and self.plan.whole_run:
                    tallies.add(records := engine.drain())
                    (keep or _ignore)(records)
                yield tallies.sums()
        except GeneratorExit:
            pass
        if keep:
            keep(engine.drain())


@dataclass(frozen=True)
class Replication:
    """One replication as a task, from its start to the stage before `goal`. It gives the sums from stage `first` on."""

    job: Job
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
