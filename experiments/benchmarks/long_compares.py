"""The comparisons that keep a user waiting longest."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import simq
from experiments.benchmarks.commands import beside_baseline, command_json
from experiments.benchmarks.harness import Measurement
from experiments.bundled import example
from experiments.calibration.families import ERLANG_A, ERLANG_C, MANY_SERVERS

SLOWEST_EXAMPLES = ("chakravarthy2022-example-5-nca", "he2012-example-6-2", "masuyama2003-example-1-i-gd-10")
SEEDS = (1, 2, 3)  # the length of a run, and so its time, may differ fourfold from one seed to the next


def _compare(name: str, model: simq.Model, most_seconds: float) -> Measurement:
    """The median over the seeds."""
    work, runs = f"simq compare, {name}", []
    command_json("compare", model, "--customers", "1000")  # so that compiling is not timed
    for seed in SEEDS:
        timed, answer = beside_baseline(work, partial(command_json, "compare", model, f"--seed={seed}"), most_seconds)
        if answer["verdict"] != "agree":
            raise AssertionError(f"{work}, seed {seed}: {answer['verdict']}. {answer['explanation']}")
        runs.append((timed, answer["customers"]))
    each = ", ".join(f"{timed.figure:.1f} s for {customers / 1e6:.0f} million" for timed, customers in runs)
    middle = sorted((timed for timed, _ in runs), key=lambda timed: timed.figure)[len(runs) // 2]
    return replace(middle, detail=f"{middle.detail}; by seed, {each} customers")


def run() -> Iterator[Measurement]:
    yield _compare("M/M/1000 at load 0.95", MANY_SERVERS[ERLANG_C](), 11)
    yield _compare("Erlang A with 2,000 agents at load 0.95", MANY_SERVERS[ERLANG_A](), 13)
    yield _compare(
        "Erlang A with 2,000 agents at load 1", MANY_SERVERS[ERLANG_A]().replace(arrivals=simq.Poisson(2000)), 13
    )
    for name in SLOWEST_EXAMPLES:
        yield _compare(name, example(name), 6)
