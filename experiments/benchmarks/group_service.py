"""Group service with large groups, and in heavy traffic."""

from collections.abc import Iterator
from functools import partial

import analytic
import simq
from experiments.benchmarks.harness import Measurement, check_match, cpu_seconds, heavy_traffic_cost, in_fresh_process
from experiments.bundled import example

ARRIVALS = example("chakravarthy2022-example-1-pca").arrivals
MEANS = ("idle_probability", "in_queue.mean", "in_service.mean", "idle_period.mean", "busy_period.mean", "decay_rate")
TIMES = ("waiting_time.var", "sojourn_time.var")


def _solve(largest: int, load: float, measures: tuple[str, ...]) -> list[float]:
    """Chakravarthy's Example 3 with positively correlated arrivals, where the system is empty with 1 - `load`."""
    times = [simq.Erlang(5, mean=size * load) for size in range(1, largest + 1)]
    exact = analytic.solve(simq.Model(ARRIVALS, group_service=simq.GroupService(times)), "group-service")
    values = [exact[measure] for measure in measures]
    check_match(f"group service with b = {largest}", exact["idle_probability"], 1 - load, 1e-8)
    return values


def run() -> Iterator[Measurement]:
    for what, measures in (
        ("measures 1 to 7", MEANS),
        ("also the variances of the wait and the sojourn", MEANS + TIMES),
    ):
        work = f"group service, b = 50, 1,250 phases: {what}"
        seconds, megabytes, _ = in_fresh_process(partial(_solve, 50, 0.9, measures))
        yield Measurement(work, seconds, "CPU seconds", at_most=5)
        yield Measurement(work, megabytes, "MB", at_most=1000)
    (base, _), (seconds, _) = (cpu_seconds(partial(_solve, 5, load, MEANS), 10) for load in (0.9, 0.999))
    yield Measurement("group service, b = 5: measures 1 to 7", base, "CPU seconds", at_most=0.02)
    yield heavy_traffic_cost("group service, b = 5", base, seconds)
