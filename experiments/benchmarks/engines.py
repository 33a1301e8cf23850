"""The two engines, statistics included, beside plain SimPy, Ciw, Cimba, LINE's C++ simulator and the bare recursion."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import repeat
from statistics import fmean

import analytic
import simq
from experiments.benchmarks import simulator_peers as peers
from experiments.benchmarks.harness import Measurement, Turns, check_match, in_turns
from experiments.bundled import example
from simq.errors import Unsupported
from simq.model.queue import Model
from simq.running.options import EngineName

STATISTICS = [
    "waiting_time.mean", "waiting_time.sf(1)", "waiting_time.quantile(0.99)", "sojourn_time.mean", "in_system.mean",
]  # fmt: skip
MATCH = 0.15  # the slow simulators run too briefly at load 0.9 to come much closer
ROUNDS = 13
LINDLEY, MOST_TIMES_LINDLEY = "the Lindley recursion", 4
TARGETS: dict[str, dict[str, float | None]] = {
    "SimPy": {"plain SimPy": 1.5, "Ciw": 2.5},
    "Compiled": {"plain SimPy": 150, "LINE": 15, "Cimba": None},
}

Simulator = tuple[Callable[[int, int], float], int]  # a function of the length and the seed, and the length to run


def _mmc(servers: int) -> Model:
    return Model(simq.Poisson(0.9 * servers), simq.Exponential(1), servers=servers)


def queues() -> dict[str, Model]:
    return {"M/M/1": _mmc(1), "M/M/10": _mmc(10), "He's Example 6.1": example("he2012-example-6-1")}


def _ours(model: Model, engine: EngineName, customers: int, seed: int) -> float:
    run = simq.simulate(model, STATISTICS, seed=seed, customers=customers, engine=engine)
    return run["sojourn_time.mean"].estimate or 0.0


def _simulators(model: Model) -> dict[str, Simulator]:
    """Each stands next to those that it is compared with."""
    simulators: dict[str, Simulator] = {}
    with suppress(Unsupported):
        peers.peer("ciw")
        simulators["Ciw"] = partial(peers.ciw, model), 15_000
    simulators["SimPy"] = partial(_ours, model, "simpy"), 2**17
    simulators["plain SimPy"] = partial(peers.plain_simpy, model), 40_000
    if is_mm1 := not model.features:
        simulators[LINDLEY] = partial(peers.lindley, model), 2**24
    simulators["Compiled"] = partial(_ours, model, "compiled"), 2**24
    with suppress(Unsupported):
        simulators["LINE"] = peers.line_simulator(model), 600_000
    if is_mm1:
        with suppress(Unsupported):
            simulators["Cimba"] = peers.cimba(model), 1_000_000
    return simulators


def _seconds_per_million(simulators: dict[str, Simulator], models: Iterable[Model]) -> dict[str, Turns]:
    timed = in_turns({name: partial(run, length) for name, (run, length) in simulators.items()}, ROUNDS)
    for (name, turns), model in zip(timed.items(), models, strict=False):
        check_match(name, fmean(turns.results), analytic.solve(model)["sojourn_time.mean"], MATCH)
        turns.seconds[:] = [seconds * 1e6 / simulators[name][1] for seconds in turns.seconds]
    return timed


def _speeds(ours: Turns, theirs: Turns) -> str:
    return f"{1 / ours.typical:.3g} against {1 / theirs.typical:.3g} million customers a second"


def _ratio(work: str, ours: Turns, theirs: Turns, peer: str, target: float | None) -> Measurement:
    ratio = theirs.times_as_long_as(ours)
    return Measurement(work, ratio, f"times {peer}", at_least=target, detail=_speeds(ours, theirs))


def _beside_lindley(work: str, ours: Turns, bare: Turns) -> Measurement:
    ratio, unit = ours.times_as_long_as(bare), f"times as long as {LINDLEY}"
    return Measurement(work, ratio, unit, at_most=MOST_TIMES_LINDLEY, detail=_speeds(ours, bare))


def _beside_ten_servers() -> Iterator[Measurement]:
    """A capacity takes the queue from the recursion to the event loop."""
    models = {"1,000 servers": _mmc(1000), "10 servers": _mmc(10), "a capacity": _mmc(10).replace(capacity=100)}
    runs = {name: (partial(_ours, model, "compiled"), 2**24) for name, model in models.items()}
    many, few, limited = _seconds_per_million(dict(runs), models.values()).values()
    yield _ratio("Compiled engine, 1,000 servers", many, few, "its speed with 10", 1 / 3)
    yield _ratio("Compiled engine, M/M/10/100", limited, few, "its speed without a capacity", None)


def run() -> Iterator[Measurement]:
    for name, model in queues().items():
        timed = _seconds_per_million(_simulators(model), repeat(model))
        for engine, targets in TARGETS.items():
            for peer in (peer for peer in targets if peer in timed):
                yield _ratio(f"{engine} engine, {name}", timed[engine], timed[peer], peer, targets[peer])
        if LINDLEY in timed:
            yield _beside_lindley(f"Compiled engine, {name}", timed["Compiled"], timed[LINDLEY])
    yield from _beside_ten_servers()
    for name in ("ciw", "line_solver", "cimba"):
        peers.peer(name)  # raises, to say why its rows are missing
