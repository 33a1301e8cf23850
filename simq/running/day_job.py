"""The simulation of a model with a horizon, as a sequence of stages with ever more independent days."""

import math
from abc import abstractmethod
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from simq import parallel
from simq.engines.choice import day_engine, engine_name
from simq.errors import ModelError
from simq.estimation.days.plan import DayPlan
from simq.estimation.days.stage import DayStage
from simq.estimation.days.tally import DayTallies, add_into
from simq.estimation.network.days.stage import NetworkDayStage
from simq.estimation.stage import stage_lengths
from simq.estimation.tally import SLOTS, Sums
from simq.model.data_source import reading_notes
from simq.model.queue import Model
from simq.parallel.fingerprints import digest, model_fingerprint
from simq.parallel.task import Report, Result, ignore
from simq.running.base_job import BaseJob, Keep, Simulated, known_of
from simq.running.options import MOST_CUSTOMERS
from simq.running.replays import REPLAYS_NOTE, horizon_notes
from simq.running.results import RunDetails, Simulation
from simq.sampling.day_sizes import customers_in_a_day, days_in_a_block
from simq.sampling.streams import Seed

FIRST_DAYS = 64
CUSTOMERS_IN_A_TASK = 2**19  # at most, unless one day has more
TASKS_AT_A_TIME = 1024
CELLS_IN_A_BLOCK = 2**17  # over all its days
ROWS_IN_A_BLOCK = 2**19  # far below what an engine refuses
BLOCK_GROWTH = 64

Staged = TypeVar("Staged", bound=DayStage | NetworkDayStage)


class RunningDays(NamedTuple):
    """An engine, and the tallies of its records."""

    run: Callable[[int], Any]
    tallies: Any
    block: int  # the most days to ask for at a time


def layout_of(plan: DayPlan) -> list[Any]:
    return [
        [series, needs.powers, sorted(needs.limits), plan.bits(series), plan.cuts[series]]
        for series, needs in plan.needs.items()
    ]


@dataclass(frozen=True)
class DayRun(BaseJob[Simulated], Generic[Simulated, Staged]):
    """What `LongRun` is to a steady state. A day counts as the customers that it should have, and at least as one.

    `days` fixes their number. So do `replications`, and a trace, of which each replay is a day.
    """

    days: int | None = None
    instability = None

    def __post_init__(self) -> None:
        options = self.options
        if self.model.trace and options.customers:
            raise ModelError("cannot cut a trace that has a horizon. Give a shorter horizon.", ("customers",))
        if self._given_days and not self.model.trace and (options.customers or options.precision):
            other = "customers" if options.customers else "precision"
            raise ModelError(f"give replications or {other}, not both: each sets the number of days.")
        _ = self.engine, self.plan  # so that what they refuse is refused now
        if self._given_days and self.budget > (most := options.max_customers or MOST_CUSTOMERS):
            days = f"{self._given_days:,} days have" if self._given_days > 1 else "one day has"
            raise ModelError(f"{days} about {self.budget:,} customers, more than the limit of {most:,}.")

    @cached_property
    @abstractmethod
    def plan(self) -> Any: ...

    @cached_property
    @abstractmethod
    def day_size(self) -> float: ...

    @abstractmethod
    def begin(self, seed: Seed, first_day: int, is_kept: bool) -> RunningDays: ...

    @abstractmethod
    def _stage(self, sums: Sums, days: int, length: int) -> Staged: ...

    @cached_property
    def fingerprint(self) -> str:
        """Of the random numbers and of what each sum means, so that stored sums are never misread."""
        run = [model_fingerprint(self.model), self.options.seed, self.attempt, self.last_day == 1]
        return digest([*run, *self._layout(), SLOTS])

    @property
    def _days_in_a_task(self) -> float:
        return CUSTOMERS_IN_A_TASK / self.day_size

    @property
    def _given_days(self) -> int | None:
        return self.days or self.options.given_replications or (1 if self.model.trace else None)

    @property
    def has_fixed_length(self) -> bool:
        return bool(self._given_days or self.options.customers)

    @property
    def budget(self) -> int:
        if self._given_days:
            return round(self._given_days * self.day_size)
        return self.options.customers or self.options.max_customers or self._default_budget

    @property
    def last_day(self) -> int:
        """The number of days that the budget allows."""
        whole = round if self.options.customers else math.floor
        return self._given_days or max(whole(self.budget / self.day_size), 1)

    def days_at(self, customers: int) -> int:
        """Before the last stage it is a power of two, so that variants of a model cut their days alike."""
        if customers >= self.budget:
            return self.last_day
        days = max(math.ceil(customers / self.day_size), FIRST_DAYS)
        return min(1 << (days - 1).bit_length(), self.last_day)

    def repeated(self, customers: int, attempt: int) -> Self:
        """A fresh, independent run of as many days as the stage of this length."""
        options = replace(self.options, customers=None, precision=None, max_customers=None)
        return replace(self, options=options, attempt=attempt, days=self.days_at(customers))

    def stages(self, report: Report = ignore, keep: Keep | None = None) -> Generator[Staged, None, None]:
        """Stage after stage, until the caller has seen enough. If the length is fixed, only the last one is final.

        `keep` is given all records, so the days then run in this process.
        """
        lengths = stage_lengths(self.budget)
        goals = [self.days_at(length) for length in lengths]
        total: Sums = {}
        done = 0
        with closing(self._results(goals[-1:] if self.has_fixed_length else goals, report, keep)) as results:
            for length, goal in zip(lengths, goals, strict=True):
                total = {key: table.copy() for key, table in total.items()}  # the last stage keeps its own
                while done < goal:
                    done, sums = next(results)
                    add_into(total, sums)
                yield self._stage(total, done, length)

    def _results(self, goals: list[int], report: Report, keep: Keep | None) -> Generator[tuple[int, Sums], None, None]:
        """Each task's sums in order, with the number of days that are then done. None runs before its goal is due."""
        done = 0
        for goal in goals:
            waiting, done = self._tasks(done, goal), goal
            while tasks := list(islice(waiting, 1 if keep else TASKS_AT_A_TIME)):
                yield from self._run(tasks, goal, report, keep)

    def _run(self, tasks: list["Days"], goal: int, report: Report, keep: Keep | None) -> Iterator[tuple[int, Sums]]:
        def progress(part: int, _: int) -> None:
            report(round(tasks[0].first * self.day_size) + part, round(goal * self.day_size))

        here = (task(progress, keep) for task in tasks)
        with closing(here if keep else parallel.each(tasks, self.options.placement, progress)) as results:
            for sums, task in zip(results, tasks, strict=True):
                yield task.stop, sums

    def _tasks(self, first: int, goal: int) -> Iterator["Days"]:
        """Their lengths double up to a limit. They depend on the model alone, and so do the sums."""
        longest = 1 << max(int(self._days_in_a_task).bit_length() - 1, 0)
        while first < goal:
            stop = min(first + min(max(first, FIRST_DAYS), longest), goal)
            yield Days(self, first, stop)
            first = stop

    def summary(self, stage: DayStage | NetworkDayStage, notes: Sequence[str]) -> Simulation:
        model, options = self.model, self.options
        notes = [*reading_notes(model), *horizon_notes(model), *notes, *stage.notes]
        notes += [REPLAYS_NOTE] if model.trace and stage.days > 1 else []
        if stranded := stage.census["stranded"]:
            count = f"{stranded:,.0f}" if stage.days == 1 else f"{stranded / stage.days:.3g} on average"
            notes.append(
                f"A day ends with {count} still waiting, whom no rule would serve unless more came. "
                "They count in no waiting or sojourn time, and against service_level unless they have started."
            )
        estimates = [stage.estimate(each).plain() for each in self.measures]
        return Simulation(
            model=model,
            seed=options.seed,
            engine=self.engine,
            customers=round(stage.census["customers"]),
            replications=stage.days,
            confidence=options.confidence,
            ready=not stage.unsettled,
            notes=tuple(notes),
            details=RunDetails(self.measures, estimates, (), np.zeros(0), 0),
        )


