"""The workload method on the worst case of Masuyama and Takine (2003), and its cost in heavy traffic."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import analytic
from experiments.benchmarks.harness import Measurement, check_match, cpu_seconds, heavy_traffic_cost, in_fresh_process
from experiments.bundled import example
from experiments.sweeping.load import at_load
from simq.model.queue import Model

WORST_CASE = "masuyama2003-example-1-i-gd-10"
PRINTED_MEAN = 39.3295  # Table 4
LEFT_OUT = 1e-6


def _whole_law() -> tuple[tuple[int, ...], float, float]:
    pmf, left_out = analytic.solve(example(WORST_CASE), "workload")["in_system[1,2]"].table(LEFT_OUT)
    return pmf.shape, left_out, float((pmf * np.indices(pmf.shape).sum(axis=0)).sum())


def _usual_measures(model: Model) -> float:
    """The mean count, after a mean, a tail and the head of a pmf. Little's law checks it against the waits."""
    exact = analytic.solve(model, "workload")
    wait = exact["waiting_time"]
    wait.sf(wait.mean())
    exact["in_system"].pmf(np.arange(20))
    check_match("Little's law", exact["in_queue.mean"], exact["throughput"] * wait.mean(), 1e-9)
    return float(exact["in_system.mean"])


def run() -> Iterator[Measurement]:
    work = "whole joint law of Case (I, GD), g = 10"
    seconds, megabytes, (shape, left_out, mean) = in_fresh_process(_whole_law)
    check_match(work, mean, PRINTED_MEAN, 1e-4)  # the mass left out lies at counts of several hundred
    yield Measurement(work, seconds, "CPU seconds", at_most=5, detail=f"{shape[0]} × {shape[1]} cells")
    yield Measurement(work, megabytes, "MB", at_most=1000)
    yield Measurement(work, left_out, "of the mass left out", at_most=LEFT_OUT)

    models = (at_load(example(WORST_CASE), load) for load in (0.9, 0.999))
    yield heavy_traffic_cost("workload", *(cpu_seconds(partial(_usual_measures, model))[0] for model in models))
