"""Other simulators, each as a function from a model, a run length and a seed to the mean time in the system."""

import json
import random
import subprocess
import tempfile
from bisect import bisect
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from itertools import accumulate
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from simq.arrays import Array
from simq.compiled import kernel
from simq.errors import Unsupported
from simq.model.laws.base import TimeLaw
from simq.model.queue import Model


def peer(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise Unsupported(f'{name} is missing. Install the peers with: pip install "simq-lab[peers]"') from None


def _walk(local: Array, signalling: list[Array]) -> Iterator[tuple[float, int]]:
    """The times between the signals of a Markov chain, and their kinds, as one would draw them in plain Python."""
    order, rates = len(local), (-local.diagonal()).tolist()
    if order == 1 and len(signalling) == 1:
        while True:
            yield random.expovariate(rates[0]), 0
    moves = [(kind, target) for kind in range(-1, len(signalling)) for target in range(order)]
    rows = [
        list(accumulate(max(float(rate), 0) for block in (local, *signalling) for rate in block[i]))
        for i in range(order)
    ]
    phase, elapsed = 0, 0.0
    while True:
        elapsed += random.expovariate(rates[phase])
        kind, phase = moves[bisect(rows[phase], random.random() * rows[phase][-1])]
        if kind >= 0:
            yield elapsed, kind
            elapsed = 0.0


def _arrivals(model: Model) -> Iterator[tuple[float, int]]:
    assert model.arrivals
    form = model.arrivals.marked_map()
    return _walk(form.D0, [D for _, D in form.marks])


def _services(law: TimeLaw) -> Iterator[tuple[float, int]]:
    form = law.phase_type()
    return _walk(form.T, [form.exit_rates[:, None] * form.alpha])


def plain_simpy(model: Model, customers: int, seed: int) -> float:
    """A process per customer on a `Resource`, as SimPy's manual shows it."""
    random.seed(seed)
    env, times = simpy.Environment(), []
    servers, arrivals = simpy.Resource(env, model.servers), _arrivals(model)
    services = [_services(model.service_of(name)) for name in model.class_names]

    def customer(kind: int) -> ProcessGenerator:
        arrived = env.now
        with servers.request() as turn:
            yield turn
            yield env.timeout(next(services[kind])[0])
        times.append(env.now - arrived)

    def source() -> ProcessGenerator:
        for _ in range(customers):
            gap, kind = next(arrivals)
            yield env.timeout(gap)
            env.process(customer(kind))

    env.process(source())
    env.run()
    return fmean(times)


def plain_simpy_with_retrials(model: Model, customers: int, seed: int) -> float:
    """The same where there is no room to wait, and each customer tries again until a server is free."""
    assert model.retrial
    random.seed(seed)
    env, times = simpy.Environment(), []
    servers, arrivals = simpy.Resource(env, model.servers), _arrivals(model)
    services, retries = _services(model.service_of(model.class_names[0])), _services(model.retrial.time)

    def customer() -> ProcessGenerator:
        arrived = env.now
        while servers.count == servers.capacity:
            yield env.timeout(next(retries)[0])
        with servers.request() as turn:
            yield turn
            yield env.timeout(next(services)[0])
        times.append(env.now - arrived)

    def source() -> ProcessGenerator:
        for _ in range(customers):
            yield env.timeout(next(arrivals)[0])
            env.process(customer())

    env.process(source())
    env.run()
    return fmean(times)


def ciw(model: Model, customers: int, seed: int) -> float:
    """Ciw has no marked MAP, so the gaps and the class of each service are drawn for it. Under FCFS that is exact."""
    library, arrivals, kinds = peer("ciw"), _arrivals(model), []
    services = [_services(model.service_of(name)) for name in model.class_names]

    def drawing(draw: Callable[[Any], float]) -> Any:
        return type("Drawn", (library.dists.Distribution,), {"sample": lambda _, t=None, ind=None: draw(ind)})()

    def gap(_: Any) -> float:
        time, kind = next(arrivals)
        kinds.append(kind)
        return time

    library.seed(seed)  # this seeds the module `random` too
    network = library.create_network(
        arrival_distributions=[drawing(gap)],
        service_distributions=[drawing(lambda customer: next(services[kinds[customer.id_number - 1]])[0])],
        number_of_servers=[model.servers],
    )
    simulation = library.Simulation(network)
    simulation.simulate_until_max_customers(customers)
    return fmean(record.exit_date - record.arrival_date for record in simulation.get_all_records())


def _mm1_keys(model: Model) -> tuple[float, float]:
    """The rate of arrivals, and the mean service time."""
    assert model.arrivals
    assert not model.features
    return model.arrivals.customer_rate(), model.service_of(model.class_names[0]).mean()


@kernel
def _mean_time_by_lindley(draws: np.random.Generator, mean_gap: float, mean_service: float, customers: int) -> float:
    wait = total = 0.0
    for _ in range(customers):
        time = wait + draws.exponential(mean_service)
        total += time
        wait = max(0.0, time - draws.exponential(mean_gap))  # in the other order, max takes a seventh longer in all
    return total / customers


def lindley(model: Model, customers: int, seed: int) -> float:
    """M/M/1 by the bare recursion, with its draws from NumPy's default generator. It keeps nothing but one sum."""
    rate, mean_service = _mm1_keys(model)
    return _mean_time_by_lindley(np.random.default_rng(seed), 1 / rate, mean_service, customers)


def cimba(model: Model) -> Callable[[int, int], float]:
    """For M/M/1."""
    peer("cimba")
    from experiments.benchmarks.cimba_peer import mean_time

    return partial(mean_time, *_mm1_keys(model))


def line_program() -> Path:
    """LINE's C++ simulator. It is run directly, since its Python wrapper may try to download another."""
    program = Path(peer("line_solver").__file__).parent / "bin" / "ldes"
    if not program.exists():
        raise Unsupported("this build of line-solver has no C++ simulator.")
    return program


def run_line(program: Path, network: Any, services: int, seed: int) -> Any:
    """LINE's table of each measure, by station and class."""
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "model.json"), Path(folder, "result.json")
        peer("line_solver.io.linemodel_io").save_model(network, str(given))
        subprocess.run(
            [program, "solve", given, "-o", found, "-s", str(services), "--seed", str(seed + 1)],
            check=True,
            capture_output=True,
        )
        return json.loads(found.read_text())["metrics"]


def line_simulator(model: Model) -> Callable[[int, int], float]:
    line, program = peer("line_solver"), line_program()
    assert model.arrivals
    form, network = model.arrivals.marked_map(), line.Network("queue")
    source, queue = line.Source(network, "source"), line.Queue(network, "queue", line.SchedStrategy.FCFS)
    sink, classes = line.Sink(network, "sink"), [line.OpenClass(network, name) for name in model.class_names]
    queue.set_number_of_servers(model.servers)
    if len(classes) > 1:
        source.set_marked_arrival(line.MarkedMAP([form.D0, *(D for _, D in form.marks)]), classes)
    else:
        source.set_arrival(classes[0], line.Exp(model.arrivals.customer_rate()))
    for name, each in zip(model.class_names, classes, strict=True):
        alpha, T = model.service_of(name).phase_type()
        queue.set_service(each, line.PH(alpha, T) if len(alpha) > 1 else line.Exp(-T[0, 0]))
    network.link(line.Network.serial_routing(source, queue, sink))

    def run(customers: int, seed: int) -> float:
        metrics = run_line(program, network, customers, seed)
        return float(sum(metrics["QN"][-1]) / sum(metrics["TN"][-1]))

    return run
