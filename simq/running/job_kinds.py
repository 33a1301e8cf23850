"""The kinds of job and stage, and which of them a model gets."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar, cast

from simq.engines.choice import changes_service
from simq.errors import ModelError, Unsupported
from simq.estimation.conservation import conservation_laws
from simq.estimation.days.laws import laws_of_a_day
from simq.estimation.days.stage import DayStage
from simq.estimation.intervals import StageEstimate
from simq.estimation.network.days.laws import laws_of_network_days
from simq.estimation.network.days.stage import NetworkDayStage
from simq.estimation.network.laws import laws_of_a_network
from simq.estimation.network.stage import NetworkStage
from simq.estimation.own_chain.stage import ChainStage
from simq.estimation.stage import Stage
from simq.measures import Measure
from simq.model.features import NetworkFeature
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.running.chain_job import ChainJob
from simq.running.day_job import DayJob
from simq.running.job import Job
from simq.running.network_day_job import NetworkDayJob
from simq.running.network_job import NetworkJob
from simq.running.options import RunOptions
from simq.running.rare_job import RareJob, RareStage
from simq.running.utilizations import utilization_measures

if TYPE_CHECKING:
    from simq.engines.station import Station

PlainJob = Job | DayJob | NetworkJob | NetworkDayJob
PlainStage = Stage | DayStage | NetworkStage | NetworkDayStage
AnyJob = Job | ChainJob | DayJob | RareJob | NetworkJob | NetworkDayJob
AnyStage = Stage | ChainStage | DayStage | RareStage | NetworkStage | NetworkDayStage
SomeJob = TypeVar("SomeJob", bound=AnyJob)


def check_rare(model: Model | Network | Chain, options: RunOptions) -> None:
    if options.rare and isinstance(model, Network):
        raise Unsupported(
            "rare-event simulation is for a single queue, and cannot take a network.",
            advice="Simulate without --rare.",
            features=[NetworkFeature.NETWORK.value],
        )


def job_for(
    model: Model | Network | Chain, measures: Sequence[Measure], options: RunOptions, with_laws: bool = False
) -> AnyJob:
    if isinstance(model, Chain):
        return ChainJob(model, measures, options)
    check_rare(model, options)
    if options.rare and isinstance(model, Model):
        return RareJob(model, measures, options, with_laws)
    return plain_job(model, measures, options, with_laws)


def plain_job(
    model: Model | Network, measures: Sequence[Measure], options: RunOptions, with_laws: bool = False
) -> PlainJob:
    if isinstance(model, Network):
        if model.day:
            return NetworkDayJob(model, measures, options, with_laws)
        return NetworkJob(model, measures, options, with_laws)
    if isinstance(options.station, Mapping):
        raise ModelError("goes by name only in a network. For a single queue, give the class itself.", ("station",))
    return DayJob(model, measures, options, with_laws) if model.day else Job(model, measures, options, with_laws)


def with_utilizations(job: SomeJob) -> SomeJob:
    """The job of a network then keeps that of each station, without waiting for it or making it a row."""
    if not isinstance(job, NetworkJob | NetworkDayJob):
        return job
    return cast(SomeJob, replace(job, extras=tuple(utilization_measures(job.model).values())))


def laws_of(job: AnyJob, stage: AnyStage) -> dict[str, StageEstimate]:
    """The consistency checks of a job `with_laws`, each a ratio that should be 1."""
    if isinstance(job, NetworkJob | NetworkDayJob):
        changed = [name for name, station in job.own.items() if not _serves_plainly(station, job.model.queues[name])]
        if isinstance(stage, NetworkDayStage):
            return laws_of_network_days(stage, changed)
        assert isinstance(stage, NetworkStage)
        return laws_of_a_network(stage, changed)
    plain = stage.plain if isinstance(stage, RareStage) else stage
    if not isinstance(plain, Stage | DayStage):
        return {}
    is_plain = _serves_plainly(job.options.station, plain.plan.model)
    return laws_of_a_day(plain, is_plain) if isinstance(plain, DayStage) else conservation_laws(plain, is_plain)


def _serves_plainly(station: "type[Station] | None", queue: Model) -> bool:
    """A rule that chooses by service time changes the mean service of those who do not give up."""
    return not station or not (changes_service(station) or queue.has_patience)
