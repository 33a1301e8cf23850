"""The priority method: heavy traffic beside moderate traffic, and a comparison's worth of measures."""

from collections.abc import Iterator
from functools import partial

import analytic
import simq
from experiments.benchmarks.harness import Measurement, check_match, cpu_seconds, heavy_traffic_cost

SHARES = {"urgent": 0.3, "normal": 0.3, "bulk": 0.4}
SERVICES = {
    "urgent": simq.Erlang(2, mean=1),
    "normal": simq.Exponential(1),
    "bulk": simq.Hyperexponential([0.8, 0.2], [2, 1 / 3]),
}


def _model(load: float) -> simq.Model:
    arrivals = simq.Poisson(rates={name: share * load for name, share in SHARES.items()})
    classes = {name: {"service": law} for name, law in SERVICES.items()}
    return simq.Model(arrivals, discipline="priority", classes=classes)


def _lowest_mean_wait(model: simq.Model) -> float:
    """Also computes ten tail points, a quantile and ten counts for each class."""
    exact = analytic.solve(model, method="priority")
    for name in SHARES:
        wait = exact[f"waiting_time[{name}]"]
        wait.sf([wait.mean() * step / 2 for step in range(1, 11)])
        wait.quantile(0.99)
        exact[f"in_system[{name}]"].pmf(range(10))
    return exact["waiting_time[bulk].mean"]


def run() -> Iterator[Measurement]:
    seconds = {}
    for load in (0.9, 0.999):
        seconds[load], wait = cpu_seconds(partial(_lowest_mean_wait, _model(load)))
        residual = sum(share * load * SERVICES[name].moment(2) / 2 for name, share in SHARES.items())
        check_match("Cobham's mean wait", wait, residual / (1 - load) / (1 - load * (1 - SHARES["bulk"])), 1e-8)
    yield Measurement("priority: 66 measures of three classes", seconds[0.9], "CPU seconds", at_most=1)
    yield heavy_traffic_cost("priority", seconds[0.9], seconds[0.999])