class DayJob(DayRun[Model, DayStage]):
    """The days of one queue."""

    @cached_property
    def engine(self) -> str:
        return engine_name(self.model, self.options.engine, self.options.station)

    @cached_property
    def plan(self) -> DayPlan:
        known = known_of(self.engine, self.options.station)
        return DayPlan(self.model, self.measures, known=known, with_laws=self.with_laws)

    @cached_property
    def day_size(self) -> float:
        return max(customers_in_a_day(self.model), 1.0)

    def _layout(self) -> list[Any]:
        return [layout_of(self.plan), self.plan.encoding.ticks_per_unit]

    def begin(self, seed: Seed, first_day: int, is_kept: bool) -> RunningDays:
        plan = self.plan
        engine = day_engine(self.model, plan.encoding, seed, self.engine, self.options.station)
        step = min(days_in_a_block(self.model), max(CELLS_IN_A_BLOCK // max(map(len, plan.cuts.values())), 1))
        return RunningDays(engine.run, DayTallies(plan, first_day, is_one_day=self.last_day == 1), step)

    def _stage(self, sums: Sums, days: int, length: int) -> DayStage:
        return DayStage(self.plan, sums, days, length, self.options.confidence, self.last_day)


@dataclass(frozen=True)
class Days:
    """The days from `first` to before `stop`, as a task with random numbers of its own."""

    job: DayRun[Any, Any]
    first: int
    stop: int

    @property
    def size(self) -> int:
        return round((self.stop - self.first) * self.job.day_size)

    @property
    def file_name(self) -> str:
        return f"days-{digest([self.job.fingerprint, self.first, self.stop])[:16]}.npz"

    def __call__(self, report: Report, keep: Keep | None = None) -> Result:
        job = self.job
        run, tallies, step = job.begin(Seed(job.options.seed, (job.attempt, self.first)), self.first, keep is not None)
        done = rows = 0
        while left := self.stop - self.first - done:
            # The model cannot tell how long a day goes on after its horizon, so the days so far bound the next block.
            records = run(min(step, left, max(min(BLOCK_GROWTH * done, ROWS_IN_A_BLOCK * done // max(rows, 1)), 1)))
            tallies.add(records)
            (keep or ignore)(records)
            done, rows = done + records.days, rows + records.rows
            report(round(done * job.day_size), self.size)
        return tallies.sums()
