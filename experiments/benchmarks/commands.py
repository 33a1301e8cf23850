"""Whole commands, timed beside a fixed piece of linear algebra."""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import simq
from experiments.benchmarks.harness import Measurement, cpu_seconds

BASELINE_ORDER = 1000


def beside_baseline(work: str, task: Callable[[], Any], most_seconds: float | None) -> tuple[Measurement, Any]:
    matrix = np.random.default_rng(0).random((BASELINE_ORDER, BASELINE_ORDER))
    baseline, _ = cpu_seconds(lambda: matrix @ matrix, repeats=5)
    seconds, result = cpu_seconds(task, repeats=1)
    detail = f"{seconds / baseline:.0f} matrix products of order {BASELINE_ORDER:,}, at {baseline:.3f} s each"
    return Measurement(work, seconds, "CPU seconds", at_most=most_seconds, detail=detail), result


def command_json(name: str, model: simq.Model, *options: str) -> Any:
    """The JSON of a whole process."""
    with TemporaryDirectory() as folder:
        model.save(path := Path(folder) / "model.toml")
        words = [sys.executable, "-c", "from experiments.cli import main; main()", name, str(path), *options, "--json"]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        done = subprocess.run(words, check=False, capture_output=True, text=True, env=environment)
    if not done.stdout or (done.returncode and name != "compare"):  # there, the status tells the verdict
        raise AssertionError(f"simq {name} gave no answer: {done.stderr}")
    return json.loads(done.stdout)
