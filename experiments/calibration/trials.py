"""The three experiments: coverage of intervals, false alarms, and planted errors."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import analytic
import simq
from experiments.bundled import example
from experiments.calibration.families import FAMILIES, OTHER_CONFIDENCES, PLANTED, RARE_LONG_SERVICES, family
from experiments.comparing import compare
from experiments.default_rows import default_rows
from experiments.references import Exact
from simq.defaults import main_time
from simq.estimation.reading import exact_only
from simq.model.queue import Model
from simq.options import RunOptions

COVERED_ROWS = ("mean", "1% tail", "99% quantile", "mean count")


class Series(NamedTuple):
    """Runs of one kind. `trial` takes a seed and gives the outcomes to count."""

    experiment: str
    name: str
    trial: Callable[[int], Sequence[str]]


@cache
def _covered_values(name: str) -> dict[str, float]:
    time, exact = main_time(family(name)), analytic.solve(family(name))
    far = exact[f"{time}.quantile(0.99)"]
    measures = f"{time}.mean", f"{time}.sf({far:.3g})", f"{time}.quantile(0.99)", "in_system.mean"
    return {measure: exact[measure] for measure in measures}


def _coverage(name: str, confidence: float, seed: int) -> list[str]:
    values = _covered_values(name)
    run, outcomes = simq.simulate(family(name), list(values), seed=seed, confidence=confidence), []
    for row, value, found in zip(COVERED_ROWS, values.values(), run.values(), strict=True):
        if found.resolved and found.low is not None and found.high is not None:
            outcomes += [f"{row} resolved", *([f"{row} covered"] if found.low <= value <= found.high else [])]
    return outcomes


def _default_values(model: Model) -> dict[str, float]:
    """What `compare` would check by default. They are passed as claims, so that each model is solved once."""
    exact = Exact(model)
    rows = [row for row in default_rows(model, exact, RunOptions(seed=0)) if not exact_only(row, model)]
    return {row.text: value for row in rows if (value := exact(row).value) is not None}


@cache
def _right_values(name: str | None) -> dict[str, float]:
    return _default_values(family(name) if name else example("he2012-example-6-1"))


def _right_model(name: str, seed: int) -> list[str]:
    return [compare(family(name), claims=_right_values(name), seed=seed).verdict]


def _planted_error(name: str, seed: int) -> list[str]:
    change, rename = PLANTED[name]
    claims = {rename(measure): value for measure, value in _right_values(None).items()}
    return [compare(change(example("he2012-example-6-1")), claims=claims, seed=seed).verdict]


def all_series() -> Iterator[Series]:
    for name in FAMILIES:
        yield Series("coverage", name, partial(_coverage, name, 0.95))
    for confidence in OTHER_CONFIDENCES:
        name = next(iter(FAMILIES))
        yield Series("coverage", f"{name} at {confidence:.0%}", partial(_coverage, name, confidence))
    for name in FAMILIES:
        yield Series("right models", name, partial(_right_model, name))
    for name in PLANTED:
        yield Series("planted errors", name, partial(_planted_error, name))
    yield Series("coverage", RARE_LONG_SERVICES, partial(_coverage, RARE_LONG_SERVICES, 0.95))


def measured(series: Series, seeds: range, workers: int, on_run: Callable[[], None]) -> dict[str, Any]:
    """Coverage is in percent of the resolved intervals; verdicts are counts."""
    from joblib import Parallel, delayed

    counts: Counter[str] = Counter()
    for outcomes in Parallel(workers, return_as="generator")(delayed(series.trial)(seed) for seed in seeds):
        counts.update(outcomes)
        on_run()
    row: dict[str, Any] = {"experiment": series.experiment, "name": series.name, "runs": len(seeds)}
    if series.experiment != "coverage":
        return row | {verdict: counts[verdict] for verdict in ("agree", "inconclusive", "disagree")}
    resolved = {name: counts[f"{name} resolved"] for name in COVERED_ROWS}
    shares = {name: 100 * counts[f"{name} covered"] / count if count else None for name, count in resolved.items()}
    return row | shares | {"unresolved": len(seeds) * len(resolved) - sum(resolved.values())}
