"""Networks on which intervals are counted against exact values."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import simq
from experiments.calibration.hard_cases import HardCase
from simq import Exponential, Network, Node, Poisson

BUDGET = 2**20  # of a hard case


class NetworkFamily(NamedTuple):
    network: Callable[[], Network]
    mean: str
    time: str  # of the rows for a tail and a quantile
    mean_count: str


def _open() -> Network:
    return Network({
        "triage": Node(Poisson(1), Exponential(mean=0.5), next={"treatment": 0.7}),
        "treatment": Node(service=Exponential(mean=2), servers=3, next={"triage": 0.1, "lab": 0.2}),
        "lab": Node(service=simq.Erlang(2, mean=2.5), discipline="sharing", next="treatment"),
    })  # fmt: skip


def _closed() -> Network:
    return Network({
        "users": Node(service=simq.Erlang(2, mean=10), servers="inf", population=20, next="cpu"),
        "cpu": Node(service=Exponential(mean=0.15), discipline="sharing", next={"disk": 2 / 3, "users": 1 / 3}),
        "disk": Node(service=Exponential(mean=0.25), next="cpu"),
    })  # fmt: skip


NETWORK_FAMILIES = {
    "an open network": NetworkFamily(_open, "sojourn_time.mean", "treatment/waiting_time", "in_system.mean"),
    "a closed network": NetworkFamily(_closed, "cpu/sojourn_time.mean", "disk/waiting_time", "disk/in_system.mean"),
}


def _within_the_budget(network: Network, measure: str, seed: int) -> simq.Simulation:
    return simq.simulate(network, measure, seed=seed, max_customers=BUDGET)


def _rare_detour(share: float) -> HardCase:
    """The detour doubles the mean time from end to end."""
    network = Network({
        "desk": Node(Poisson(1), Exponential(mean=0.5), next={"appeal": share}),
        "appeal": Node(service=Exponential(mean=1 / share), servers="inf"),
    })  # fmt: skip
    return HardCase(network, "sojourn_time.mean", 2.0, _within_the_budget)


def _rare_trap() -> HardCase:
    """A single customer is served at the desk once in each round, whose mean length is 1 + 1 + 0.2."""
    network = Network({
        "desk": Node(service=Exponential(1), population=1, next={"till": 1 - 1e-5, "repair": 1e-5}),
        "till": Node(service=Exponential(1), next="desk"),
        "repair": Node(service=Exponential(mean=2e4), next="till"),
    })  # fmt: skip
    return HardCase(network, "desk/throughput", 1 / 2.2, _within_the_budget)


def _storm_upstream(onset: float, end: float, rate: float) -> HardCase:
    """With a server for everybody, the mean count is the mean rate times the mean service."""
    arrivals = simq.MMPP([[-onset, onset], [end, -end]], [1, rate])
    network = Network({
        "gate": Node(arrivals, Exponential(1), servers="inf", next="hall"),
        "hall": Node(service=Exponential(1), servers="inf"),
    })  # fmt: skip
    return HardCase(network, "hall/in_system.mean", arrivals.customer_rate(), _within_the_budget)


HARD_NETWORKS: dict[str, Callable[[], HardCase]] = {
    "between stations: a long detour for one in a million": partial(_rare_detour, 1e-6),
    "between stations: a long detour for one in 100": partial(_rare_detour, 1e-2),
    "between stations: a closed chain with a rare, slow station": _rare_trap,
    "between stations: a storm upstream that few runs meet": partial(_storm_upstream, 2e-7, 1e-3, 1000),
    "between stations: a storm upstream that a long run meets": partial(_storm_upstream, 2e-4, 0.1, 100),
}
