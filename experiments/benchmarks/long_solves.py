"""The commands whose exact answers keep a user waiting longest, beside a fixed piece of linear algebra."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import simq
from experiments.benchmarks.harness import Measurement, check_match, cpu_seconds
from experiments.benchmarks.tree_qbd import erlang_delay, two_classes
from experiments.bundled import find_model
from experiments.comparison.default_rows import default_rows
from experiments.comparison.references import Exact
from simq.running.options import RunOptions

BASELINE_ORDER = 1000
SIMULATED = 20_000_000
ERLANGS, DELAYED = 5000, 0.2


def _beside_baseline(work: str, task: Callable[[], Any], most_seconds: float | None) -> tuple[Measurement, Any]:
    matrix = np.random.default_rng(0).random((BASELINE_ORDER, BASELINE_ORDER))
    baseline, _ = cpu_seconds(lambda: matrix @ matrix, repeats=5)
    seconds, result = cpu_seconds(task, repeats=1)
    detail = f"{seconds / baseline:.0f} matrix products of order {BASELINE_ORDER:,}, at {baseline:.3f} s each"
    return Measurement(work, seconds, "CPU seconds", at_most=most_seconds, detail=detail), result


def _command(name: str, model: simq.Model, *options: str) -> Any:
    """The JSON of a whole process."""
    with TemporaryDirectory() as folder:
        model.save(path := Path(folder) / "model.toml")
        words = [sys.executable, "-c", "from experiments.cli import main; main()", name, str(path), *options, "--json"]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        return json.loads(subprocess.run(words, check=True, capture_output=True, env=environment).stdout)


def _solve(name: str, model: simq.Model) -> Measurement:
    measurement, answer = _beside_baseline(f"simq solve, {name}", partial(_command, "solve", model), 3.5)
    ninetieth = next(row["exact"] for row in answer["results"] if row["measure"] == "waiting_time.quantile(0.9)")
    tail = f"waiting_time.sf({ninetieth})"
    check_match(name, simq.simulate(model, [tail], seed=1, customers=SIMULATED)[tail].estimate or 0.0, 0.1, 0.3)
    return measurement


def _size() -> Measurement:
    work = f"simq size, Erlang C at {ERLANGS:,} erlangs"
    model = simq.Model(simq.Poisson(ERLANGS), simq.Exponential(1), servers=2 * ERLANGS)
    measurement, answer = _beside_baseline(
        work, partial(_command, "size", model, "--target", f"waiting_time.sf(0) <= {DELAYED}"), 1
    )
    if not erlang_delay(answer["servers"], ERLANGS) <= DELAYED < erlang_delay(answer["servers"] - 1, ERLANGS):
        raise AssertionError(f"{work}: by Erlang's formula, {answer['servers']} is not the fewest servers")
    return measurement


def _exact_side(name: str, model: simq.Model) -> Measurement:
    def values() -> list[Any]:
        exact = Exact(model)
        return [exact(row) for row in default_rows(model, exact, RunOptions(1))]

    return _beside_baseline(f"the exact side of compare, {name}", values, None)[0]


def run() -> Iterator[Measurement]:
    yield _solve("M/E3/50", simq.Model(simq.Poisson(45), simq.Erlang(3, mean=1), servers=50))
    batches = {"kind": "poisson", "rate": 0.0008, "size": {"kind": "geometric", "mean": 1000}}
    yield _solve("M/D/1 with geometric batches of mean 1,000", simq.Model(batches, simq.Deterministic(1)))
    yield _solve("LCFS with 8 servers", two_classes("lcfs", 8, 0.9))
    yield _size()
    yield _exact_side("M/M/1000", simq.Model(simq.Poisson(950), simq.Exponential(1), servers=1000))
    impatient = simq.Model(simq.Poisson(2000), simq.Exponential(1), servers=2000, patience=simq.Exponential(0.5))
    yield _exact_side("Erlang A with 2,000 agents", impatient)
    for name in ("he2012-example-6-2", "masuyama2003-example-1-i-gd-10"):
        example = find_model(name)
        assert isinstance(example, simq.Model)
        yield _exact_side(name, example)
