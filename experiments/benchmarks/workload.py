"""The workload method on the worst case of Masuyama and Takine (2003), and its cost in heavy traffic."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import analytic
from experiments.benchmarks.harness import Measurement, check_match, cpu_seconds, in_fresh_process
from experiments.bundled import example
from simq.model.queue import Model

WORST_CASE = "masuyama2003-example-1-i-gd-10"
PRINTED_MEAN = 39.3295  # Table 4
LEFT_OUT = 1e-6


def _whole_law() -> tuple[tuple[int, ...], float, float]:
    pmf, left_out = analytic.solve(example(WORST_CASE), "workload")["in_system[1,2]"].table(LEFT_OUT)
    return pmf.shape, left_out, float((pmf * np.indices(pmf.shape).sum(axis=0)).sum())


def _at_load(load: float) -> Model:
    model = example(WORST_CASE)
    return model.replace(classes={name: model.service_of(name).scaled(load / model.load) for name in model.class_names})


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

    light, heavy = (cpu_seconds(partial(_usual_measures, _at_load(load)))[0] for load in (0.9, 0.999))
    detail = f"{heavy * 1e3:.0f} ms against {light * 1e3:.0f} ms"
    yield Measurement("workload at load 0.999", heavy / light, "times the cost at 0.9", at_most=3, detail=detail)
