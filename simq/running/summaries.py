"""Turns the last stage of a run into its result."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from simq.estimation.days.stage import DayStage
from simq.estimation.intervals import StageEstimate
from simq.estimation.network.days.stage import NetworkDayStage
from simq.estimation.network.stage import NetworkStage
from simq.estimation.own_chain.stage import ChainStage
from simq.estimation.stage import Stage
from simq.measures import Measure
from simq.model.data_source import reading_notes
from simq.model.network import Network
from simq.running.chain_job import ChainJob
from simq.running.day_job import DayJob
from simq.running.job_kinds import AnyJob, AnyStage, PlainJob
from simq.running.network_day_job import NetworkDayJob
from simq.running.network_job import NetworkJob, deadlock_warning
from simq.running.rare_job import RareJob, RareStage
from simq.running.rare_runs import with_pointers
from simq.running.replays import REPLAYS_NOTE
from simq.running.results import RunDetails, Simulation
from simq.running.utilizations import utilization_measures
from simq.sampling.reuse import reused_numbers


def _warnings(job: PlainJob) -> list[str]:
    deadlock = deadlock_warning(job.model) if isinstance(job.model, Network) else None
    return [f"Warning: {each}" for each in (reused_numbers(job.model, job.options.seed), deadlock) if each]


def summary(job: AnyJob, stage: AnyStage, notes: Iterable[str] = ()) -> Simulation:
    run = _summary(job, stage, notes)
    if not isinstance(job, NetworkJob | NetworkDayJob):
        return run
    kept = {measure.key for measure in (*job.measures, *job.extras)}
    found = {
        at: stage.estimate(each).plain() for at, each in utilization_measures(job.model).items() if each.key in kept
    }
    return replace(run, details=run.details._replace(utilizations=found))


def _summary(job: AnyJob, stage: AnyStage, notes: Iterable[str]) -> Simulation:
    if isinstance(job, ChainJob):
        assert isinstance(stage, ChainStage)
        return job.summary(stage, list(notes))
    if isinstance(job, DayJob | NetworkDayJob):
        assert isinstance(stage, DayStage | NetworkDayStage)
        return job.summary(stage, [*notes, *_warnings(job)])
    if isinstance(job, RareJob):
        assert isinstance(stage, RareStage)
        plain = summary(job.plain, stage.plain, notes) if job.plain and stage.plain else None
        return job.summary(stage, list(notes), plain)
    assert isinstance(stage, Stage | NetworkStage)
    model, options = job.model, job.options
    notes = [*reading_notes(model), *notes]
    if job.instability:
        notes.append(f"Warning: {job.instability} There is no steady-state interval.")
    elif model.trace and options.replications > 1:
        notes.append(REPLAYS_NOTE)
    elif not model.trace:
        notes += stage.notes
    if stage.stranded:
        replay = "first replay" if options.replications > 1 else "replay"
        notes.append(
            f"The {replay} ends with {stage.stranded:,} still waiting, whom no rule would serve unless more came. "
            "They count in no waiting or sojourn time, and against service_level unless they have started."
        )
    notes += _warnings(job)
    result = result_of(stage, job.measures, notes, options.seed, job.engine, options.replications)
    estimates = [found.plain() for found in final_estimates(job, stage)]
    return replace(result, details=result.details._replace(estimates=estimates))


def final_estimates(job: AnyJob, stage: AnyStage) -> list[StageEstimate]:
    """Of each of the job's measures, as they are shown."""
    return with_pointers(job.model, job.options, job.measures, [stage.estimate(each) for each in job.measures])


def result_of(
    stage: Stage | NetworkStage,
    measures: Sequence[Measure],
    notes: Iterable[str],
    seed: int | None = None,
    engine: str | None = None,
    replications: int = 1,
) -> Simulation:
    estimates = [stage.estimate(each).plain() for each in measures]
    return Simulation(
        model=stage.plan.model,
        seed=seed,
        engine=engine,
        customers=stage.customers,
        replications=replications,
        confidence=stage.intervals.confidence,
        ready=not (stage.unsettled or stage.plan.instability),
        notes=tuple(notes),
        details=RunDetails(measures, estimates, stage.history, stage.in_system_by_slot(), stage.warm_up_slots),
    )
