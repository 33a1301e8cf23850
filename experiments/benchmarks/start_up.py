"""The whole process of `simq solve` on a small model, beside the import that it cannot do without."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

from experiments.benchmarks.harness import Measurement, cpu_seconds

SOLVE = "from experiments.cli import main; main(['solve', 'he2012-example-6-1'])"


def run() -> Iterator[Measurement]:
    ours, bare = (
        cpu_seconds(partial(subprocess.run, [sys.executable, "-c", code], check=True, capture_output=True), 9)[0]
        for code in (SOLVE, "import scipy.linalg")
    )
    detail = f"{ours:.3g} s against {bare:.3g} s"
    yield Measurement(
        "simq solve, the whole process", ours / bare, "times importing scipy.linalg", at_most=2, detail=detail
    )
