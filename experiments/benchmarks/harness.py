"""Timing, and the row that a benchmark reports."""

import math
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from statistics import median
from typing import Any, NamedTuple, TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")


@dataclass(frozen=True)
class Measurement:
    """One figure beside its target. A benchmark raises if the answers behind the figure do not match."""

    work: str
    figure: float
    unit: str  # "times plain SimPy", "CPU seconds", "MB"
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""  # the timings behind a ratio

    @property
    def met(self) -> bool:
        return (self.at_least or -math.inf) <= self.figure <= (self.at_most or math.inf)


def heavy_traffic_cost(work: str, moderate: float, heavy: float) -> Measurement:
    """From the CPU seconds of one solve at each of the two loads."""
    detail = f"{heavy:.3g} s against {moderate:.3g} s"
    return Measurement(f"{work}: load 0.999 against 0.9", heavy / moderate, "times the cost", at_most=3, detail=detail)


def _cpu_time() -> float:
    """Of this process, and of the programs that it has run to their end."""
    if sys.platform == "win32":
        return time.process_time()
    import resource

    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def cpu_seconds(work: Callable[[], T], repeats: int = 3) -> tuple[float, T]:
    """The least CPU time of `repeats` calls with one BLAS thread, and the last result."""
    best = math.inf
    with threadpool_limits(1):
        for _ in range(repeats):
            started = _cpu_time()
            result = work()
            best = min(best, _cpu_time() - started)
    return best, result


class Turns(NamedTuple):
    """The CPU time and the result of one work in each round."""

    seconds: list[float]
    results: list[Any]

    def times_as_long_as(self, other: "Turns") -> float:
        """The median over the rounds, since the speed of a shared machine drifts from one to the next."""
        return median(ours / theirs for ours, theirs in zip(self.seconds, other.seconds, strict=True))

    @property
    def typical(self) -> float:
        return median(self.seconds)


def in_turns(works: Mapping[str, Callable[[int], Any]], rounds: int) -> dict[str, Turns]:
    """The works take turns, so that all meet the same state of the machine. Each is given the number of the round."""
    timed = {name: Turns([], []) for name in works}
    for turn in range(rounds):
        for name, work in works.items():
            seconds, result = cpu_seconds(partial(work, turn), repeats=1)
            timed[name].seconds.append(seconds)
            timed[name].results.append(result)
    return timed


def _measured(work: Callable[[], T]) -> tuple[float, float, T]:
    import resource

    seconds, result = cpu_seconds(work, repeats=1)
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e6, result


def in_fresh_process(work: Callable[[], T]) -> tuple[float, float, T]:
    """CPU seconds, the peak memory of the whole process in MB, and the result. `work` must be picklable."""
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    # A fork server is small, whereas a child of this process would inherit its peak memory.
    with ProcessPoolExecutor(1, mp_context=get_context("forkserver")) as pool:
        return pool.submit(_measured, work).result()


def check_match(work: str, ours: float, theirs: float, relative: float) -> None:
    if not math.isclose(ours, theirs, rel_tol=relative):
        raise AssertionError(f"{work}: the answers differ: {ours!r} against {theirs!r}")
