"""The time that rare-event simulation takes to reach 2%, on probabilities near 1e-9 and 1e-15."""

from collections.abc import Iterator
from functools import partial
from statistics import median

import analytic
import simq
from experiments.benchmarks.harness import Measurement, check_match, in_turns
from experiments.bundled import example
from experiments.calibration.rare import BURSTY

PRECISION, ROUNDS = 0.02, 3
TARGET = 10


def _cases() -> Iterator[tuple[str, simq.Model, str]]:
    md1, bursty = simq.Model(simq.Poisson(0.8), simq.Deterministic(1)), simq.Model(BURSTY, simq.Deterministic(0.4))
    for name, model, levels in (
        ("M/D/1", md1, (48, 80)),
        ("He's Example 6.1", example("he2012-example-6-1"), (80, 134)),
    ):
        yield from ((name, model, f"waiting_time.sf({level})") for level in levels)
    for name, model, rooms in (("M/D/1", md1, (45, 77)), ("MAP/D/1", bursty, (33, 56))):
        yield from ((f"{name}/{room}", model.replace(capacity=room), "loss_probability") for room in rooms)


def _simulated(model: simq.Model, measure: str, seed: int) -> simq.Simulation:
    return simq.simulate(model, measure, rare=True, seed=seed, precision=PRECISION)


def run() -> Iterator[Measurement]:
    for name, model, measure in _cases():
        simq.simulate(model, measure, rare=True, customers=1)  # so that compiling is not timed
        timed = in_turns({name: partial(_simulated, model, measure)}, ROUNDS)[name]
        exact = analytic.solve(model)[measure]
        for result in timed.results:
            found = result[measure]
            if not found.resolved or found.high - found.low > 2 * PRECISION * found.estimate:
                raise AssertionError(f"{name}: {measure} did not reach its precision")
            check_match(name, found.estimate, exact, 2 * PRECISION)
        yield Measurement(
            f"{name}, {measure} = {exact:.2g}, to {PRECISION:.0%}",
            timed.typical,
            "CPU seconds",
            at_most=TARGET,
            detail=f"{median(result.customers for result in timed.results):,} customers",
        )
