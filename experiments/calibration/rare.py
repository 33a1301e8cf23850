"""Models on which the intervals of rare-event simulation are counted against exact values."""

from collections.abc import Callable
from functools import cache

import analytic
import simq
from experiments.bundled import example
from experiments.calibration.outcomes import outcome

PRECISION = 0.1
BURSTY = simq.MAP([[-2.2, 0.1], [0.15, -0.75]], [[2, 0.1], [0.05, 0.55]])

RARE_EVENTS: dict[str, tuple[Callable[[], simq.Model], str]] = {
    "a wait with several phases": (lambda: example("he2012-example-6-1"), "waiting_time.sf(100)"),
    "a loss with correlated arrivals": (
        lambda: simq.Model(BURSTY, simq.Erlang(2, mean=0.4), capacity=50),
        "loss_probability",
    ),
    "a wait with mixed batches": (lambda: example("he2012-example-6-2"), "waiting_time[5].sf(65)"),
    "a loss with batches": (
        lambda: simq.Model(simq.Poisson(0.2, size=simq.GeometricSize(2)), simq.Exponential(1), capacity=55),
        "loss_probability",
    ),
}


@cache
def _truth(name: str) -> tuple[simq.Model, str, float]:
    build, measure = RARE_EVENTS[name]
    return (model := build()), measure, analytic.solve(model)[measure]


def rare_misses(name: str, seed: int) -> list[str]:
    model, measure, truth = _truth(name)
    found = simq.simulate(model, measure, rare=True, seed=seed, precision=PRECISION)[measure]
    return [outcome(found.resolved, found.low, found.high, truth)]
