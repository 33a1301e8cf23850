"""Memory and the precision of the clock, from ten million customers to a billion."""

from collections.abc import Iterator
from functools import partial

import simq
from experiments.benchmarks.harness import Measurement, check_match, in_fresh_process

# The clock passes 2^63 ticks in the long run, and one tick lost anywhere would show in the service time.
MODEL = simq.Model(simq.Poisson(0.1), simq.Deterministic(0.9), discipline="lcfs")
MEAN_WAIT = 0.1 * 0.9**2 / (2 * (1 - 0.09))


def _simulate(customers: int) -> tuple[float, ...]:
    measures = ["waiting_time.mean", "sojourn_time.mean", "waiting_time.quantile(0.99)", "in_system.mean"]
    return tuple(
        found.estimate or 0.0 for found in simq.simulate(MODEL, measures, seed=1, customers=customers).values()
    )


def run() -> Iterator[Measurement]:
    _simulate(1000)  # so that compiling is in neither figure
    for name, customers in (("10 million", 10**7), ("a billion", 10**9)):
        seconds, megabytes, (wait, sojourn, *_) = in_fresh_process(partial(_simulate, customers))
        check_match("the mean wait", wait, MEAN_WAIT, 20 / customers**0.5)
        check_match("the service time", sojourn - wait, 0.9, 1e-10)
        yield Measurement(f"Peak memory, {name} customers", megabytes, "MB", at_most=500, detail=f"{seconds:.3g} s")
