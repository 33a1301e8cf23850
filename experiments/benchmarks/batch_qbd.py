"""QBD queues beside BuTools, at a size that the paper could not reach, and in heavy traffic."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import analytic
import simq
from experiments.benchmarks.butools_peer import butools
from experiments.benchmarks.harness import (
    Measurement,
    check_match,
    cpu_seconds,
    heavy_traffic_cost,
    in_fresh_process,
    in_turns,
)
from simq.arrays import Array
from simq.model.chains import balanced
from simq.model.queue import Model

PHASES = 20  # of the arrivals, and of the services: order 400
CORE = 5
ROUNDS = 7


def _dense_map(rng: np.random.Generator, rate: float) -> simq.MAP:
    moves, events = rng.random((2, PHASES, PHASES))
    D0 = balanced(moves, events.sum(axis=1))
    scale = rate / simq.MAP(D0, events).customer_rate()
    return simq.MAP(D0 * scale, events * scale)


def _dense_map_map_1(load: float) -> Model:
    rng = np.random.default_rng(2016)
    arrivals, services = _dense_map(rng, load), _dense_map(rng, 1.0)
    return Model(arrivals, service_process=simq.ServiceProcess(services.D0, services.D1))


def _on_off(rate: float, on: float, off: float) -> tuple[Array, Array]:
    """The sources of Horváth's Example 7.2, without batches."""
    active = np.arange(PHASES)
    events = np.diag(active / (PHASES - 1) * rate * (on + off) / on)
    return balanced(np.diag(active[:0:-1] * on, 1) + np.diag(active[1:] * off, -1), events.sum(axis=1)), events


def _on_off_map_map_1(load: float) -> Model:
    return Model(simq.MAP(*_on_off(5 * load, 0.5, 1.0)), service_process=simq.ServiceProcess(*_on_off(5, 0.33, 0.2)))


def _dependent(order: int, batches: bool, load: float = 0.9) -> Model:
    """A random model of `CORE` phases, each split at random into several. The split changes none of its measures."""
    rng = np.random.default_rng(2016)
    L0, L, F, B = rng.random((4, CORE, CORE)) ** 3
    XA, YA, XS, YS = rng.dirichlet(np.ones(CORE), (4, CORE))
    keys = {"XA": 0.3 * XA, "YA": 0.7 * YA, "XS": 0.3 * XS, "YS": 0.7 * YS} if batches else {}

    def model(L0: Array, L: Array, F: Array, B: Array, keys: dict[str, Any]) -> Model:
        return Model(qbd=simq.QBD(balanced(L0, F.sum(axis=1)), balanced(L, (F + B).sum(axis=1)), F, B, **keys))

    def split(block: Array) -> Array:
        parts = order // CORE
        shares = rng.dirichlet(np.ones(parts), (order, CORE)).reshape(order, order)
        return np.kron(block, np.ones((parts, parts))) * shares

    for _ in range(10):  # F moves the phase too, so the load is not quite proportional to it
        F *= load / model(L0, L, F, B, keys).load
    return model(split(L0), split(L), split(F), split(B), {key: split(block) for key, block in keys.items()})


def _values(model: Model, *measures: str) -> list[float]:
    exact = analytic.solve(model, "batch-qbd")
    return [exact[measure] for measure in measures]


def _beside_butools(work: str, ours: Callable[[], Any], theirs: Callable[[], Any], target: float) -> Measurement:
    own, peer = in_turns({"ours": lambda _: ours(), "theirs": lambda _: theirs()}, ROUNDS).values()
    for our_value, their_value in zip(own.results[0], np.ravel(peer.results[0]), strict=True):
        check_match(work, our_value, their_value, 1e-8)
    detail = f"{own.typical:.4f} s against {peer.typical:.3f} s"
    return Measurement(work, peer.times_as_long_as(own), "times BuTools", at_least=target, detail=detail)


def _map_map_1_means(kind: str, model: Model) -> Measurement:
    assert model.arrivals
    assert model.service_process
    arrivals, services = model.arrivals.marked_map(), model.service_process
    peer = partial(butools("queues", "MAPMAP1"), arrivals.D0, arrivals.D1, services.S0, services.S1)
    ours = partial(_values, model, "in_system.mean", "sojourn_time.mean")
    return _beside_butools(f"MAP/MAP/1 means, order 400, {kind}", ours, lambda: peer("ncMoms", 1, "stMoms", 1), 3)


def _sojourn_moments(model: Model) -> list[float]:
    return _values(model, *(f"sojourn_time.moment({k})" for k in (1, 2, 3)))


def _qbd_sojourn_time() -> Measurement:
    model = _dependent(50, batches=False)
    qbd = model.qbd
    assert qbd
    peer = partial(butools("queues", "QBDQueue"), qbd.B, qbd.L, qbd.F, qbd.L0, "stMoms", 3)
    return _beside_butools("QBD queue, three sojourn moments, order 50", partial(_sojourn_moments, model), peer, 100)


def _large_sojourn_moments() -> list[float]:
    return _sojourn_moments(_dependent(400, batches=True))


def _large_dependent_model() -> Iterator[Measurement]:
    work = "three sojourn moments of a dependent batch QBD, N = 400"
    seconds, megabytes, moments = in_fresh_process(_large_sojourn_moments)
    unsplit = analytic.solve(_dependent(CORE, batches=True), "batch-qbd:paper")["sojourn_time"]
    for k, moment in enumerate(moments, start=1):
        check_match(work, moment, unsplit.moment(k), 1e-8)
    yield Measurement(work, seconds, "CPU seconds", at_most=5)
    yield Measurement(work, megabytes, "MB", at_most=1000)


def _heavy_traffic(name: str, model_at: Callable[[float], Model]) -> Measurement:
    work, measure = f"batch-qbd, {name}", "in_system.mean"
    moderate, heavy = model_at(0.9), model_at(0.999)
    (base, _), (seconds, values) = (cpu_seconds(partial(_values, model, measure)) for model in (moderate, heavy))
    check_match(work, values[0], analytic.solve(heavy, "batch-qbd:algorithm-2")[measure], 1e-8)
    return heavy_traffic_cost(work, base, seconds)


def run() -> Iterator[Measurement]:
    yield from _large_dependent_model()
    yield _heavy_traffic("MAP/MAP/1 of order 400", _dense_map_map_1)
    yield _heavy_traffic("batches, order 100", partial(_dependent, 100, True))
    yield _map_map_1_means("dense random rates", _dense_map_map_1(0.9))
    yield _map_map_1_means("on/off sources", _on_off_map_map_1(0.9))
    yield _qbd_sojourn_time()
