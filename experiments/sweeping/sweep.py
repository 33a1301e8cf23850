"""`sweep`: solves and simulates a grid of variants of a model."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from experiments.bundled import find_model
from experiments.sweeping.agenda import Agenda
from experiments.sweeping.findings import Findings
from experiments.sweeping.goal import Goal
from experiments.sweeping.grid import Point, definitions, grid
from experiments.sweeping.judging import tolerances_of
from experiments.sweeping.own_functions import as_code, as_shown, name_of_function, own_functions
from experiments.sweeping.rows import warnings_on_runs
from experiments.sweeping.table import Sweep
from experiments.sweeping.variants import Builder, Given
from experiments.sweeping.work import Work
from simq.errors import ModelError
from simq.keywords import with_spelling_help
from simq.measures import as_texts
from simq.model.data_source import reading_notes
from simq.model.network import Network
from simq.model.queue import Model
from simq.running.options import EngineName, RunOptions
from simq.running.replays import with_horizon
from simq.running.results import INTERRUPTED_NOTE, Interrupted, unit_of_length
from simq.wording import check_one_unit

if TYPE_CHECKING:
    from simq import Station

NAMED_VARIANTS = 4


@with_spelling_help
def sweep(
    model: Given | Builder | Mapping[str, Given | Builder],
    vary: Mapping[str, Iterable[Any]] | None = None,
    measures: str | Iterable[str] | None = None,
    *,
    by: float | str | None = None,
    formulas: Mapping[str, str | Callable[..., float]] | None = None,
    tolerance: str | Mapping[str, str] | None = None,
    derived: Mapping[str, str | Callable[..., float]] | None = None,
    minimize: str | None = None,
    maximize: str | None = None,
    for_each: str | Iterable[str] | None = None,
    exact_only: bool = False,
    paired: bool | None = None,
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
    station: "type[Station] | Mapping[str, type[Station]] | Builder | None" = None,
    rare: bool = False,
) -> Sweep:
    """Solve and simulate each point of a grid of variants of a model.

    All points use the same random numbers. A point that is unstable or fails gets a `reason`, and stops nothing.

    Parameters
    ----------
    model : Model, Network, function, mapping, str or path
        A model, the path of its file, or the name of a bundled example. Or a function that returns a model, a
        `simq.Chain` or a pair of a model and its station: it is called with the values of each point as keyword
        arguments. Or a mapping from names to any of these, which makes the key ``variant``.
    vary : mapping, optional
        The values of dotted keys of the model, or of ``load``, ``traffic`` or ``station``, as in
        ``{"servers": [3, 4], "load": [0.8, 0.9]}``. For a function, the values of its arguments. A mapping in place of
        a list gives the values names. In a network, ``triage/servers`` is short for ``stations.triage.servers``.
    measures : str or list of str, optional
        What to give at each point, besides those that the arguments below name. With none, the main means.
    by : number or str, optional
        For models with a horizon, the length of the intervals for which each of `measures` is given.
    formulas : mapping, optional
        For a measure, your own formula, which gets a verdict at each point. It is a text such as
        ``"load / (1 - load)"``, or a function whose parameters are named after varied keys, or ``model``.
    tolerance : str or mapping, optional
        How far the formulas may be off, such as ``"5%"`` or ``"+-0.01"``, or that for each of them.
    derived : mapping, optional
        For a new name, a function of measures and keys. It is a text such as ``"in_queue.mean + 2 * servers"``, or a
        function such as ``lambda m, servers: m["in_queue.mean"] + 2 * servers``.
    minimize, maximize : str, optional
        A measure, derived or not. Its best point is marked, with those that cannot be told from it.
    for_each : str or list of str, optional
        Varied keys that are not yours to choose. Each of their values gets a best point of its own.
    exact_only : bool
        Whether to skip the simulation.
    paired : bool, optional
        Whether to add `differences`: each later point minus the first. By default this is done for two points.
    seed, customers, precision, max_customers, confidence, engine, replications, workers, scheduler, checkpoint
        The options of the run, as for `simq.simulate`. They hold for each point.
    station : subclass of Station, mapping or function, optional
        A rule of your own, in a network by the name of its station. Or a function that returns one: it is called with
        the varied keys that it names.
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
    >>> cost = {"cost": "10 * in_queue.mean + servers"}
    >>> table = experiments.sweep(model, {"servers": [1, 2, 3]}, derived=cost, minimize="cost", exact_only=True)
    >>> print(*table.conclusions)
    The least cost is at servers = 2: 2.33333 (exact).
    """
    run = RunOptions.among(locals())
    if not isinstance(exact_only, bool | None):
        raise ModelError(f"must be True or False, but is {exact_only!r:.60}.", ("exact_only",))
    base = find_model(model) if isinstance(model, str | os.PathLike) else model
    measures = as_texts(measures)
    points = [
        point._replace(model=with_horizon(point.model, measures, by))
        if isinstance(point.model, Model | Network)
        else point
        for point in grid(base, vary, station)
    ]
    models = [point.model for point in points if point.model]
    own = {key: own_functions(given, key, models) for key, given in (("derived", derived), ("formulas", formulas))}
    run = run if isinstance(station, type | Mapping) else replace(run, station=None)
    goal = Goal.of(minimize, maximize, for_each, list(points[0].values))
    tolerances = tolerances_of(tolerance, own["formulas"])
    agenda = Agenda(points, measures, own["derived"], own["formulas"], tolerances, goal, by)
    if exact_only:
        agenda.check_can_solve()
    else:
        agenda.check_can_run(run)
    check_one_unit(models, "the points")
    run.claim_checkpoint("sweep", models, agenda.asked, points=[point.values for point in points])

    arguments = {name: as_code(functions) for name, functions in own.items() if functions}
    plain = {"tolerance": tolerance, "minimize": minimize, "maximize": maximize, "exact_only": exact_only}
    arguments |= {name: repr(value) for name, value in (plain | {"for_each": goal and goal.for_each}).items() if value}
    arguments |= {"station": _station_as_code(station)} if station else {}
    arguments |= {} if by is None else {"by": repr(by)}
    name, argument = _names(base, points)
    findings = Findings(
        name, [point.values for point in points], agenda.names, agenda.are_asked, run, argument,
        unit=" or ".join(dict.fromkeys(map(unit_of_length, models))), models=[point.model for point in points],
        variants=definitions(vary), derived=as_shown(own["derived"]), formulas=as_shown(own["formulas"]), goal=goal,
        exact_only=bool(exact_only), own_arguments=arguments, given_measures=None if by is None else measures,
    )  # fmt: skip
    findings.notes += reading_notes(*(each for each in (base, *models) if isinstance(each, Model | Network)))
    findings.notes += () if exact_only else warnings_on_runs(models, run.seed)
    try:
        Work(agenda, findings, len(points) == 2 if paired is None else paired).do()
    except KeyboardInterrupt:
        findings.notes.append(INTERRUPTED_NOTE)
        raise Interrupted(Sweep.of(findings) if findings.results else None) from None
    return Sweep.of(findings)


def _station_as_code(station: Any) -> str:
    return as_code(station) if isinstance(station, Mapping) else name_of_function(station)


def _names(base: Any, points: list[Point]) -> tuple[str, str]:
    """Of what is swept: in a title, and in a call."""
    if isinstance(base, Mapping):
        return (", ".join(map(str, base)) if len(base) <= NAMED_VARIANTS else f"{len(base)} variants"), "models"
    name = next(point.model.name for point in points if point.model)
    if callable(base):
        return name or name_of_function(base), name_of_function(base)
    return (base.name if isinstance(base, Model | Network) else name) or "a model", "model"
