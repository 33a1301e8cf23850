"""The compiled engine under each rule, preemption and sharing, beside plain SimPy, and the time that it compiles for.

Plain SimPy runs M/M/1, which no rule slows down. Retrials add the most events, so it also runs them.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import simq
from experiments.benchmarks.engines import MATCH, STATISTICS
from experiments.benchmarks.harness import Measurement, check_match, in_turns
from experiments.benchmarks.simulator_peers import plain_simpy, plain_simpy_with_retrials
from simq.model.queue import Model
from simq.running.options import EngineName

CUSTOMERS, PLAIN_CUSTOMERS, CHECKED_CUSTOMERS = 2**22, 20_000, 5000
ROUNDS = 5
TARGET, MOST_SECONDS_TO_COMPILE = 60, 15
FIRST_USE = """
import time, simq
for feedback in (0, 0.1):
    started = time.process_time()
    simq.simulate(simq.Model(simq.Poisson(0.5), simq.Exponential(1), feedback=feedback), customers=1000)
    print(time.process_time() - started)
"""


def _exponential(mean: float) -> dict[str, Any]:
    return {"kind": "exponential", "mean": mean}


def _queue(rate: float, **keys: Any) -> Model:
    return simq.Model.parse({"arrivals": {"kind": "poisson", "rate": rate}, "service": _exponential(1)} | keys)


def _models() -> dict[str, Model]:
    two_classes = {"kind": "poisson", "rates": {"urgent": 0.45, "other": 0.45}}
    population = {"kind": "population", "size": 20, "think": _exponential(10)}
    return {
        "Vacations": _queue(0.9, vacation={"time": _exponential(1)}),
        "Set-ups, 4 servers": _queue(3.2, servers=4, setup={"time": _exponential(1), "delay": _exponential(1)}),
        "Breakdowns": _queue(0.8, breakdown={"uptime": _exponential(10), "repair": _exponential(1)}),
        "Retrials, 4 servers": _queue(3.2, servers=4, capacity=4, retrial={"time": _exponential(2)}),
        "Balking": _queue(1, join_probability=[1, 0.95, 0.9]),
        "Feedback": _queue(0.63, feedback=0.3),
        "Speeds, 3 servers": _queue(3.15, speeds=[2, 1, 0.5]),
        "Infinitely many servers": _queue(10, servers="inf"),
        "A population of 20, 2 servers": _queue(0, arrivals=population, servers=2),
        "Groups of own times, with a time-out": _queue(
            2, group_service={"max_size": 8, "combine": "max", "timeout": 2}
        ),
        "priority-resume": _queue(0, arrivals=two_classes, discipline="priority-resume"),
        **{name: _queue(0.9, discipline=name) for name in ("shortest-first", "srpt", "lcfs-resume", "sharing")},
    }


def _mean_sojourn(model: Model, engine: EngineName, customers: int, seed: int) -> float:
    run = simq.simulate(model, STATISTICS, seed=seed, customers=customers, engine=engine)
    estimate = run["sojourn_time.mean"].estimate
    assert estimate
    return estimate


def _speed(name: str, model: Model, peer: Callable[[int, int], float]) -> Measurement:
    ours, theirs = (_mean_sojourn(model, engine, CHECKED_CUSTOMERS, 1) for engine in ("compiled", "simpy"))
    check_match(name, ours, theirs, relative=0)
    works = {
        "compiled": partial(_mean_sojourn, model, "compiled", CUSTOMERS),
        "plain": partial(peer, PLAIN_CUSTOMERS),
    }
    compiled, plain = in_turns(works, ROUNDS).values()
    ratio = plain.times_as_long_as(compiled) * CUSTOMERS / PLAIN_CUSTOMERS
    rates = f"{CUSTOMERS / compiled.typical / 1e6:.3g} against {PLAIN_CUSTOMERS / plain.typical / 1e6:.3g}"
    return Measurement(name, ratio, "times plain SimPy", at_least=TARGET, detail=f"{rates} million customers a second")


def _first_use() -> Measurement:
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"NUMBA_CACHE_DIR": empty}
        done = subprocess.run([sys.executable, "-c", FIRST_USE], env=environment, capture_output=True, check=True)
    plain, with_rule = map(float, done.stdout.split())
    detail = f"after {plain:.2g} for the first run of a plain queue"
    return Measurement("The first use of a rule", with_rule, "CPU seconds", None, MOST_SECONDS_TO_COMPILE, detail)


def run() -> Iterator[Measurement]:
    models = _models()
    for name, model in models.items():
        yield _speed(name, model, partial(plain_simpy, _queue(0.9)))
    retrials = models["Retrials, 4 servers"]
    peer = partial(plain_simpy_with_retrials, retrials)
    check_match("retrials", peer(10 * PLAIN_CUSTOMERS, 1), _mean_sojourn(retrials, "compiled", CUSTOMERS, 1), MATCH)
    yield _speed("Retrials, against the same model", retrials, peer)
    yield _first_use()
