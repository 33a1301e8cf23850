"""A user's chain of 200,000 states, from its moves to its steady state, on lattices of one to four dimensions."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

import analytic
import simq
from experiments.benchmarks.harness import Measurement, check_match, in_fresh_process

STATES = 200_000
LOADS = (0.99, 0.9, 1.1, 0.8)


def _mean_total(dimensions: int, side: int) -> float:
    """Of M/M/1 queues with limited room, side by side. The solver is not told that they are independent."""

    def moves(state: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], float]]:
        for queue, count in enumerate(state):
            for after, rate in (count + 1, LOADS[queue]), (count - 1, 1.0):
                if 0 <= after < side:
                    yield (*state[:queue], after, *state[queue + 1 :]), rate

    return analytic.solve(simq.Chain((0,) * dimensions, moves, quantities={"total": sum}))["total.mean"]


def run() -> Iterator[Measurement]:
    for dimensions in range(1, len(LOADS) + 1):
        side = math.ceil(STATES ** (1 / dimensions))
        work = f"A lattice of {side**dimensions:,} states, of dimension {dimensions}"
        seconds, megabytes, mean = in_fresh_process(partial(_mean_total, dimensions, side))
        counts = np.arange(side)
        check_match(work, mean, sum(np.average(counts, weights=load**counts) for load in LOADS[:dimensions]), 1e-9)
        yield Measurement(work, seconds, "CPU seconds", at_most=60)
        yield Measurement(work, megabytes, "MB", at_most=2000)
