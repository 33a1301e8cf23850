"""`compare`: fixes the rows and their expected values, and has them tried against a run."""

import math
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from experiments.bundled import find_model_or_chain
from experiments.comparison.chain_rows import chain_rows, with_scale
from experiments.comparison.day_rows import rows_over_time
from experiments.comparison.default_rows import curve, default_rows, quantiles_of
from experiments.comparison.network_rows import network_rows, uncovered_stations
from experiments.comparison.references import Claims, Exact, Reference
from experiments.comparison.result import Comparison
from experiments.comparison.thin_rows import with_thin_rows_marked
from experiments.comparison.tolerances import Tolerances
from experiments.comparison.trial import Trial
from experiments.comparison.verdict import PROBABILITY, Question
from simq.errors import ModelError
from simq.estimation.batch_means import exact_only
from simq.keywords import with_spelling_help
from simq.measures import Measure, as_texts, parse_numbers
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.rare.scope import is_tilted
from simq.running.chain_job import check_chain_options
from simq.running.defaults import rows_by
from simq.running.job_kinds import check_rare
from simq.running.options import EngineName, RunOptions
from simq.running.rare_runs import check_rare_options, far_measures
from simq.running.replays import with_horizon
from simq.wording import check_one_unit

if TYPE_CHECKING:
    import pandas as pd

    from simq import Station

OWN_RULE = "the solvers know nothing of a station of your own; give `against` or `claims`."


@with_spelling_help
def compare(
    model: Model | Network | Chain | str | os.PathLike[str],
    measures: str | Iterable[str] | None = None,
    *,
    against: Model | Network | Chain | str | os.PathLike[str] | None = None,
    claims: "Mapping[str, Any] | pd.DataFrame | str | os.PathLike[str] | None" = None,
    method: str | None = None,
    tolerance: Mapping[str, str | float] | None = None,
    by: float | str | None = None,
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
) -> Comparison:
    """Solve a model, simulate it, and say whether the two agree.

    Parameters
    ----------
    model : Model, Network, Chain, str or path
        A queue, a network or a chain, the path of a model's file, or the name of a bundled example.
    measures : str or list of str, optional
        What to compare. The default is the main means and whole distributions.
    against : Model, Network, Chain, str or path, optional
        Another model to take the exact values from, such as a simpler stand-in, or a chain that you have derived for
        this one. Of a chain's quantities, those are compared that the model has under the same name.
    claims : mapping, DataFrame, str or path, optional
        Your own values in place of the exact ones: a table with the columns ``measure,value``, or a mapping. A value
        may be a function, as in ``{"waiting_time.sf": lambda x: ...}``.
    method : str, optional
        The one exact method to use, as for `analytic.solve`.
    tolerance : mapping, optional
        How near is near enough for single measures, as in ``{"loss_probability": "5%"}``.
    by : number or str, optional
        For a model with a horizon, the length of the intervals in which each measure is compared, such as ``"30 min"``.
        The default rows follow the model's schedules.
    seed, customers, precision, max_customers, confidence, engine, replications, workers, scheduler, checkpoint, station
        The options of the run, as for `simq.simulate`.
    rare : bool
        Whether to simulate tails of the wait and losses by importance sampling, as for `simq.simulate`.

    Returns
    -------
    Comparison
        The verdict, and the rows behind it.

    Examples
    --------
    >>> import experiments, simq
    >>> model = simq.Model(simq.Poisson(0.5), simq.Exponential(mean=1))
    >>> experiments.compare(model, seed=1).verdict
    'agree'
    >>> experiments.compare(model, claims={"waiting_time.mean": 1.2}, seed=1).verdict
    'disagree'
    """
    model, run = find_model_or_chain(model), RunOptions.among(locals())
    measures = as_texts(measures)
    model = model if isinstance(model, Chain) else with_horizon(model, measures, by)
    stand_in = None if against is None else find_model_or_chain(against)
    check_one_unit([model, stand_in or model], "the model and the one in against")
    if reason := run.instability(model):
        raise ModelError(reason)
    check_rare(model, run)
    if isinstance(model, Chain):
        check_chain_options(run)
    elif run.rare and isinstance(model, Model):
        check_rare_options(model, run)
    asked, tolerances = parse_numbers(measures, model), Tolerances(tolerance, model)
    rows = _rows_asked_for(asked, by, model, has_defaults=claims is None and not isinstance(stand_in, Chain))
    refusal = (
        None if stand_in else "only claims were given." if claims is not None else OWN_RULE if run.station else None
    )
    try:
        exact = Exact(stand_in or model, method, refusal, simulated=model)
    except ModelError as error:
        raise error.within("against") if stand_in else error from None
    notes: list[str] = []
    if claims is not None:
        questions = _claimed(model, rows, Claims(claims, model), exact, run)
    elif not (asked or isinstance(model, Chain) or isinstance(exact.model, Chain)):
        questions = default_questions(model, exact, run, by)
    else:
        try:
            questions, notes = _asked_or_shared(model, rows, exact)
        except ModelError as error:
            raise error.within("against") if stand_in else error from None
    questions = _with_tolerances(questions, tolerances, exact)
    if isinstance(model, Chain):
        questions = [with_scale(question, model, exact) for question in questions]
    else:
        if run.rare and isinstance(model, Model):
            questions = _with_rare_rows_demanded(questions, model)
        claimed = [question.measure for question in questions if question.reference.method == "claim"]
        questions = with_thin_rows_marked(questions, model, {measure.key for measure in (*asked, *claimed)})
    run.claim_checkpoint("compare", [model], asked if by is None else [question.measure for question in questions])
    return Trial(model, questions, run, exact, asked, stand_in, tolerances.texts, notes, by).hold()


