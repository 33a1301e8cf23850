"""The simulation of a chain, as a sequence of stages of walks that double in length."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from simq import parallel
from simq.errors import ModelError
from simq.estimation.batch_means import WARM_UP_BATCHES
from simq.estimation.own_chain.courses import STEADY, ChainPlan, Course
from simq.estimation.own_chain.stage import ChainStage
from simq.estimation.own_chain.tally import PASSAGE_BITS, pooled
from simq.estimation.stage import stage_lengths
from simq.estimation.tally import SLOTS, SLOTS_PER_BATCH, Sums
from simq.measures import Measure
from simq.model.own_chain import Chain
from simq.parallel.chain_fingerprint import fingerprint
from simq.parallel.fingerprints import digest
from simq.parallel.task import Report, Result, ignore
from simq.running.chain_stream import ChainStream
from simq.running.job import STAGES_IN_FIRST_ROUND, STAGES_PER_ROUND
from simq.running.options import RunOptions
from simq.running.results import RunDetails, Simulation
from simq.sampling.streams import Seed
from simq.walks.table import Table

DEFAULT_JUMPS = 2**30
FIRST_EXAMINED_STAGE = 2  # no earlier one can have settled
MOST_SHARES, LEAST_SHARE = 8, 2**14  # a given number of replications is dealt out, so that workers can share them


def check_chain_options(options: RunOptions) -> None:
    if options.rare:
        raise ModelError("is for a queue, and cannot go with a chain.", ("rare",))
    if options.station:
        raise ModelError("cannot go with a chain, whose moves are all its rules.", ("station",))
    if options.engine == "simpy":
        raise ModelError("a chain has only the compiled engine.", ("engine",))


class Share(NamedTuple):
    """One of the independent streams on a course, with its length at each stage."""

    course: Course
    number: int
    lengths: list[int]


@dataclass(frozen=True)
class ChainJob:
    """What `Job` is to a queue. A jump counts as a customer, and the courses get equal shares of them."""

    model: Chain
    measures: Sequence[Measure]
    options: RunOptions
    attempt: int = 0
    engine = "compiled"
    instability = None  # only a run can tell

    def __post_init__(self) -> None:
        options = self.options
        check_chain_options(options)
        if options.given_replications and STEADY in self.plan.courses and len(self.plan.courses) > 1:
            raise ModelError(
                "counts long runs for a steady state, but walks from the start for a value in time or a passage. "
                "Ask for the two kinds separately, or leave it out.",
                ("replications",),
            )
        if self.counts_runs and (options.customers or options.precision):
            other = "customers" if options.customers else "precision"
            raise ModelError(f"give replications or {other}, not both: each sets the number of walks from the start.")

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_table"}

    @cached_property
    def plan(self) -> ChainPlan:
        return ChainPlan(self.model, self.measures)

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.model)

    @cached_property
    def _table(self) -> Table:
        return Table(self.model)

    @property
    def counts_runs(self) -> bool:
        """Whether the user has said how many walks from the start to make."""
        return bool(self.options.given_replications) and STEADY not in self.plan.courses

    @property
    def has_fixed_length(self) -> bool:
        return bool(self.options.customers) or self.counts_runs

    @property
    def budget(self) -> int:
        """The most jumps, over all courses and replications. A walk from the start is finished even beyond it."""
        return self.options.customers or self.options.max_customers or DEFAULT_JUMPS

    def may_end_at(self, jumps: int) -> bool:
        return jumps == self.budget or self.counts_runs or not self.has_fixed_length

    def repeated(self, customers: int, attempt: int) -> "ChainJob":
        """A fresh, independent run of this length."""
        options = self.options if self.counts_runs else replace(self.options, customers=customers, precision=None)
        return replace(self, options=options, attempt=attempt)

    @cached_property
    def shares(self) -> list[Share]:
        courses, count = list(self.plan.courses), self.options.replications
        if self.counts_runs:
            lengths = _dealt(count, min(max(count // LEAST_SHARE, 1), MOST_SHARES))
            return [Share(course, number, [length]) for course in courses for number, length in enumerate(lengths)]
        lengths = _dealt(self.budget, max(len(courses), 1) * count)
        earlier = stage_lengths(lengths[-1])[:-1]
        streams = [(course, number) for course in courses for number in range(count)]
        return [Share(*stream, [*earlier, length]) for stream, length in zip(streams, lengths, strict=False)]

    def stages(self, report: Report = ignore, keep: None = None) -> Generator[ChainStage, None, None]:
        """Stage after stage, until the caller has seen enough. If the length is fixed, only the last one is final."""
        options, stage = self.options, None
        is_spread_out = options.replications > 1 or options.workers > 1 or options.placement.is_elsewhere
        totals = list(map(sum, zip(*(share.lengths for share in self.shares), strict=True))) or [self.budget]
        with closing(self._in_rounds(report) if is_spread_out else self._side_by_side(report, totals)) as found:
            for total, sums in zip(totals, found if self.shares else [{}], strict=True):
                length = sum(int(each["jumps"]) for each in sums.values()) if self.counts_runs else total
                stage = ChainStage(
                    self.plan, sums, length, stage, confidence=options.confidence, replications=options.replications,
                    budget=self.budget,
                )  # fmt: skip
                yield stage

    def _side_by_side(self, report: Report, totals: list[int]) -> Generator[dict[Course, Sums], None, None]:
        done = goal = 0
        runs = [self.run(share, lambda part, _: report(done + part, goal)) for share in self.shares]
        for stage, total in enumerate(totals):
            done, goal, sums = 0, totals[-1] if self.has_fixed_length else total, {}
            for share, run in zip(self.shares, runs, strict=True):
                sums[share.course] = next(run)
                done += share.lengths[stage]
            yield sums

    def _in_rounds(self, report: Report) -> Generator[dict[Course, Sums], None, None]:
        """Workers keep nothing, so each round runs every stream again from its start."""
        done, count = 0, len(self.shares[0].lengths)
        while done < count:
            goal = min(done + STAGES_PER_ROUND if done else STAGES_IN_FIRST_ROUND, count)
            goal = count if self.has_fixed_length else goal
            tasks = [WalkTask(self, share, done, goal) for share in self.shares]
            stages: list[dict[Course, Sums]] = [{} for _ in range(done, goal)]
            with closing(parallel.each(tasks, self.options.placement, report)) as results:
                for result, task in zip(results, tasks, strict=True):
                    for stage, sums in zip(stages, task.by_stage(result), strict=True):
                        stage[task.share.course] = pooled(stage.get(task.share.course, {}), sums)
            yield from stages
            done = goal

    def run(self, share: Share, report: Report, first: int = 0) -> Iterator[Sums]:
        """The sums of one stream at each of its stages from the `first`."""
        course, last = share.course, len(share.lengths) - 1
        seed = Seed(self.options.seed, (self.attempt, share.number, int(digest(repr(course))[:8], 16)))
        most_jumps = self.options.max_customers or DEFAULT_JUMPS
        stream = ChainStream(self._table, course, self.plan.courses[course], seed, self.counts_runs, most_jumps)
        for stage, length in enumerate(share.lengths):
            stream.grow(length, report)
            if stage >= first:
                yield stream.sums(stage == last or (stage >= FIRST_EXAMINED_STAGE and not self.has_fixed_length))

    def summary(self, stage: ChainStage, notes: Sequence[str]) -> Simulation:
        runs = [int(sums["runs"]) for course, sums in stage.sums.items() if course != STEADY]
        shown = stage.shown_quantity
        by_slot = stage.law(STEADY, shown).slot_means() if shown else np.zeros(0)
        estimates = [stage.estimate(each).plain() for each in self.measures]
        return Simulation(
            model=self.model,
            seed=self.options.seed,
            engine=self.engine,
            customers=sum(int(sums["jumps"]) for sums in stage.sums.values()),
            replications=self.options.replications if STEADY in stage.sums or not runs else min(runs),
            confidence=self.options.confidence,
            ready=stage.is_ready,
            notes=(*notes, *stage.notes),
            details=RunDetails(
                self.measures, estimates, stage.history, by_slot, WARM_UP_BATCHES * SLOTS_PER_BATCH, shown
            ),
        )


def _dealt(total: int, hands: int) -> list[int]:
    share, spare = divmod(total, hands)
    return [share + (hand < spare) for hand in range(hands)]


@dataclass(frozen=True)
class WalkTask:
    """One stream as a task, from its start to the stage before `goal`. It gives the sums from stage `first` on."""

    job: ChainJob
    share: Share
    first: int
    goal: int

    @property
    def size(self) -> int:
        return self.share.lengths[self.goal - 1]

    @property
    def chains(self) -> list[Chain]:
        return [self.job.model]

    @property
    def file_name(self) -> str:
        job, (course, number, lengths) = self.job, self.share
        run = [job.fingerprint, job.options.seed, job.attempt, job.has_fixed_length, repr(course), number]
        layout = [repr(job.plan.courses[course]), SLOTS, PASSAGE_BITS]
        return f"walk-{digest([*run, *layout, self.first, self.goal, lengths])[:16]}.npz"

    def __call__(self, report: Report) -> Result:
        """The keys are those of the sums, behind the number of the stage and a dot."""
        stages = islice(self.job.run(self.share, report, self.first), self.goal - self.first)
        return {f"{stage}.{key}": table for stage, sums in enumerate(stages) for key, table in sums.items()}

    def by_stage(self, result: Result) -> list[Sums]:
        run: list[Sums] = [{} for _ in range(self.first, self.goal)]
        for name, table in result.items():
            stage, _, key = name.partition(".")
            run[int(stage)][key] = table
        return run
