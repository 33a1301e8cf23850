"""Models on which the intervals of derived measures are counted against closed forms."""

import math
from collections.abc import Callable
from typing import NamedTuple

import simq
from experiments.calibration.outcomes import outcome

COSTS = ("linear", "nonlinear", "kinked")


class Case(NamedTuple):
    """Each cost is a text with its true value. The kinked one has its kink at the true value of its parts."""

    model: simq.Model
    costs: tuple[tuple[str, float], ...]


def _n_policy(load: float = 0.5, threshold: int = 4) -> Case:
    """M/M/1 whose server rests until `threshold` wait, which adds (threshold - 1) / 2 to the mean number."""
    model = simq.Model(simq.Poisson(load), simq.Exponential(1), setup=simq.Setup(threshold=threshold))
    number, starts = load / (1 - load) + (threshold - 1) / 2, load * (1 - load) / threshold
    linear = "in_system.mean + 10 * utilization + 16 * switched_off.mean"
    nonlinear = "in_system.mean^2 + 100 * throughput * (1 - utilization) / setup.threshold"
    kinked = f"10 * switched_off.mean + 5 * max(0, in_system.mean - {number!r})"
    return Case(
        model,
        (
            (linear, number + 10 * load + 16 * (1 - load)),
            (nonlinear, number**2 + 100 * starts),
            (kinked, 10 * (1 - load)),
        ),
    )


def _heavy_load(load: float = 0.9) -> Case:
    """M/M/1. The first cost is a small difference of two large measures that err together."""
    model = simq.Model(simq.Poisson(load), simq.Exponential(1))
    stay = 1 / (1 - load)
    far = stay * math.log(10)
    linear = "in_system.mean - 0.9 * waiting_time.mean"
    nonlinear = "exp(sojourn_time.quantile(0.9) / 10) / idle_probability"
    kinked = f"max(sojourn_time.mean / {stay!r}, utilization / {load!r})"
    return Case(model, ((linear, (load - 0.9 * load) * stay), (nonlinear, math.exp(far / 10) * stay), (kinked, 1.0)))


DERIVED: dict[str, Callable[[], Case]] = {"N-policy at load 0.5": _n_policy, "one server at load 0.9": _heavy_load}


def derived_coverage(name: str, seed: int) -> list[str]:
    from experiments.sweeping.sweep import sweep

    model, costs = DERIVED[name]()
    texts, truths = zip(*costs, strict=True)
    table = sweep({name: model}, derived=dict(zip(COSTS, texts, strict=True)), seed=seed)
    rows = zip(COSTS, truths, table.findings.results, strict=True)
    return [f"{cost} {outcome(row['resolved'], row['low'], row['high'], truth)}" for cost, truth, row in rows]
