"""`simulate`: runs a model until its estimates are good enough."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from simq.errors import ModelError, Unsupported
from simq.estimation.batch_means import exact_only
from simq.keywords import with_spelling_help
from simq.measures import Measure, as_texts, parse_numbers
from simq.model.files.inputs import input_files, refuse_to_replace
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model, checked_model
from simq.running.defaults import default_measures, rows_by
from simq.running.job_kinds import AnyJob, PlainJob, check_rare, job_for, plain_job, with_utilizations
from simq.running.network_day_job import NetworkDayJob
from simq.running.network_job import NetworkJob, deadlock_warning
from simq.running.options import EngineName, RunOptions
from simq.running.progress import progress_bar
from simq.running.rare_runs import far_measures
from simq.running.record_table import Keeper, RecordKeeper, Write, record_keeper
from simq.running.replays import with_horizon
from simq.running.results import INTERRUPTED_NOTE, Interrupted, Simulation, unit_of_length
from simq.running.stopping import shortfalls
from simq.running.summaries import summary
from simq.running.utilizations import ARE_WANTED
from simq.running.visit_table import VisitKeeper
from simq.sampling.reuse import reused_numbers

if TYPE_CHECKING:
    from simq.engines.station import Station


@with_spelling_help
def simulate(
    model: Model | Network | Chain,
    measures: str | Iterable[str] | None = None,
    *,
    by: float | str | None = None,
    records: bool | str | os.PathLike[str] = False,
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
) -> Simulation:
    """Simulate a model, and estimate its measures with confidence intervals.

    The warm-up and the length of the run are chosen automatically, unless `customers` is given. A model with a horizon
    has no warm-up, and is run for as many independent days as the precision needs.

    Parameters
    ----------
    model : Model, Network or Chain
        The queue, the network, or a Markov chain of your own. A network's customers are those who enter it, or the
        visits if it is closed. A chain's jumps count as its customers.
    measures : str or list of str, optional
        Names such as ``"waiting_time.quantile(0.99)"``. The default is the main means and quantiles.
    by : float or str, optional
        For a model with a horizon or a trace, give each measure for each interval of this length, such as ``"30 min"``.
    records : bool, str or path
        A CSV file for a row per customer, or in a network per visit. True keeps the rows in the result instead.
    seed : int, optional
        The same seed gives the same numbers, with either engine and any number of workers. Without one, a seed is
        drawn and kept in the result.
    customers : int, optional
        A fixed length of the run, with its warm-up and over all replications.
    precision : float, optional
        Run until each half-width is at most this share of its estimate, such as 0.01. Not with `customers`.
    max_customers : int, optional
        Where an automatic run gives up, and says so. The default is 2**28, or 2**24 in the SimPy engine. In a network
        it is about that many visits.
    confidence : float
        The level of the intervals.
    engine : {"auto", "simpy", "compiled"}
        "auto" takes the compiled engine wherever it can run the model.
    replications : int, optional
        The number of independent runs to pool, by default one. For a model with a horizon it is the number of days,
        and for a chain's values in time and its passages that of the walks from the start. By default, those are
        chosen automatically.
    workers : int
        The number of cores to use. Processes share the replications or the days. A single long run uses threads.
    scheduler : str, optional
        The address of a Dask cluster that shares them instead.
    checkpoint : str or path, optional
        A folder that keeps finished work, so that the same call goes on from it.
    station : subclass of Station, or dict, optional
        A rule of your own. In a network, give one for each station that has one, as in ``{"triage": MyStation}``.
    rare : bool
        Whether to estimate ``waiting_time.sf(x)`` and ``sojourn_time.sf(x)``, or with a capacity ``loss_probability``,
        by importance sampling, which reaches 1e-15 and beyond. It is for one FCFS server with light-tailed service
        times. Other measures come from a plain run beside it.

    Returns
    -------
    Simulation
        A mapping from each measure to its `Estimate`.

    Raises
    ------
    Interrupted
        On Ctrl-C. It holds the results so far.

    Examples
    --------
    >>> import simq
    >>> model = simq.Model(simq.Poisson(0.5), simq.Exponential(mean=1))
    >>> wait = simq.simulate(model, "waiting_time.mean", seed=1, precision=0.02)["waiting_time.mean"]
    >>> wait.resolved, round(wait.estimate, 1)
    (True, 1.0)
    """
    measures = as_texts(measures)
    if not isinstance(model, Chain):
        model = with_horizon(model if isinstance(model, Network) else checked_model(model), measures, by)
    asked = parse_numbers(measures, model)
    rows = rows_by(by, asked, model)
    asked = asked and rows
    if asked and all(exact_only(measure, model) for measure in asked):
        raise Unsupported(f"{asked[0].text} cannot be simulated: {exact_only(asked[0], model)}.")
    options = RunOptions.among(locals())
    check_rare(model, options)
    if isinstance(model, Chain) or options.rare:
        if records:
            lacking = "a chain" if isinstance(model, Chain) else "rare-event simulation"
            raise ModelError(f"are rows of customers, and {lacking} has none.", ("records",))
        other = job_for(model, asked or [*default_measures(model), *far_measures(model, options)], options)
        options.claim_checkpoint("simulate", [model], asked)
        return run_job(other, asked)
    rows = rows or default_measures(model)
    job = plain_job(model, rows, options)
    job = with_utilizations(job) if not asked or ARE_WANTED.get() else job
    if records:
        _check_records(records, job)
    if reuse := reused_numbers(job.model, job.options.seed):
        warnings.warn(reuse, RuntimeWarning, stacklevel=3)
    job.options.claim_checkpoint("simulate", [model], asked if by is None else rows)
    if job.instability:
        warnings.warn(f"{job.instability} The estimates describe only this run.", RuntimeWarning, stacklevel=3)
    if isinstance(model, Network) and (deadlock := deadlock_warning(model)):
        warnings.warn(deadlock, RuntimeWarning, stacklevel=3)
    if not records:
        return run_job(job, asked)
    with record_keeper(records, partial(_keeper, job)) as keeper:
        result = run_job(job, asked, keeper.add_days if model.day else keeper.add)
    return replace(result, records=keeper.frame())


def _keeper(job: PlainJob, write: Write | None) -> Keeper:
    if isinstance(job, NetworkJob | NetworkDayJob):
        return VisitKeeper(list(job.model.stations), job.plan.encodings, write)
    return RecordKeeper(job.plan.encoding, write)


def _check_records(records: Any, job: PlainJob) -> None:
    if not isinstance(records, bool | str | os.PathLike):
        raise ModelError(f"must be True or the name of a file, but is {records!r:.60}.", ("records",))
    if job.options.replications > 1 and not job.model.day:
        raise ModelError("records are of one run, so they cannot go with replications.")
    if job.options.placement.is_elsewhere:
        raise ModelError("records are written here and afresh, so they cannot go with a scheduler or a checkpoint.")
    if not isinstance(records, bool):
        refuse_to_replace(records, input_files(job.model))


def run_job(job: AnyJob, asked: Sequence[Measure], keep: Any = None) -> Simulation:
    """Run until the `asked` measures are resolved and precise enough; with none, until the means are."""
    stage = None
    try:
        with progress_bar(unit_of_length(job.model)) as report, closing(job.stages(report, keep)) as stages:
            for stage in stages:
                if not job.has_fixed_length and not shortfalls(job, stage, asked):
                    break
    except KeyboardInterrupt:
        raise Interrupted(stage and _as_requested(summary(job, stage, [INTERRUPTED_NOTE]), job, asked)) from None
    assert stage
    unmet = [] if job.has_fixed_length else shortfalls(job, stage, asked)
    notes = [f"Stopped at max-customers before {'; '.join(unmet)}."] if unmet else []
    return _as_requested(summary(job, stage, notes), job, asked)


def _as_requested(run: Simulation, job: AnyJob, asked: Sequence[Measure]) -> Simulation:
    """Of a station it keeps only the name, since a class that is defined in a function cannot be pickled."""
    station = job.options.station
    names = {at: each and each.__name__ for at, each in station.items()} if isinstance(station, Mapping) else None
    options = job.options.as_given() | {"station": names or (station and station.__name__)}
    return replace(run, details=run.details._replace(options=options, is_asked=bool(asked)))
