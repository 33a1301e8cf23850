"""A simulation whose tails of the wait or losses come from importance sampling, and all other rows from a plain run."""

from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, repeat

import numpy as np

from simq import parallel
from simq.estimation.intervals import Intervals, StageEstimate
from simq.estimation.stage import Stage, stage_lengths
from simq.estimation.tally import BATCHES, SLOTS, Sums
from simq.estimation.weighted import Weighted, weighted_probability
from simq.measures import Measure
from simq.model.data_source import reading_notes
from simq.model.queue import Model
from simq.parallel.fingerprints import digest, model_fingerprint
from simq.parallel.task import Report, Result, ignore
from simq.rare.scope import is_tilted, nothing_to_tilt
from simq.running.job import Job
from simq.running.options import DEFAULT_BUDGETS, RunOptions
from simq.running.rare_runs import TiltedRun, check_rare_options, tilted_runs
from simq.running.results import RunDetails, Simulation
from simq.sampling.streams import Seed

LONGEST_PART = 2**22  # customers in one task
TILTED_STREAMS = 2**30  # in the place of a plain run's replication
TOO_LONG = "the tilted queue takes too many customers to get there, or to come back"


@dataclass(frozen=True)
class RareJob:
    """It answers as a `Job` does. Each of its runs, tilted or plain, has the whole length of a stage."""

    model: Model
    measures: Sequence[Measure]
    options: RunOptions
    with_laws: bool = False
    attempt: int = 0
    engine = "compiled"
    instability = None

    def __post_init__(self) -> None:
        check_rare_options(self.model, self.options)
        if not self.tilted:
            raise nothing_to_tilt(self.model)
        _ = self.runs, self.plain  # so that what they refuse is refused now

    @cached_property
    def tilted(self) -> list[Measure]:
        return [measure for measure in self.measures if is_tilted(measure, self.model)]

    @cached_property
    def runs(self) -> list[TiltedRun]:
        return tilted_runs(self.model, self.tilted)

    @cached_property
    def plain(self) -> Job | None:
        others = [measure for measure in self.measures if not is_tilted(measure, self.model)]
        return Job(self.model, others, self.options, self.with_laws, self.attempt) if others else None

    @cached_property
    def fingerprint(self) -> str:
        return digest([model_fingerprint(self.model), self.options.seed, self.attempt, SLOTS])

    @property
    def has_fixed_length(self) -> bool:
        return bool(self.options.customers)

    @property
    def budget(self) -> int:
        return self.options.customers or self.options.max_customers or DEFAULT_BUDGETS[self.engine]

    def may_end_at(self, customers: int) -> bool:
        return customers == self.budget or not self.has_fixed_length

    def repeated(self, customers: int, attempt: int) -> "RareJob":
        """A fresh, independent run of this length."""
        return replace(self, options=replace(self.options, customers=customers, precision=None), attempt=attempt)

    def _totals(self) -> list[int]:
        if not self.plain:
            return stage_lengths(self.budget)
        return list(map(sum, zip(*map(self.plain.lengths, range(self.options.replications)), strict=True)))

    def stages(self, report: Report = ignore, keep: None = None) -> Generator["RareStage", None, None]:
        """Stage after stage, until the caller has seen enough. Cycles are independent, so each stage only adds some."""
        sums: list[Sums] = [{} for _ in self.runs]
        with ExitStack() as stack:
            plain_stages = stack.enter_context(closing(self.plain.stages())) if self.plain else repeat(None)
            for (done, total), plain in zip(pairwise([0, *self._totals()]), plain_stages, strict=False):
                self._add(sums, done, total, report)
                yield RareStage(self, list(sums), total, plain)

    def _add(self, sums: list[Sums], done: int, total: int, report: Report) -> None:
        places = [place for place, run in enumerate(self.runs) if not sums[place].get("cut")]
        starts, goal = range(done, total, LONGEST_PART), self.budget if self.has_fixed_length else total
        parts = [Part(self, place, start, min(LONGEST_PART, total - start)) for start in starts for place in places]
        shown = parallel.each(parts, self.options.placement, lambda part, _: report(done + part // len(places), goal))
        with closing(shown) as results:
            for result, part in zip(results, parts, strict=True):
                sums[part.place] = {key: sums[part.place].get(key, 0.0) + table for key, table in result.items()}

    def summary(self, stage: "RareStage", notes: Sequence[str], plain: Simulation | None) -> Simulation:
        """`plain` is the result of the plain run, if there is one."""
        estimates = [stage.estimate(measure).plain() for measure in self.measures]
        if plain:
            names = dict.fromkeys(f"{each.variable}{'.sf' * bool(each.statistic)}" for each in self.tilted)
            how = f"Importance sampling gave {', '.join(names)}. The other rows are from a plain run."
            details = plain.details._replace(measures=self.measures, estimates=estimates)
            return replace(plain, notes=(how, *plain.notes), details=details)
        return Simulation(
            model=self.model,
            seed=self.options.seed,
            engine=self.engine,
            customers=stage.customers,
            replications=self.options.replications,
            confidence=self.options.confidence,
            ready=True,
            notes=("Importance sampling gave every row.", *reading_notes(self.model), *notes),
            details=RunDetails(self.measures, estimates, (), np.zeros(0), 0),
        )


@dataclass(frozen=True)
class Part:
    """The cycles of one tilted run that begin within `size` customers from `start` on, as a task."""

    job: RareJob
    place: int
    start: int
    size: int

    @property
    def file_name(self) -> str:
        run = self.job.runs[self.place]
        return f"tilted-{digest([self.job.fingerprint, run.name, run.layout, self.start, self.size])[:16]}.npz"

    def __call__(self, report: Report) -> Result:
        job, run = self.job, self.job.runs[self.place]
        seed = Seed(job.options.seed, (job.attempt, TILTED_STREAMS, int(digest(run.name)[:8], 16), self.start))
        report(0, self.size)
        return run.sampler.run(self.size, seed.generator(), SLOTS)


class RareStage:
    """It answers as a `Stage` does. Only its `plain` run, if there is one, has a start to forget."""

    def __init__(self, job: RareJob, sums: list[Sums], customers: int, plain: Stage | None) -> None:
        self._runs, self.customers, self.plain = list(zip(job.runs, sums, strict=True)), customers, plain
        self.intervals = plain.intervals if plain else Intervals(job.options.confidence, BATCHES)
        self.unsettled = plain.unsettled if plain else None
        self.is_growing = False  # the load is below 1

    @property
    def is_typical(self) -> bool:
        """Whether the long run looks mostly like this one, so that its averages are not too high in the mean."""
        has_met_most = all(run.sampler.unmet_share(sums) < 0.5 for run, sums in self._runs)
        return has_met_most and (not self.plain or self.plain.is_typical)

    def watched_means(self) -> list[StageEstimate]:
        return self.plain.watched_means() if self.plain else []

    def estimate(self, measure: Measure) -> StageEstimate:
        for run, sums in self._runs:
            if measure.key in run.columns:
                return self._tilted(run, sums, run.columns[measure.key])
        assert self.plain
        return self.plain.estimate(measure)

    def _tilted(self, run: TiltedRun, sums: Sums, column: int) -> StageEstimate:
        if sums["cut"]:
            return StageEstimate(None, reason=TOO_LONG, is_hopeless=True)
        weighted = Weighted(
            sums["scores"][:, column], sums["counts"][:, column], float(sums["squares"][column]), float(sums["cycles"]),
            float(run.sampler.log_units[column]), run.sampler.largest_score(sums), run.sampler.unmet_share(sums),
        )  # fmt: skip
        return weighted_probability(weighted, Intervals(self.intervals.confidence, BATCHES))
