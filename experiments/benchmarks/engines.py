"""The two engines, statistics included, beside plain SimPy, Ciw and LINE's C++ simulator."""

from collections.abc import Callable, Iterator
from functools import partial

import analytic
import simq
from experiments.benchmarks import simulator_peers as peers
from experiments.benchmarks.harness import Measurement, check_match, cpu_seconds
from experiments.bundled import example
from simq.model.queue import Model

STATISTICS = [
    "waiting_time.mean", "waiting_time.sf(1)", "waiting_time.quantile(0.99)", "sojourn_time.mean", "in_system.mean",
]  # fmt: skip
MATCH = 0.25  # the slow simulators run too briefly at load 0.9 to come much closer


def _mmc(servers: int) -> Model:
    return Model(simq.Poisson(0.9 * servers), simq.Exponential(1), servers=servers)


def _ours(model: Model, engine: str, customers: int) -> float:
    run = simq.simulate(model, STATISTICS, seed=1, customers=customers, engine=engine)
    return run["sojourn_time.mean"].estimate or 0.0


def _speed(model: Model, simulator: Callable[[int], float], customers: int) -> float:
    """Million customers per CPU second."""
    seconds, sojourn = cpu_seconds(lambda: simulator(customers))
    check_match("the mean sojourn time", sojourn, analytic.solve(model)["sojourn_time.mean"], MATCH)
    return customers / seconds / 1e6


def _ratio(work: str, ours: float, theirs: float, peer: str, target: float) -> Measurement:
    detail = f"{ours:.3g} against {theirs:.3g} million customers a second"
    return Measurement(work, ours / theirs, f"times {peer}", at_least=target, detail=detail)


def run() -> Iterator[Measurement]:
    models = {"M/M/1": _mmc(1), "M/M/10": _mmc(10), "He's Example 6.1": example("he2012-example-6-1")}
    in_simpy, compiled = {}, {}
    for name, model in models.items():
        plain = _speed(model, partial(peers.plain_simpy, model), 200_000)
        in_simpy[name] = _speed(model, partial(_ours, model, "simpy"), 600_000)
        compiled[name] = _speed(model, partial(_ours, model, "compiled"), 2**25)
        yield _ratio(f"SimPy engine, {name}", in_simpy[name], plain, "plain SimPy", 3)
        yield _ratio(f"Compiled engine, {name}", compiled[name], plain, "plain SimPy", 150)
    many = _speed(_mmc(1000), partial(_ours, _mmc(1000), "compiled"), 2**24)
    yield _ratio("Compiled engine, 1,000 servers", many, compiled["M/M/10"], "its speed with 10", 1 / 3)
    for name, model in models.items():
        yield _ratio(
            f"SimPy engine, {name}", in_simpy[name], _speed(model, partial(peers.ciw, model), 100_000), "Ciw", 5
        )
        line = _speed(model, peers.line_simulator(model), 2_000_000)
        yield _ratio(f"Compiled engine, {name}", compiled[name], line, "LINE", 10)
