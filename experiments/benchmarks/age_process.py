"""The age process beside BuTools, and its cost in heavy traffic."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import analytic
import simq
from experiments.benchmarks.butools_peer import butools
from experiments.benchmarks.harness import Measurement, check_match, cpu_seconds, heavy_traffic_cost
from experiments.sweeping.load import at_load
from simq.model.chains import balanced
from simq.model.queue import Model

ARRIVAL_PHASES, SERVICE_PHASES, CLASSES = 20, 10, ("a", "b")  # order 20 × (10 + 10)
POINTS = 20


def _dense_model(load: float) -> Model:
    rng = np.random.default_rng(2012)
    moves, *marks = rng.random((1 + len(CLASSES), ARRIVAL_PHASES, ARRIVAL_PHASES))
    arrivals = {
        "kind": "mmap",
        "D0": balanced(moves, np.sum(marks, axis=(0, 2))),
        "marks": [{"batch": [name], "D": D} for name, D in zip(CLASSES, marks, strict=True)],
    }
    classes = {}
    for name in CLASSES:
        T = balanced(rng.random((SERVICE_PHASES, SERVICE_PHASES)), SERVICE_PHASES * rng.random(SERVICE_PHASES))
        classes[name] = {"service": {"kind": "ph", "alpha": rng.dirichlet(np.ones(SERVICE_PHASES)), "T": T}}
    return at_load(Model.parse({"arrivals": arrivals, "classes": classes}), load)


def _semi_markov_model(load: float) -> Model:
    return Model(simq.Renewal(simq.Lognormal(mean=1, scv=2)), simq.Exponential(mean=load))


def _mean_sojourns(model: Model, method: str = "age-process") -> list[float]:
    exact = analytic.solve(model, method)
    return [exact[f"sojourn_time[{name}].mean"] for name in model.class_names]


def _beside_butools(work: str, ours: Any, theirs: Any, target: float) -> Measurement:
    (our_seconds, our_values), (their_seconds, their_values) = cpu_seconds(ours, 5), cpu_seconds(theirs)
    for our_value, their_value in zip(np.ravel(our_values), np.ravel(their_values), strict=True):
        check_match(work, our_value, their_value, 1e-8)
    detail = f"{our_seconds:.3f} s against {their_seconds:.3f} s"
    return Measurement(work, their_seconds / our_seconds, "times BuTools", at_least=target, detail=detail)


def _against_butools() -> Iterator[Measurement]:
    model = _dense_model(0.9)
    assert model.arrivals
    arrivals = model.arrivals.marked_map()
    alphas, generators = map(list, zip(*(model.service_of(name).phase_type() for name in CLASSES), strict=True))
    D = [arrivals.D0, *(D for _, D in arrivals.marks)]
    peer = partial(butools("queues.mtfcfs", "MMAPPH1FCFS"), D, alphas, generators)

    work = "MMAP[2]/PH[2]/1 mean sojourn times, order 400"
    yield _beside_butools(work, lambda: _mean_sojourns(model), lambda: peer("stMoms", 1), 3)

    points = np.linspace(0.25, 5, POINTS) * _mean_sojourns(model)[0]
    yield _beside_butools(
        f"MMAP[2]/PH[2]/1 sojourn distribution at {POINTS} points, order 400",
        lambda: analytic.solve(model, "age-process")["sojourn_time[a]"].cdf(points),
        lambda: peer("classes", [1], "stDistr", points.tolist()),
        10,
    )


def _heavy_traffic(name: str, moderate: Model, heavy: Model, reference: float) -> Measurement:
    work = f"age process, {name}"
    (base, _), (seconds, means) = (cpu_seconds(partial(_mean_sojourns, model)) for model in (moderate, heavy))
    check_match(work, means[0], reference, 1e-8)
    return heavy_traffic_cost(work, base, seconds)


def _gi_m_1_sojourn(model: Model) -> float:
    """1 / eta, where the service rate times ∫ exp(-eta x) P(gap > x) dx is 1."""
    from scipy.integrate import quad
    from scipy.optimize import brentq

    gaps: Any = model.arrivals
    service = model.service_of(model.class_names[0]).mean()

    def excess(eta: float) -> float:
        def integrand(log_x: float) -> float:
            return float(np.exp(log_x - eta * np.exp(log_x)) * gaps.time.sf(np.exp(log_x)))

        return quad(integrand, -40, 20, epsabs=0, epsrel=1e-13, limit=200)[0] - service

    return 1 / brentq(excess, 1e-9, 1 / service, xtol=1e-18)


def run() -> Iterator[Measurement]:
    heavy = _dense_model(0.999)
    yield _heavy_traffic("order 400", _dense_model(0.9), heavy, _mean_sojourns(heavy, "age-process:reduced")[0])
    heavy = _semi_markov_model(0.999)
    yield _heavy_traffic("lognormal gaps", _semi_markov_model(0.9), heavy, _gi_m_1_sojourn(heavy))
    yield from _against_butools()
