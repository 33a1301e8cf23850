"""The experiments: coverage of intervals, hard cases, false alarms, and planted errors."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

import analytic
import simq
from experiments.bundled import example
from experiments.calibration.chains import CHAINS, chain_misses
from experiments.calibration.days import DAY_FAMILIES, HARD_DAYS
from experiments.calibration.derived import DERIVED, derived_coverage
from experiments.calibration.families import (
    FAMILIES,
    MANY_SERVERS,
    OTHER_CONFIDENCES,
    PLANTED,
    PLANTED_AMONG_MANY,
    RARE_LONG_SERVICES,
    RULE_FAMILIES,
    Planted,
    family,
)
from experiments.calibration.hard_cases import BUDGET, HARD_CASES, HARD_RULES, HEAVY_TAILED, HardCase
from experiments.calibration.networks import HARD_NETWORKS, NETWORK_FAMILIES
from experiments.calibration.outcomes import outcome
from experiments.calibration.rare import RARE_EVENTS, rare_misses
from experiments.comparison.compare import default_questions
from experiments.comparison.references import Exact
from experiments.comparison.thin_rows import with_thin_rows_marked
from experiments.comparison.trial import Trial
from experiments.comparison.verdict import Question
from simq.measures import parse
from simq.model.queue import Model
from simq.running.defaults import main_time
from simq.running.options import RunOptions

COVERED_ROWS = ("mean", "1% tail", "99% quantile", "mean count")
RIGHT_AND_LONG = 10  # runs of a right model with many servers, each of which takes seconds


class Series(NamedTuple):
    """Runs of one kind. `trial` takes a seed and gives the outcomes to count."""

    experiment: str
    name: str
    trial: Callable[[int], Sequence[str]]
    runs: int | None = None  # if not as many as its experiment's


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
    rows = _covered_values(name)
    run = simq.simulate(_family(name), [measure for measure, _ in rows.values()], seed=seed, confidence=confidence)
    return [
        f"{row} {outcome(found.resolved, found.low, found.high, value)}"
        for (row, (_, value)), found in zip(rows.items(), run.values(), strict=True)
    ]


@cache
def _hard_case(name: str) -> tuple[HardCase, float]:
    case = (HARD_CASES | HARD_RULES | HARD_DAYS | HARD_NETWORKS)[name]()
    return case, analytic.solve(case.model)[case.measure] if case.truth is None else case.truth


def _misses(name: str, seed: int) -> list[str]:
    (model, measure, _, run), truth = _hard_case(name)
    result = run(model, measure, seed) if run else simq.simulate(model, measure, seed=seed, max_customers=BUDGET)
    found = result[measure]
    return [outcome(found.resolved, found.low, found.high, truth)]


@cache
def _right_values(name: str | None) -> tuple[Model, Exact, list[Question]]:
    """What `compare` checks by default, so that each model is solved once."""
    build = (HEAVY_TAILED | MANY_SERVERS).get(name or "")
    model = build() if build else family(name) if name else example("he2012-example-6-1")
    exact = Exact(model)
    return model, exact, with_thin_rows_marked(default_questions(model, exact, RunOptions(seed=0)), model)


def _right_model(name: str, budget: int | None, seed: int) -> list[str]:
    model, exact, questions = _right_values(name)
    return [Trial(model, questions, RunOptions(seed=seed, max_customers=budget), exact).hold().verdict]


def _planted_error(planted: Planted, seed: int) -> list[str]:
    model, exact, questions = _right_values(planted.model)
    renamed = [each._replace(measure=parse(planted.rename(each.measure.text), model)) for each in questions]
    return [Trial(planted.change(model), renamed, RunOptions(seed=seed), exact).hold().verdict]


def all_series() -> Iterator[Series]:
    """A line's seeds follow from its place, so new lines go at the end."""
    for name in FAMILIES:
        yield Series("coverage", name, partial(_coverage, name, 0.95))
    for confidence in OTHER_CONFIDENCES:
        name = next(iter(FAMILIES))
        yield Series("coverage", f"{name} at {confidence:.0%}", partial(_coverage, name, confidence))
    for name in FAMILIES:
        yield Series("right models", name, partial(_right_model, name, None))
    for name, planted in PLANTED.items():
        yield Series("planted errors", name, partial(_planted_error, planted))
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
    for name in MANY_SERVERS:
        yield Series("many servers", f"{name}, right", partial(_right_model, name, None), RIGHT_AND_LONG)
    for name, planted in PLANTED_AMONG_MANY.items():
        yield Series("many servers", f"{planted.model}, {name}", partial(_planted_error, planted))
