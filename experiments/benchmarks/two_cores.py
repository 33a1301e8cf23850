"""One long run on two cores against one, in wall time. It needs two idle cores."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import simq
from experiments.benchmarks.engines import STATISTICS, queues
from experiments.benchmarks.harness import Measurement, Turns, in_turns
from simq.model.queue import Model

ROUNDS, TARGET = 5, 1.5


def _timed(model: Model, customers: int, workers: int, seed: int) -> tuple[float, Any]:
    started = time.perf_counter()
    run = simq.simulate(model, STATISTICS, seed=seed, customers=customers, workers=workers)
    return time.perf_counter() - started, run.to_dict()


def _gain(name: str, model: Model, customers: int, target: float | None) -> Measurement:
    simq.simulate(model, STATISTICS, seed=0, customers=1000)  # compiles the loops
    timed = in_turns({str(count): partial(_timed, model, customers, count) for count in (1, 2)}, ROUNDS)
    one, two = (Turns(*map(list, zip(*turns.results, strict=True))) for turns in timed.values())
    if one.results != two.results:
        raise AssertionError(f"{name}: two cores gave other numbers than one")
    cost = timed["2"].times_as_long_as(timed["1"])
    detail = f"{two.typical:.2g} s against {one.typical:.2g} s of wall time, for {cost:.2f} times the CPU time"
    return Measurement(f"One run of {name} on two cores", one.times_as_long_as(two), "times one", target, None, detail)


def run() -> Iterator[Measurement]:
    plain = queues()
    for name, model in plain.items():
        yield _gain(name, model, 2**26, TARGET)
    yield _gain("M/M/10/100", plain["M/M/10"].replace(capacity=100), 2**24, TARGET)
    with_a_rule = plain["M/M/1"].replace(arrivals=simq.Poisson(0.63), feedback=0.3)
    yield _gain("M/M/1 with feedback", with_a_rule, 2**23, None)
