"""The trace beside traces of the same length that are drawn from the fit.

A trace is one finite sample, so its statistics stray from the steady state even if the fit is the truth. Drawn traces
stray in the same way, and their spread says how much of a difference chance explains.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import simq
from experiments.fitting import statistics
from experiments.wording import counted
from simq.arrays import Array
from simq.encoding import Encoding
from simq.running.progress import doing
from simq.sampling.source import Source
from simq.sampling.streams import Seed

DRAWN_TRACES = 12
QUEUES = ((1, 0.3), (1, 0.5), (1, 0.8), (8, 0.5), (8, 0.8))  # servers and load
WAITS = {"waiting_time.mean": "mean wait", "waiting_time.quantile(0.99)": "99% wait"}
SLIGHT_WAIT = 0.02  # in mean service times; added to both waits, so that two that are next to nothing do not differ
CHANCE = 3.5  # standard deviations
HARMLESS, GROSS = 1.2, 2.0  # ratios below which waits never differ, and above which they always do


class Rows(NamedTuple):
    gaps: Array
    services: Array  # of mean 1, in the law or in the log


class Point(NamedTuple):
    """A statistic at `at`: in the trace, and its median and range over the drawn traces."""

    at: float
    trace: float
    fit: float
    low: float
    high: float


class Wait(NamedTuple):
    """A wait under FCFS in mean service times: in the replay, and its median and range over the drawn traces."""

    measure: str
    servers: int
    load: float
    trace: float
    fit: float
    low: float
    high: float
    differs: bool

    @property
    def statistic(self) -> str:
        return WAITS[self.measure]

    @property
    def label(self) -> str:
        return f"{self.statistic} with {counted(self.servers, 'server')} at load {self.load}"


class Checks(NamedTuple):
    distribution: tuple[Point, ...]  # quantiles of a gap, by probability
    autocorrelation: tuple[Point, ...]  # of gaps, by lag
    burstiness: tuple[Point, ...]  # the index of dispersion for counts, by the length of the window
    waits: tuple[Wait, ...]


def drawn_rows(model: simq.Model, count: int, seed: int) -> Iterator[Rows]:
    encoding = Encoding.of(model)
    assert model.arrivals
    mean_service = model.load * model.servers / model.arrivals.customer_rate()
    source = Source(model, encoding, Seed(seed))
    while True:
        customers = source.customers(count)
        yield Rows(
            customers.gaps / encoding.ticks_per_unit, customers.services / encoding.ticks_per_unit / mean_service
        )


def _waits(rows: Rows, mean_gap: float) -> Array:
    table = {"gap": rows.gaps / mean_gap, "service": rows.services}
    trace = simq.Trace(table, column="gap", service_column="service")
    waits = []
    for servers, load in QUEUES:
        model = simq.Model(trace.replace(service_scale=servers * load), servers=servers)
        run = simq.simulate(model, WAITS, seed=0)
        waits.append(np.array([run[measure].estimate for measure in WAITS], dtype=float) / (servers * load))
    return np.concatenate(waits)


def _wait(measure: str, servers: int, load: float, values: Array) -> Wait:
    logarithms = np.log(values + SLIGHT_WAIT)
    allowed = np.clip(CHANCE * logarithms[1:].std(ddof=1), math.log(HARMLESS), math.log(GROSS))
    is_outside = not values[1:].min() <= values[0] <= values[1:].max()
    differs = is_outside and bool(abs(logarithms[0] - np.median(logarithms[1:])) > allowed)
    return Wait(measure, servers, load, *_summary(values), differs)


def _summary(values: Array) -> tuple[float, float, float, float]:
    return float(values[0]), float(np.median(values[1:])), float(values[1:].min()), float(values[1:].max())


def check(model: simq.Model, gaps: Array, services: Array | None, seed: int) -> Checks:
    """Compare the fitted `model` with a trace. Without `services`, all traces share one draw from the model's law."""
    mean_gap, lags = float(gaps.mean()), statistics.scales(len(gaps))
    windows = mean_gap * np.array(lags, dtype=float)
    places = (statistics.PROBABILITIES, lags, windows.tolist())

    def described(rows: Rows) -> tuple[Array, ...]:
        return (
            np.quantile(rows.gaps, statistics.PROBABILITIES),
            statistics.autocorrelation(rows.gaps, lags),
            statistics.dispersion(rows.gaps, windows),
            _waits(rows, mean_gap),
        )

    drawn = drawn_rows(model, len(gaps), seed)
    trace = Rows(gaps, next(drawn).services if services is None else services)
    results = [described(trace)]
    for index in range(DRAWN_TRACES):
        doing(f"Checking the fit, with drawn trace {index + 1} of {DRAWN_TRACES}")
        rows = next(drawn)
        results.append(described(rows._replace(services=trace.services) if services is None else rows))
    *others, waits = (np.transpose(values) for values in zip(*results, strict=True))
    distribution, autocorrelation, burstiness = (
        tuple(Point(at, *_summary(row)) for at, row in zip(ats, values, strict=True) if np.isfinite(row).all())
        for ats, values in zip(places, others, strict=True)
    )
    cases = [(measure, *queue) for queue in QUEUES for measure in WAITS]
    return Checks(
        distribution,
        autocorrelation,
        burstiness,
        tuple(_wait(*case, row) for case, row in zip(cases, waits, strict=True)),
    )
