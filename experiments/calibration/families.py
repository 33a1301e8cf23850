"""A model of each family, and the errors that `compare` must catch."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

import simq
from experiments.bundled import example
from experiments.sweeping.load import at_load
from simq.model.queue import Model


def _mm1(load: float) -> Model:
    return Model(simq.Poisson(load), simq.Exponential(1))


def _batches() -> Model:
    marks = [
        simq.Mark(["a"], [[0.2, 0], [0, 0.1]], size=simq.GeometricSize(3)),
        simq.Mark(["b", "a"], [[0.1, 0], [0.1, 0.3]]),
    ]
    services = {"a": simq.Erlang(2, mean=0.5), "b": simq.Deterministic(1)}
    return at_load(Model(simq.MMAP([[-0.5, 0.2], [0.1, -0.6]], marks), classes=services), 0.6)


FAMILIES: dict[str, Callable[[], Model]] = {
    "M/M/1": lambda: _mm1(0.8),
    "marked MAP": lambda: at_load(example("he2012-example-6-1"), 0.65),
    "semi-Markov arrivals": lambda: at_load(example("he2012-example-6-3"), 0.75),
    "batch arrivals": _batches,
    "lognormal service": lambda: Model(simq.Poisson(0.6), simq.Lognormal(mean=1, scv=2)),
    "several servers": lambda: at_load(example("three-servers").replace(discipline="fcfs"), 0.65),
    "LCFS": lambda: at_load(example("he2000-example-5-2"), 0.7),
    "group service": lambda: at_load(example("chakravarthy2022-example-1-hea"), 0.5),
    "batch service": lambda: at_load(example("horvath2016-example-7-2"), 0.6),
    "priority": lambda: at_load(example("three-priorities"), 0.6),
    "finite room": lambda: example("bursty-finite-room"),
    "impatience": lambda: example("call-centre"),
}
RULE_FAMILIES: dict[str, Callable[[], Model]] = {
    "vacations": lambda: Model(
        simq.Poisson(0.5), simq.Erlang(2, mean=1), vacation=simq.Vacation(simq.Exponential(0.5))
    ),
    "retrials": lambda: _mm1(1.2).replace(servers=2, capacity=2, retrial=simq.Retrial(simq.Exponential(1))),
    "breakdowns": lambda: _mm1(1).replace(
        servers=2, breakdown=simq.Breakdown(simq.Exponential(mean=20), simq.Erlang(2, mean=2), when="always")
    ),
}
# Only for coverage: one service in 10,000 is long, adds a tenth to the mean wait, and makes up most of its variance.
RARE_LONG_SERVICES = "rare long services"
OTHER_CONFIDENCES = (0.8, 0.9, 0.99)  # measured on the first family


@cache
def family(name: str) -> Model:
    if name == RARE_LONG_SERVICES:
        return Model(simq.Poisson(0.3), simq.Hyperexponential([0.9999, 0.0001], [1, 1 / 30]))
    return (FAMILIES | RULE_FAMILIES)[name]()


def _without_correlation(model: Model) -> Model:
    """The same law of a gap and its class, with the phase drawn afresh after each arrival."""
    assert model.arrivals
    form = model.arrivals.marked_map()
    after = form.stationary @ form.D1 / model.arrivals.batch_rate()
    marks = [simq.Mark(batch.classes, np.outer(D.sum(axis=1), after)) for batch, D in form.marks]
    return model.replace(arrivals=simq.MMAP(form.D0, marks))


def _swap_waits(measure: str) -> str:
    swapped = {"waiting_time[1]": "waiting_time[2]", "waiting_time[2]": "waiting_time[1]"}
    variable, dot, statistic = measure.partition(".")
    return swapped.get(variable, variable) + dot + statistic


class Planted(NamedTuple):
    """A change to the simulated model, and one to the names of the exact values."""

    change: Callable[[Model], Model]
    rename: Callable[[str], str] = str
    model: str | None = None  # one of `MANY_SERVERS`, or else He's Example 6.1


def _slower(model: Model) -> Model:
    return at_load(model, 1.01 * model.load)


def _one_server_fewer(model: Model) -> Model:
    return model.replace(servers=model.servers - 1)


PLANTED = {
    "service 1% slower": Planted(_slower),
    "LCFS for FCFS": Planted(lambda model: model.replace(discipline="lcfs")),
    "arrival correlation dropped": Planted(_without_correlation),
    "two classes' waits swapped": Planted(lambda model: model, _swap_waits),
}
# Their waits are so short that `compare` does not pin them down.
ERLANG_C, ERLANG_A = "M/M/1000", "Erlang A with 2,000 agents"
MANY_SERVERS: dict[str, Callable[[], Model]] = {
    ERLANG_C: lambda: _mm1(950).replace(servers=1000),
    ERLANG_A: lambda: _mm1(1900).replace(servers=2000, patience=simq.Exponential(mean=2)),
}
PLANTED_AMONG_MANY = {
    "service 1% slower": Planted(_slower, model=ERLANG_C),
    "one server fewer": Planted(_one_server_fewer, model=ERLANG_C),
    "one agent fewer": Planted(_one_server_fewer, model=ERLANG_A),
    "a fifth less patience": Planted(lambda model: model.replace(patience=simq.Exponential(mean=1.6)), model=ERLANG_A),
}
