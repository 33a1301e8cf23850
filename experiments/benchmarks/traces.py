"""Fitting a MAP to 200,000 gaps, and reading and replaying a log of 10 million rows."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import analytic
import simq
from analytic.fitting import fit_map
from experiments.benchmarks.harness import Measurement, check_match, cpu_seconds, in_fresh_process
from experiments.fitting.checks import drawn_rows

GAPS = 200_000
ROWS = 10_000_000
ROWS_PER_WRITE = 100_000
KNOWN_MAP = simq.MMPP(
    [[-0.03, 0.02, 0.01, 0], [0.05, -0.15, 0.05, 0.05], [0.1, 0.1, -0.3, 0.1], [0.2, 0.2, 0.2, -0.6]], [0.2, 1, 4, 16]
)


def _at_load(arrivals: simq.MAP | simq.MMPP, load: float) -> simq.Model:
    return simq.Model(arrivals, simq.Exponential(mean=load / arrivals.customer_rate()))


def _fit() -> Measurement:
    gaps = next(drawn_rows(_at_load(KNOWN_MAP, 0.8), GAPS, seed=1)).gaps
    seconds, fitted = cpu_seconds(lambda: fit_map(gaps, order=4), repeats=1)
    ours, true = (analytic.solve(_at_load(arrivals, 0.8))["waiting_time.mean"] for arrivals in (fitted, KNOWN_MAP))
    work = f"Fit a MAP of order 4 to {GAPS:,} gaps"
    check_match(work, ours, true, relative=0.1)
    return Measurement(work, seconds, "CPU seconds", at_most=60, detail=f"mean wait {ours:.3g}, true {true:.3g}")


def _write_log(path: Path, rows: int) -> float:
    """A log of dates, classes and token counts. Returns its mean wait at one server, by Lindley's recursion."""
    random = np.random.default_rng(1)
    clock, backlog, total = np.datetime64("2024-01-31T00:00:00", "ns"), 0, 0
    with path.open("w") as file:
        file.write("timestamp,class,tokens\n")
        for _ in range(rows // ROWS_PER_WRITE):
            gaps = random.exponential(1e8, ROWS_PER_WRITE).astype(np.int64)
            tokens = random.geometric(1 / 80, ROWS_PER_WRITE)
            services = tokens * 1_000_000
            walk = np.cumsum(np.append(backlog, services[:-1]) - gaps)
            waits = walk - np.minimum(np.minimum.accumulate(walk), 0)
            stamps = clock + np.cumsum(gaps).astype("timedelta64[ns]")
            clock, backlog, total = stamps[-1], waits[-1] + services[-1], total + int(waits.sum())
            cells = zip(np.datetime_as_string(stamps).tolist(), tokens.tolist(), strict=True)
            file.writelines(f"{stamp},{'long' if count > 80 else 'short'},{count}\n" for stamp, count in cells)
    return total / rows / 1e9


def _replay(path: Path) -> float | None:
    trace = simq.Trace(path, class_column="class", service_column="tokens", service_scale=0.001)
    return simq.simulate(simq.Model(trace), ["waiting_time.mean"], seed=1)["waiting_time.mean"].estimate


def _read_and_replay(rows: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        expected = _write_log(path := Path(folder, "log.csv"), rows)
        seconds, megabytes, wait = in_fresh_process(partial(_replay, path))
    check_match(f"Replay {rows:,} rows", wait or 0.0, expected, relative=1e-6)
    return seconds, megabytes


def run() -> Iterator[Measurement]:
    yield _fit()
    _read_and_replay(ROWS_PER_WRITE)  # compiles the loops
    short, _ = _read_and_replay(ROWS // 4)
    long, megabytes = _read_and_replay(ROWS)
    work = f"Read and replay a log of {ROWS:,} rows"
    yield Measurement(f"{work}: peak memory", megabytes, "MB", at_most=2000)
    yield Measurement(
        f"{work}: time", long / short, "times that of a quarter", at_most=5, detail=f"{long:.1f} s and {short:.1f} s"
    )
