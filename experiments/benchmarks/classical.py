"""The classical queues beside LINE, on the models for which it gives the same answer.

LINE has solvers, which take a network as simq takes a model, and bare functions, which take one queue's parameters.
Against a solver, both sides build their model. Against a function, simq solves a model that is already built.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import analytic
import simq
from experiments.benchmarks.harness import Measurement, check_match, in_turns
from experiments.benchmarks.simulator_peers import peer

ROUNDS, CALLS = 5, 5
SAME = 2e-6  # LINE's solvers iterate, and its functions integrate, to about six digits
SOJOURN, WAIT, PRESENT, LOSS = "sojourn_time.mean", "waiting_time.mean", "in_system.mean", "loss_probability"
D0, D1 = np.array([[-2.2, 0.1], [0.15, -0.75]]), np.array([[2, 0.1], [0.05, 0.55]])


class Case(NamedTuple):
    work: str
    ours: Callable[[], float]
    theirs: Callable[[], float]


def _exact(model: simq.Model, measure: str, method: str | None = None) -> Callable[[], float]:
    return lambda: analytic.solve(model, method)[measure]


def _function(module: str, name: str, *arguments: Any, pick: Callable[[Any], Any] = float) -> Callable[[], float]:
    function = getattr(peer(f"line_solver.api.{module}"), name)
    return lambda: float(pick(function(*arguments)))


def _by_simq(keys: dict[str, Any], classes: dict[str, tuple[float, int, float]]) -> float:
    """The last class's mean sojourn time. Each class has its rate, and the stages and mean of an Erlang law."""
    arrivals = simq.Poisson(rates={name: rate for name, (rate, _, _) in classes.items()})
    laws = {name: simq.Erlang(stages, mean=mean) for name, (_, stages, mean) in classes.items()}
    return analytic.solve(simq.Model(arrivals, classes=laws, **keys))[f"sojourn_time[{list(classes)[-1]}].mean"]


def _by_line(strategy: str, classes: dict[str, tuple[float, int, float]]) -> float:
    line = peer("line_solver")
    network = line.Network("queue")
    source, queue = line.Source(network, "in"), line.Queue(network, "queue", getattr(line.SchedStrategy, strategy))
    sink = line.Sink(network, "out")
    for place, (name, (rate, stages, mean)) in enumerate(classes.items()):
        each = line.OpenClass(network, name, place if strategy == "HOL" else 0)
        source.set_arrival(each, line.Exp(rate))
        queue.set_service(each, line.Erlang(stages / mean, stages))
    network.link(line.Network.serial_routing(source, queue, sink))
    return float(np.ravel(line.SolverMVA(network, verbose=False).getAvgRespT()[1])[-1])


def _against_solvers() -> Iterator[Case]:
    one, two = {"a": (0.7, 2, 1.0)}, {"a": (0.4, 2, 0.5), "b": (0.25, 3, 2.0)}
    for keys, strategy, classes in (
        ({"servers": "inf"}, "INF", two),
        ({"discipline": "sharing"}, "PS", two),
        ({"discipline": "lcfs-resume"}, "LCFSPR", {"a": (0.7, 1, 1.0)}),
        ({"discipline": "priority"}, "HOL", two),
        ({"discipline": "lcfs"}, "LCFS", one),
        ({"discipline": "random"}, "SIRO", one),
        ({"discipline": "srpt"}, "SRPT", one),
    ):
        work = f"M/G/1 {keys['discipline']}" if "discipline" in keys else "M/G/inf"
        yield Case(
            f"{work}, mean time: LINE's solver", partial(_by_simq, keys, classes), partial(_by_line, strategy, classes)
        )


def _against_closed_forms() -> Iterator[Case]:
    """These functions are a line of arithmetic, which takes less time than to choose a method."""
    sessions = simq.Model(simq.Poisson(3), simq.Lognormal(mean=1.2, scv=2), servers="inf")
    formula = _function("qsys.basic", "qsys_mginf", 3, 1 / 1.2, pick=lambda found: found["L"])
    yield Case("M/G/inf, mean number: LINE's bare formula", _exact(sessions, PRESENT), formula)
    laws = {"a": simq.Gamma(0.5, mean=0.5), "b": simq.Uniform(1, 3)}
    ranked = simq.Model(simq.Poisson(rates={"a": 0.4, "b": 0.25}), classes=laws, discipline="priority")
    parameters = np.array([[0.4, 0.25], [2, 0.5], [math.sqrt(law.scv()) for law in laws.values()]])
    formula = _function("qsys.scheduling", "qsys_mg1_prio", *parameters, pick=lambda found: found[0][1])
    yield Case("M/G/1 priority, mean time: LINE's bare formula", _exact(ranked, "sojourn_time[b].mean"), formula)


