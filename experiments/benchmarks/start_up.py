"""The whole process of `simq solve` on a small model, beside the import that it cannot do without."""

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial

from experiments.benchmarks.harness import Measurement, in_turns

SOLVE = "from experiments.cli import main; main(['solve', 'he2012-example-6-1'])"


def _python(code: str, _: int) -> None:
    # Idle BLAS threads spin, which would add the same large time to both.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, env=environment)


def run() -> Iterator[Measurement]:
    ours, bare = in_turns({code: partial(_python, code) for code in (SOLVE, "import scipy.linalg")}, 15).values()
    yield Measurement(
        "simq solve, the whole process",
        ours.times_as_long_as(bare),
        "times importing scipy.linalg",
        at_most=2,
        detail=f"{ours.typical:.3g} s against {bare.typical:.3g} s",
    )
