"""The walk on a chain, statistics included, beside plain SimPy."""

from collections.abc import Iterator
from functools import partial
from operator import itemgetter
from statistics import fmean

import simq
from experiments.benchmarks import simulator_peers as peers
from experiments.benchmarks.harness import Measurement, check_match, in_turns

JUMPS, CUSTOMERS, ROUNDS = 2**24, 40_000, 7
TARGET = 40
LOAD = 0.9
STATISTICS = ["first.mean", "first.sf(20)", "first.quantile(0.99)"]


def _single_queue() -> simq.Chain:
    return simq.Chain(0, lambda n: [(n + 1, LOAD), (n - 1, min(n, 1))], int, {"first": int})


def _tandem() -> simq.Chain:
    def moves(state: tuple[int, int]) -> Iterator[tuple[tuple[int, int], float]]:
        first, second = state
        yield (first + 1, second), LOAD
        yield (first - 1, second + 1), min(first, 1)
        yield (first, second - 1), min(second, 1)

    return simq.Chain((0, 0), moves, sum, {"first": itemgetter(0)})


def _mean_count(chain: simq.Chain, seed: int) -> float:
    return simq.simulate(chain, STATISTICS, seed=seed, customers=JUMPS)["first.mean"].estimate or 0.0


def run() -> Iterator[Measurement]:
    chains = {"M/M/1": _single_queue(), "two queues in tandem": _tandem()}
    works = {name: partial(_mean_count, chain) for name, chain in chains.items()}
    plain = partial(peers.plain_simpy, simq.Model(simq.Poisson(LOAD), simq.Exponential(1)), CUSTOMERS)
    timed = in_turns({"plain SimPy": plain, **works}, ROUNDS)
    check_match("plain SimPy", fmean(timed["plain SimPy"].results), 1 / (1 - LOAD), 0.15)
    for name in chains:
        check_match(name, fmean(timed[name].results), LOAD / (1 - LOAD), 0.03)
        yield Measurement(
            f"Walk on a chain, {name}",
            timed["plain SimPy"].times_as_long_as(timed[name]) * JUMPS / CUSTOMERS,
            "jumps for a customer of plain SimPy",
            at_least=TARGET,
            detail=f"{JUMPS / timed[name].typical / 1e6:.3g} million jumps a second",
        )