def _against_functions() -> Iterator[Case]:
    plain, slow = simq.Model(simq.Poisson(0.8), simq.Exponential(1)), simq.Exponential(0.5)
    streams = [[(np.array([[-rate]]), np.array([[rate]]))] for rate in (0.8, 1.0, 0.5)]
    yield Case(
        "M/M/1 srpt, mean time",
        _exact(plain.replace(discipline="srpt"), SOJOURN),
        _function("qsys.scheduling", "qsys_mg1_srpt", [0.8], [1.0], [1.0], pick=lambda found: found[0][0]),
    )
    yield Case(
        "M/M/1 with vacations, mean wait",
        _exact(plain.replace(vacation=simq.Vacation(slow)), WAIT),
        _function("polling", "polling_qsys_exhaustive", *streams, pick=lambda found: found[0]),
    )
    yield Case(
        "M/M/1 with set-up and delay, mean number",
        _exact(plain.replace(setup=simq.Setup(slow, delay=simq.Exponential(0.2))), PRESENT),
        _function("mam.qbd", "qbd_setupdelayoff", 0.8, 1, 0.5, 1, 0.2, 1),
    )
    for servers, load in ((3, 0.8), (30, 0.8), (3, 0.99)):
        yield Case(
            f"M/D/{servers} at {load}, mean wait",
            _exact(simq.Model(simq.Poisson(load * servers), simq.Deterministic(1), servers=servers), WAIT),
            _function("qsys.mdc_crommelin", "qsys_mdc_crommelin", load * servers, 1, servers, pick=_mean_wait),
        )
    yield Case(
        "D/M/3, mean wait",
        _exact(simq.Model(simq.Renewal(simq.Deterministic(0.5)), simq.Exponential(mean=1.2), servers=3), WAIT),
        _function("qsys.dmc", "qsys_dmc", 2, 1 / 1.2, 3, pick=_mean_wait),
    )
    gaps = simq.Erlang(3, mean=0.5)
    yield Case(
        "E3/M/3, mean wait",
        _exact(simq.Model(simq.Renewal(gaps), simq.Exponential(mean=1.2), servers=3), WAIT, "arrival-chain"),
        _function("qsys.phmc", "qsys_phmc", *gaps.phase_type(), 1 / 1.2, 3, pick=_mean_wait),
    )
    callers = simq.Model(simq.Poisson(3.2), simq.Exponential(0.25), servers=12, patience=simq.Exponential(0.5))
    yield Case(
        "M/M/12 with exponential patience, abandonment",
        _exact(callers, "abandon_probability", "offered-wait"),
        _function("qsys.abandonment", "qsys_erlanga", 3.2, 0.25, 0.5, 12, pick=lambda found: found["probAbandon"]),
    )
    for name, law, described in (
        ("D", simq.Deterministic(0.5), {"type": "det", "d": 0.5}),
        ("Gamma", simq.Gamma(0.5, 1), {"type": "gamma", "alpha": 0.5, "theta": 1.0}),
    ):
        yield Case(
            f"MAP/{name}/1/30, loss",
            _exact(simq.Model(simq.MAP(D0, D1), law, capacity=30), LOSS),
            _function("qsys.mapg1k", "qsys_mapg1k", D0, D1, described, 30, pick=lambda found: found["lossProbability"]),
        )


def _mean_wait(found: dict[str, float]) -> float:
    return found["mean_waiting_time"]


def _repeated(work: Callable[[], float], _: int) -> float:
    return [work() for _ in range(CALLS)][-1]


def run() -> Iterator[Measurement]:
    line = peer("line_solver")
    line.GlobalConstants.setVerbose(line.VerboseLevel.SILENT)
    for case in (*_against_solvers(), *_against_functions(), *_against_closed_forms()):
        check_match(case.work, case.ours(), case.theirs(), SAME)
        timed = in_turns({"simq": partial(_repeated, case.ours), "LINE": partial(_repeated, case.theirs)}, ROUNDS)
        ours, theirs = timed["simq"], timed["LINE"]
        detail = f"{1e3 * ours.typical / CALLS:.3g} ms against {1e3 * theirs.typical / CALLS:.3g} ms"
        yield Measurement(case.work, theirs.times_as_long_as(ours), "times LINE", at_least=1, detail=detail)
