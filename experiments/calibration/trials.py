"""The experiments: coverage of intervals, hard cases, false alarms, and planted errors."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import analytic
import simq
from experiments.bundled import example
from experiments.calibration.chains import CHAINS, chain_misses
from experiments.calibration.days import DAY_FAMILIES, HARD_DAYS
from experiments.calibration.derived import COSTS, DERIVED, derived_coverage
from experiments.calibration.families import (
    FAMILIES,
    OTHER_CONFIDENCES,
    PLANTED,
    RARE_LONG_SERVICES,
    RULE_FAMILIES,
    family,
)
from experiments.calibration.hard_cases import BUDGET, HARD_CASES, HARD_RULES, HEAVY_TAILED, HardCase
from experiments.calibration.networks import HARD_NETWORKS, NETWORK_FAMILIES
from experiments.calibration.rare import RARE_EVENTS, rare_misses
from experiments.comparison.compare import default_questions
from experiments.comparison.references import Exact
from experiments.comparison.trial import Trial
from experiments.comparison.verdict import Question
from simq.measures import parse
from simq.model.queue import Model
from simq.running.defaults import main_time
from simq.running.options import RunOptions

COVERED_ROWS = ("mean", "1% tail", "99% quantile", "mean count")


class Series(NamedTuple):
    """Runs of one kind. `trial` takes a seed and gives the outcomes to count."""

    experiment: str
    name: str
    trial: Callable[[int], Sequence[str]]


@cache
def _family(name: str) -> Model | simq.Network:
    if name in NETWORK_FAMILIES:
        return NETWORK_FAMILIES[name].network()
    return DAY_FAMILIES[name][0]() if name in DAY_FAMILIES else family(name)


@cache
def _covered_values(name: str) -> dict[str, tuple[str, float]]:
    """The measure of each row, and its value. Under retrials a wait has only its mean, so the orbit stands in."""
    model = _family(name)
    exact = analytic.solve(model)
    if isinstance(model, simq.Network):
        _, mean, variable, count = NETWORK_FAMILIES[name]
    else:
        mean = f"{main_time(model)}.mean"
        variable, count = ("in_orbit", "in_orbit.mean") if model.retrial else (main_time(model), "in_system.mean")
    if name in DAY_FAMILIES:
        _, variable, count = DAY_FAMILIES[name]
    far = exact[f"{variable}.quantile(0.99)"]
    # The quantile of a count is a whole number, which an interval hardly ever misses.
    quantile = None if variable == "in_orbit" else f"{variable}.quantile(0.99)"
    measures = mean, f"{variable}.sf({far:.3g})", quantile, count
    return {row: (measure, exact[measure]) for row, measure in zip(COVERED_ROWS, measures, strict=True) if measure}


def _coverage(name: str, confidence: float, seed: int) -> list[str]:
    rows, outcomes = _covered_values(name), []
    run = simq.simulate(_family(name), [measure for measure, _ in rows.values()], seed=seed, confidence=confidence)
    for (row, (_, value)), found in zip(rows.items(), run.values(), strict=True):
        if found.resolved and found.low is not None and found.high is not None:
            outcomes += [f"{row} resolved", *([f"{row} covered"] if found.low <= value <= found.high else [])]
        else:
            outcomes.append("unresolved")
    return outcomes


@cache
def _hard_case(name: str) -> tuple[HardCase, float]:
    case = (HARD_CASES | HARD_RULES | HARD_DAYS | HARD_NETWORKS)[name]()
    return case, analytic.solve(case.model)[case.measure] if case.truth is None else case.truth


def _misses(name: str, seed: int) -> list[str]:
    (model, measure, _, run), truth = _hard_case(name)
    found = (run(model, measure, seed) if run else simq.simulate(model, measure, seed=seed, max_customers=BUDGET))[
        measure
    ]
    if not found.resolved or found.low is None or found.high is None:
        return ["unresolved"]
    return ["covered" if found.low <= truth <= found.high else "missed"]


@cache
def _right_values(name: str | None) -> tuple[Model, Exact, list[Question]]:
    """What `compare` checks by default, so that each model is solved once."""
    model = HEAVY_TAILED[name]() if name in HEAVY_TAILED else family(name) if name else example("he2012-example-6-1")
    exact = Exact(model)
    return model, exact, default_questions(model, exact, RunOptions(seed=0))


def _right_model(name: str, budget: int | None, seed: int) -> list[str]:
    model, exact, questions = _right_values(name)
    return [Trial(model, questions, RunOptions(seed=seed, max_customers=budget), exact).hold().verdict]


def _planted_error(name: str, seed: int) -> list[str]:
    (change, rename), (model, exact, questions) = PLANTED[name], _right_values(None)
    renamed = [each._replace(measure=parse(rename(each.measure.text), model)) for each in questions]
    return [Trial(change(model), renamed, RunOptions(seed=seed), exact).hold().verdict]


def all_series() -> Iterator[Series]:
    """A line's seeds follow from its place, so new lines go at the end."""
    for name in FAMILIES:
        yield Series("coverage", name, partial(_coverage, name, 0.95))
    for confidence in OTHER_CONFIDENCES:
        name = next(iter(FAMILIES))
        yield Series("coverage", f"{name} at {confidence:.0%}", partial(_coverage, name, confidence))
    for name in FAMILIES:
        yield Series("right models", name, partial(_right_model, name, None))
    for name in PLANTED:
        yield Series("planted errors", name, partial(_planted_error, name))
    yield Series("coverage", RARE_LONG_SERVICES, partial(_coverage, RARE_LONG_SERVICES, 0.95))
    for name in HARD_CASES:
        yield Series("hard cases", name, partial(_misses, name))
    for name in HEAVY_TAILED:
        yield Series("right models", name, partial(_right_model, name, BUDGET))
    for name in CHAINS:
        yield Series("chains", name, partial(chain_misses, name))
    for name in RULE_FAMILIES:
        yield Series("coverage", name, partial(_coverage, name, 0.95))
    for name in HARD_RULES:
        yield Series("hard cases", name, partial(_misses, name))
    for name in RULE_FAMILIES:
        yield Series("right models", name, partial(_right_model, name, None))
    for name in RARE_EVENTS:
        yield Series("rare events", name, partial(rare_misses, name))
    for name in DERIVED:
        yield Series("derived costs", name, partial(derived_coverage, name))
    for name in DAY_FAMILIES:
        yield Series("coverage", name, partial(_coverage, name, 0.95))
    for name in HARD_DAYS:
        yield Series("hard cases", name, partial(_misses, name))
    for name in NETWORK_FAMILIES:
        yield Series("coverage", name, partial(_coverage, name, 0.95))
    for name in HARD_NETWORKS:
        yield Series("hard cases", name, partial(_misses, name))


def measured(series: Series, seeds: range, workers: int, on_run: Callable[[], None]) -> dict[str, Any]:
    """Coverage is in percent of the resolved intervals; all else is a count."""
    from joblib import Parallel, delayed

    counts: Counter[str] = Counter()
    for outcomes in Parallel(workers, return_as="generator")(delayed(series.trial)(seed) for seed in seeds):
        counts.update(outcomes)
        on_run()
    row: dict[str, Any] = {"experiment": series.experiment, "name": series.name, "runs": len(seeds)}
    if series.experiment in ("hard cases", "chains", "rare events"):
        return row | {outcome: counts[outcome] for outcome in ("unresolved", "covered", "missed")}
    if series.experiment not in ("coverage", "derived costs"):
        return row | {verdict: counts[verdict] for verdict in ("agree", "inconclusive", "disagree")}
    columns = COVERED_ROWS if series.experiment == "coverage" else COSTS
    resolved = {name: counts[f"{name} resolved"] for name in columns}
    shares = {name: 100 * counts[f"{name} covered"] / count if count else None for name, count in resolved.items()}
    return row | shares | {"unresolved": counts["unresolved"]}
