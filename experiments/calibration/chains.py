"""Chains on which the intervals of a walk are counted against exact values."""

from collections.abc import Callable, Iterator
from functools import cache
from operator import itemgetter

import analytic
from experiments.calibration.outcomes import outcome
from simq.model.own_chain import Chain
from simq.running.simulate import simulate

BUDGET = 2**22
STEADY = ("n.mean", "n.var", "n.sf(8)", "n.quantile(0.99)")


def vacations() -> Chain:
    """M/M/1 at a load of 0.5, with multiple vacations of mean 5."""

    def moves(state: tuple[int, bool]) -> Iterator[tuple[tuple[int, bool], float]]:
        n, away = state
        yield (n + 1, away), 0.5
        if away and n:
            yield (n, False), 0.2
        if not away:
            yield (n - 1, n == 1), 1.0

    return Chain((0, True), moves, itemgetter(0), {"n": itemgetter(0)}, repeats_from=2)


def _birth_and_death(up: float, down: float, discrete: bool = False) -> Chain:
    def moves(n: int) -> list[tuple[int, float]]:
        return [(n + 1, up), (n - 1, down if n else 0.0)]

    return Chain(0, moves, int, {"n": int}, repeats_from=1, discrete=discrete, passages={"full": lambda n: n >= 10})


def _rare_outages() -> Chain:
    """A room of 20, whose server fails once in about 20,000 jumps and stays down for 1,000 service times."""

    def moves(state: tuple[int, bool]) -> Iterator[tuple[tuple[int, bool], float]]:
        n, is_up = state
        yield (min(n + 1, 20), is_up), 0.5
        yield (max(n - 1, 0), is_up), float(is_up)
        yield (n, not is_up), 5e-5 if is_up else 1e-3

    return Chain((0, True), moves, quantities={"n": itemgetter(0)})


CHAINS: dict[str, tuple[Callable[[], Chain], tuple[str, ...]]] = {
    "steady state with vacations": (vacations, STEADY),
    "steady state in discrete time": (lambda: _birth_and_death(0.3, 0.4, discrete=True), STEADY),
    "rare long outages": (_rare_outages, STEADY[:3]),
    "values over time": (vacations, ("n@time(10).mean", "n@time(10).sf(6)", "n@during(2,10).mean")),
    "first passage": (lambda: _birth_and_death(0.8, 1.0), ("full.mean", "full.cdf(20)", "full.quantile(0.9)")),
}


@cache
def _truths(name: str) -> tuple[Chain, dict[str, float]]:
    build, measures = CHAINS[name]
    exact = analytic.solve(chain := build())
    return chain, {measure: exact[measure] for measure in measures}


def chain_misses(name: str, seed: int) -> list[str]:
    """An outcome for each measure."""
    chain, truths = _truths(name)
    run = simulate(chain, list(truths), seed=seed, max_customers=BUDGET)
    return [outcome(found.resolved, found.low, found.high, truths[measure]) for measure, found in run.items()]
