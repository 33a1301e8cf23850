"""The throughput of a long sweep on two workers against one. It needs two idle cores."""

import time
from collections.abc import Iterator

import numpy as np

import simq
from experiments.benchmarks.harness import Measurement
from experiments.sweeping.sweep import sweep
from experiments.sweeping.table import Sweep

MODEL = simq.Model(simq.Poisson(1.0), simq.Exponential(2.0))
LOADS = np.linspace(0.5, 0.9, 32)
SECONDS_ON_ONE = 33
TRIAL_CUSTOMERS = 2**23  # a shorter trial would mostly time the work at each doubling


def _timed(customers: int, workers: int) -> tuple[float, Sweep]:
    """In wall time, which includes starting the workers."""
    started = time.perf_counter()
    table = sweep(MODEL, {"load": LOADS}, "waiting_time.mean", seed=1, customers=customers, workers=workers)
    return time.perf_counter() - started, table


def run() -> Iterator[Measurement]:
    _timed(2**12, 1)  # compiles the loops
    simulating = _timed(TRIAL_CUSTOMERS, 1)[0] - _timed(2**12, 1)[0]
    customers = round(TRIAL_CUSTOMERS * SECONDS_ON_ONE / simulating)
    (one, alone), (two, spread) = _timed(customers, 1), _timed(customers, 2)
    if not alone.equals(spread):
        raise AssertionError("two workers gave other numbers than one")
    yield Measurement(
        f"Sweep of {len(LOADS)} loads on two workers", one / two, "times one worker", at_least=1.7,
        detail=f"{two:.1f} s against {one:.1f} s of wall time, {customers:,} customers a point",
    )  # fmt: skip
