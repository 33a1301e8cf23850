"""Memory over a short and a long run, of a plain queue and of one with rules, and the precision of the clock."""

from collections.abc import Iterator
from functools import partial

import analytic
import simq
from experiments.benchmarks.harness import Measurement, check_match, in_fresh_process
from simq.model.queue import Model

# The clock passes 2^63 ticks in the long run, and one tick lost anywhere would show in the service time.
PLAIN = Model(simq.Poisson(0.1), simq.Deterministic(0.9), discipline="lcfs")
MEAN_WAIT = 0.1 * 0.9**2 / (2 * (1 - 0.09))
WITH_RULES = Model(
    simq.Poisson(2),
    simq.Exponential(1),
    servers=3,
    capacity=6,
    feedback=0.1,
    retrial=simq.Retrial(simq.Exponential(mean=2), probability=0.8),
    breakdown=simq.Breakdown(simq.Exponential(mean=20), simq.Exponential(mean=1)),
)
MEASURES = ["in_system.mean", "waiting_time.mean", "sojourn_time.mean", "waiting_time.quantile(0.99)"]
MOST_MEGABYTES, MOST_GROWTH = 500, 1.1


def _simulate(model: Model, customers: int) -> list[float]:
    return [found.estimate or 0.0 for found in simq.simulate(model, MEASURES, seed=1, customers=customers).values()]


def _memory(name: str, model: Model, short: int, long: int) -> Iterator[Measurement]:
    _simulate(model, 1000)  # so that compiling is in neither figure
    exact, peaks = analytic.solve(model)["in_system.mean"], []
    for customers in (short, long):
        seconds, megabytes, (in_system, wait, sojourn, _) = in_fresh_process(partial(_simulate, model, customers))
        check_match("the mean number in the system", in_system, exact, 20 / customers**0.5)
        if model is PLAIN:
            check_match("the mean wait", wait, MEAN_WAIT, 20 / customers**0.5)
            check_match("the service time", sojourn - wait, model.mean_service_time, 1e-10)
        work = f"Peak memory, {name}, {customers // 10**6:,} million customers"
        yield Measurement(work, megabytes, "MB", at_most=MOST_MEGABYTES, detail=f"{seconds:.3g} s")
        peaks.append(megabytes)
    yield Measurement(f"Peak memory, {name}, long run", peaks[1] / peaks[0], "times the short", at_most=MOST_GROWTH)


def run() -> Iterator[Measurement]:
    yield from _memory("a plain queue", PLAIN, 10**7, 10**9)
    yield from _memory("retrials, breakdowns and feedback", WITH_RULES, 10**6, 10**8)
