"""`sweep`: solves and simulates a grid of variants of a model."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from experiments.bundled import find_model
from experiments.sweeping.findings import Findings
from experiments.sweeping.grid import Builder, Point, grid, name_of
from experiments.sweeping.measures import main_measures, parsed_for_all
from experiments.sweeping.rows import Cut, cut_notes
from experiments.sweeping.table import Sweep
from experiments.sweeping.tasks import PointTask, empty_row
from simq import parallel
from simq.engines.choice import engine_name
from simq.errors import ModelError, Unsupported
from simq.keywords import with_spelling_help
from simq.measures import Measure, as_texts, parse_numbers
from simq.model.data_source import reading_notes
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.parallel.task import Result
from simq.running.chain_job import check_chain_options
from simq.running.options import EngineName, RunOptions
from simq.running.progress import progress_bar
from simq.running.results import INTERRUPTED_NOTE, Interrupted, unit_of_length
from simq.running.simulate import job_for
from simq.sampling.reuse import reused_numbers

if TYPE_CHECKING:
    from simq import Station


@with_spelling_help
def sweep(
    model: Model | Builder | str | os.PathLike[str],
    vary: Mapping[str, Iterable[Any]],
    measures: str | Iterable[str] | None = None,
    *,
    paired: bool | None = None,
    seed: int | None = None,
    customers: float | None = None,
    precision: float | None = None,
    max_customers: float | None = None,
    confidence: float = 0.95,
    engine: EngineName = "auto",
    replications: int = 1,
    workers: int = 1,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    station: "type[Station] | None" = None,
    rare: bool = False,
) -> Sweep:
    """Solve and simulate each point of a grid of variants of a model.

    All points use the same random numbers. A point that is unstable or fails gets a `reason`, and stops nothing.

    Parameters
    ----------
    model : Model, function, str or path
        A model, the path of its file, or the name of a bundled example. Or a function that returns a model or a
        `simq.Chain`: it is called with the values of each point as keyword arguments.
    vary : mapping
        The values of dotted keys of the model, or of ``load``, as in ``{"servers": [3, 4], "load": [0.8, 0.9]}``.
        For a function, the values of its arguments.
    measures : str or list of str, optional
        What to give at each point. The default is the main means.
    paired : bool, optional
        Whether to add `differences`: each later point minus the first. By default this is done for two points.
    seed, customers, precision, max_customers, confidence, engine, replications, workers, scheduler, checkpoint, station
        The options of the run, as for `simq.simulate`. They hold for each point.
    rare : bool
        Whether to simulate tails of the wait and losses by importance sampling, as for `simq.simulate`.

    Returns
    -------
    Sweep
        A DataFrame with a row for each point and measure.

    Raises
    ------
    simq.Interrupted
        On Ctrl-C. It holds the points so far.

    Examples
    --------
    >>> import experiments, simq
    >>> model = simq.Model(simq.Poisson(0.5), simq.Exponential(mean=1))
    >>> table = experiments.sweep(model, {"servers": [1, 2]}, "waiting_time.mean", seed=1)
    >>> table["exact"].round(2).tolist()
    [1.0, 0.07]
    """
    if isinstance(model, Chain):
        raise ModelError(
            "a chain has no keys to vary. Give a function that builds it from its parameters, as in "
            "sweep(lambda rate: simq.Chain(...), {'rate': [1, 2]})."
        )
    base, run = model if callable(model) else find_model(model), RunOptions.among(locals())
    points = grid(base, vary)
    models = [point.model for point in points if point.model]
    asked = _checked(measures, models, run)
    names = [measure.text for measure in asked] or main_measures(models)
    is_paired = len(points) == 2 if paired is None else paired
    groups = [(point,) for point in points] + [(points[0], point) for point in points[1:] if is_paired]
    run.claim_checkpoint("sweep", models, asked, points=[point.values for point in points])

    queues = [each for each in (base, *models) if isinstance(each, Model)]
    argument = "model" if isinstance(base, Model) else _name_of_function(base)
    name = (base.name or "a model") if isinstance(base, Model) else models[0].name or argument
    unit = " or ".join(dict.fromkeys(map(unit_of_length, models)))
    findings = Findings(name, [point.values for point in points], names, bool(asked), run, argument, unit)
    findings.models = [point.model for point in points]
    findings.own_arguments = {"station": station.__name__} if station else {}
    findings.notes += reading_notes(*queues)
    if isinstance(models[0], Model) and (warning := reused_numbers(models[0], run.seed)):
        findings.notes.append(f"Warning: {warning}")
    try:
        _work_through(groups, findings)
    except KeyboardInterrupt:
        findings.notes.append(INTERRUPTED_NOTE)
        raise Interrupted(Sweep.of(findings) if findings.results else None) from None
    return Sweep.of(findings)


def _name_of_function(function: Builder) -> str:
    name = getattr(function, "__name__", "")
    return name if name.isidentifier() else "function"


def _checked(names: str | Iterable[str] | None, models: Sequence[Model | Chain], options: RunOptions) -> list[Measure]:
    """What is wrong at every point is bad input, rather than the fault of a point."""

    def at_some_point(check: Any) -> Any:
        errors = []
        for model in models:
            try:
                return check(model)
            except (ModelError, Unsupported) as error:
                errors.append(error)
        raise errors[0]

    def has_an_engine(model: Model | Chain) -> Any:
        if isinstance(model, Chain):
            return check_chain_options(options)
        return engine_name(model, options.engine, options.station)

    at_some_point(has_an_engine)
    asked = [at_some_point(lambda model, text=text: parse_numbers([text], model)[0]) for text in as_texts(names)]
    if options.rare:
        texts = [measure.text for measure in asked] or main_measures(models)
        at_some_point(lambda model: job_for(model, list(parsed_for_all(texts, [model])[0].values()), options))
    return asked


def _fault(group: Sequence[Point], options: RunOptions) -> str | None:
    """Why a point, or the difference between two, has no values."""
    for point in reversed(group):
        if fault := options.instability(point.model) if point.model else point.fault:
            return fault if point is group[-1] else f"at the first point, {fault}"
    return None


def _shared_out(options: RunOptions, tasks: int) -> tuple[RunOptions, RunOptions]:
    """The options across points and within one. The workers get the points or the replications, whichever are more."""
    here = replace(options, workers=1, scheduler=None)
    return (here, options) if options.replications > tasks else (options, replace(here, checkpoint=None))


def _work_through(groups: Sequence[Sequence[Point]], findings: Findings) -> None:
    sound = [[point.model for point in group if point.model] for group in groups if not _fault(group, findings.options)]
    across, within = _shared_out(findings.options, len(sound))
    tasks = [PointTask(models, findings.measures, findings.are_asked, within) for models in sound]
    cuts: list[Cut] = []
    with progress_bar("points") as report, closing(parallel.each(tasks, across.placement, report)) as results:
        for group in groups:
            is_difference, point = len(group) > 1, group[-1].values
            if fault := _fault(group, findings.options):
                result: Result = {"rows": [empty_row(name, fault, is_difference) for name in findings.measures]}
            else:
                result = next(results)
            (findings.differences if is_difference else findings.results).extend(
                {"point": point, **row} for row in result["rows"]
            )
            cuts += result.get("cuts", ())
            if result.get("note"):
                runs = "the paired runs" if is_difference else "the run"
                findings.notes.append(f"At {name_of(point)}, {runs} {result['note']}.")
        next(results, None)  # so that the workers are released rather than cut short
    findings.notes += cut_notes(cuts)