def _rows_asked_for(asked: list[Measure], by: Any, model: Model | Network | Chain, has_defaults: bool) -> list[Measure]:
    rows = rows_by(by, asked, model)
    if rows and not asked and not has_defaults:
        raise ModelError("cuts the measures that are asked for, and there are none. Name some.", ("by",))
    return rows if asked else []


def _asked_or_shared(
    model: Model | Network | Chain, asked: list[Measure], exact: Exact
) -> tuple[list[Question], list[str]]:
    if not asked:
        rows, notes = chain_rows(model, exact)
        return [Question(measure, exact.if_sound(measure)) for measure in rows], notes
    for measure in asked:
        exact.check_defines(measure)
    return [Question(measure, exact(measure), is_demanded=True) for measure in asked], []


def default_questions(model: Model | Network, exact: Exact, options: RunOptions, by: Any = None) -> list[Question]:
    if isinstance(model, Network):
        measures = network_rows(model, exact, options)
    else:
        measures = [*default_rows(model, exact, options), *far_measures(model, options)]
    measures += rows_over_time(model, by) if model.day else []
    rows = [(measure, exact.if_sound(measure)) for measure in measures]
    # Where a part of a network has no exact values, its estimates are all that can be shown of it.
    uncovered = uncovered_stations(Question(*row) for row in rows)
    kept = {None, *uncovered} if uncovered else set()
    return [
        Question(*row) for row in rows if row[0].variable.station in kept or _belongs_in_defaults(*row, model, exact)
    ]


def _with_rare_rows_demanded(questions: list[Question], model: Model) -> list[Question]:
    """To ask for rare-event simulation is to ask that its small probabilities be judged by their own size."""
    return [
        question._replace(is_demanded=True)
        if is_tilted(question.measure, model) and (question.reference.value or math.inf) < PROBABILITY
        else question
        for question in questions
    ]


def _belongs_in_defaults(measure: Measure, reference: Reference, model: Model | Network, exact: Exact) -> bool:
    is_beyond_solvers = exact.refusal is None and reference.value is None and not reference.has_failed
    return not exact_only(measure, model) and not is_beyond_solvers


def _claimed(
    model: Model | Network | Chain, asked: list[Measure], claims: Claims, exact: Exact, options: RunOptions
) -> list[Question]:
    """The measures asked for, and then every claim, so that none goes unchecked."""
    rows = [(measure, claims(measure) or exact(measure)) for measure in asked]
    rows += [row for row in claims.numbers if (row[0].key, row[1]) not in [(m.key, r) for m, r in rows[: len(asked)]]]
    questions = [Question(*row, is_demanded=True) for row in rows]
    quantile = quantiles_of(model, [str(variable) for variable, _ in claims.functions], exact, options)
    for variable, statistic in claims.functions:
        if not any((measure.variable, measure.statistic) == (variable, statistic) for measure in asked):
            points = parse_numbers(curve(variable, statistic, quantile), model)
            questions += [Question(measure, claims(measure) or exact(measure)) for measure in points]
    return questions


def _with_tolerances(questions: list[Question], tolerances: Tolerances, exact: Exact) -> list[Question]:
    """To give a measure a tolerance is to ask for it."""
    keys = {question.measure.key for question in questions}
    questions = questions + [Question(each, exact(each)) for each in tolerances.measures if each.key not in keys]
    tolerances.check_are_used([question.measure for question in questions])
    return [
        question._replace(is_demanded=True, tolerance=given) if (given := tolerances.of(question.measure)) else question
        for question in questions
    ]
