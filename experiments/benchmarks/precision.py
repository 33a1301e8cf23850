"""The time to 1% precision on a model that no formula reaches, beside Ciw."""

import math
from collections.abc import Iterator

import numpy as np

import simq
from experiments.benchmarks.harness import Measurement, check_match, cpu_seconds
from experiments.benchmarks.simulator_peers import peer
from simq.estimation.intervals import student

PRECISION = 0.01
RATE, SERVERS, WAITING_ROOM, MEAN_PATIENCE, SCV = 4.5, 5, 10, 2.0, 2.0
BATCHES = 30
MODEL = simq.Model(
    simq.Poisson(RATE),
    simq.Lognormal(mean=1, scv=SCV),
    servers=SERVERS,
    capacity=SERVERS + WAITING_ROOM,
    patience=simq.Exponential(mean=MEAN_PATIENCE),
)


def _ours() -> float:
    return simq.simulate(MODEL, "waiting_time.mean", seed=1, precision=PRECISION)["waiting_time.mean"].estimate or 0.0


def _ciw() -> float:
    """Ciw has no rule for stopping, so it gets a lenient one: plain batch means, looked at after every quarter more."""
    ciw, variance = peer("ciw"), math.log1p(SCV)
    ciw.seed(1)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(RATE)],
        service_distributions=[ciw.dists.Lognormal(-variance / 2, math.sqrt(variance))],
        reneging_time_distributions=[ciw.dists.Exponential(1 / MEAN_PATIENCE)],
        number_of_servers=[SERVERS],
        queue_capacities=[WAITING_ROOM],
    )
    simulation, horizon = ciw.Simulation(network), 100_000 / RATE
    while True:
        simulation.simulate_until_max_time(horizon)
        waits = np.array([record.waiting_time for record in simulation.get_all_records(only=["service"])])
        means = np.array([batch.mean() for batch in np.array_split(waits, BATCHES)])
        if student(0.025, BATCHES) * means.std(ddof=1) / math.sqrt(BATCHES) <= PRECISION * means.mean():
            return float(means.mean())
        horizon *= 1.25


def run() -> Iterator[Measurement]:
    (theirs, their_wait), (ours, our_wait) = cpu_seconds(_ciw, repeats=1), cpu_seconds(_ours)
    work = "Mean wait to 1%: lognormal service, patience, finite room"
    check_match(work, our_wait, their_wait, 3 * PRECISION)
    yield Measurement(work, theirs / ours, "times Ciw", at_least=30, detail=f"{ours:.3g} s against {theirs:.3g} s")
