"""Many servers under LCFS and FCFS, and the cost of a high load."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import analytic
import simq
from experiments.benchmarks.harness import Measurement, check_match, cpu_seconds, heavy_traffic_cost

METHODS = {"lcfs": "tree-qbd", "fcfs": "multi-server"}
CALL_CENTRE = 5_000


def two_classes(discipline: str, servers: int, load: float) -> simq.Model:
    """Two arrival phases and four service phases."""

    def model(speed: float) -> simq.Model:
        marks = {"long": [[0.9, 0], [0.2, 0.2]], "short": [[0.3, 0.1], [0, 4]]}
        arrivals = {
            "kind": "mmap",
            "D0": speed * np.array([[-1.5, 0.2], [0.6, -5]]),
            "marks": [{"batch": [name], "D": speed * np.array(D)} for name, D in marks.items()],
        }
        laws = {"long": simq.Erlang(2, mean=2), "short": simq.Hyperexponential([0.8, 0.2], [4, 1])}
        return simq.Model(arrivals, classes=laws, servers=servers, discipline=discipline)

    return model(load / model(1.0).load)


def erlang_delay(servers: int, offered: float) -> float:
    """Erlang's C formula, from the recursion for his B formula."""
    blocked = 1.0
    for count in range(1, servers + 1):
        blocked = offered * blocked / (count + offered * blocked)
    return blocked / (1 - offered / servers * (1 - blocked))


def _values(model: simq.Model, *measures: str, algorithm: str = "") -> list[float]:
    exact = analytic.solve(model, METHODS[model.discipline] + algorithm)
    return [exact[measure] for measure in measures]


def _eight_servers(discipline: str) -> Iterator[Measurement]:
    work = f"{discipline.upper()}, 8 servers, 2 arrival and 4 service phases"
    measures = ("in_system@arrival.mean", "in_system@departure.mean", "waiting_time.var", "in_queue[long,short].cov")
    seconds = {}
    for load in (0.9, 0.999):
        seconds[load], (found, left, *_) = cpu_seconds(partial(_values, two_classes(discipline, 8, load), *measures))
        check_match(work, found, left, 1e-8)
    yield Measurement(f"{work}: counts and moments", seconds[0.9], "CPU seconds", at_most=5)
    yield heavy_traffic_cost(work, seconds[0.9], seconds[0.999])


def _lcfs_tail() -> Measurement:
    work = "LCFS, 8 servers: the wait's tail at one time, for both classes"
    model = two_classes("lcfs", 8, 0.9)
    measures = (f"waiting_time{subject}.sf(2)" for subject in ("", "[long]", "[short]"))
    seconds, (overall, *by_class) = cpu_seconds(partial(_values, model, *measures), repeats=1)
    shares = _values(model, "throughput[long]", "throughput[short]")
    check_match(work, overall, float(np.average(by_class, weights=shares)), 1e-8)
    return Measurement(work, seconds, "CPU seconds", at_most=15)


def _thousands_of_servers(discipline: str) -> Measurement:
    work, offered = f"M/M/{CALL_CENTRE}, {discipline.upper()}", 0.98 * CALL_CENTRE
    model = simq.Model(simq.Poisson(offered), simq.Exponential(1), servers=CALL_CENTRE, discipline=discipline)
    measures = ("waiting_time.sf(0)", "waiting_time.quantile(0.99)", "in_system.quantile(0.99)")
    seconds, (delayed, *_) = cpu_seconds(partial(_values, model, *measures))
    check_match(work, delayed, erlang_delay(CALL_CENTRE, offered), 1e-9)
    return Measurement(work, seconds, "CPU seconds", at_most=2)


def _against_the_paper() -> Measurement:
    work = "LCFS, 3 servers: counted servers and acceleration"
    solved = partial(_values, two_classes("lcfs", 3, 0.9), "in_queue.pmf(2)")
    ours, (value,) = cpu_seconds(solved)
    theirs, (published,) = cpu_seconds(partial(solved, algorithm=":paper"), repeats=1)
    check_match(work, value, published, 1e-9)
    detail = f"{ours:.3f} s against {theirs:.2f} s"
    return Measurement(work, theirs / ours, "times as fast as published", at_least=10, detail=detail)


def run() -> Iterator[Measurement]:
    for discipline in METHODS:
        yield from _eight_servers(discipline)
        yield _thousands_of_servers(discipline)
    yield _lcfs_tail()
    yield _against_the_paper()
