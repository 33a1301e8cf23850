"""Networks on which intervals are counted against exact values."""

from collections.abc import Callable
from typing import NamedTuple

import simq
from simq import Exponential, Network, Node, Poisson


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
