"""The recursion for plain FCFS queues, held to the SimPy engine."""

import numpy as np
import pytest

import simq
from simq import records
from simq.encoding import Encoding
from simq.engines.choice import engine_class
from simq.engines.compiled.fcfs import OneServer, SeveralServers
from simq.errors import Unsupported
from simq.measures import parse
from simq.records import Customers
from simq.running.job import Job
from simq.running.options import RunOptions
from simq.sampling.source import Source
from simq.sampling.streams import Seed
from tests.support.queues import deterministic, poisson_queue
from tests.support.random_models import random_law, run_engine

MEASURES = [
    "in_system.pmf(2)", "in_system.quantile(0.9)", "in_system[a].mean", "in_queue.mean", "waiting_time[b].sf(1)",
    "sojourn_time.quantile(0.5)", "service_time.moment(3)", "busy_period.mean", "utilization",
]  # fmt: skip


def plain_queue(seed):
    """Two classes, with ties and with gaps and services that take no time."""
    random = np.random.default_rng(seed)
    servers, load = int(random.choice([1, 1, 2, 3, 7])), random.choice([0.5, 1, 2])
    moves = [{"from": 1, "to": 1, "probability": 0.5, "time": random_law(random, 1), "batch": [name]} for name in "ab"]
    classes = {name: {"service": random_law(random, servers * load)} for name in "ab"}
    model = simq.from_dict(
        {"servers": servers, "arrivals": {"kind": "semi-markov", "transitions": moves}, "classes": classes}
    )
    assert engine_class(model, "compiled", None) is (OneServer if servers == 1 else SeveralServers)
    return model


@pytest.mark.parametrize("new_origin_after", [records.NEW_ORIGIN_AFTER, 10**9])
def test_the_records_are_those_of_the_simpy_engine_however_the_run_is_cut(monkeypatch, new_origin_after):
    monkeypatch.setattr(records, "NEW_ORIGIN_AFTER", new_origin_after)
    for seed in range(30):
        model = plain_queue(seed)
        cut = run_engine(model, "compiled", [1, 1, 2, 96, 0, *[5] * 20, 200])
        for ours, theirs in zip(cut, run_engine(model, "simpy", [400]), strict=True):
            np.testing.assert_array_equal(ours, theirs)


def test_the_sums_are_those_of_the_simpy_engine_to_the_last_digit(monkeypatch):
    monkeypatch.setattr("simq.running.job.CHUNK", 70)
    for seed in range(12):
        model = plain_queue(seed)
        measures = [parse(text, model) for text in MEASURES]
        ours, theirs = (
            list(Job(model, measures, RunOptions(seed=1, customers=100 + 80 * seed, engine=name)).replication(0))
            for name in ("compiled", "simpy")
        )
        np.testing.assert_equal(ours, theirs)


@pytest.mark.parametrize("servers", [1, 2])
def test_a_line_that_outlasts_the_clock_is_refused(servers):
    model = poisson_queue(1, deterministic(1), servers=servers)
    engine = engine_class(model, "compiled", None)(Source(model, Encoding.of(model), Seed(1)))
    ones = np.ones(40, dtype=np.int64)
    engine.advance(Customers(ones, ones, ones * (records.LONGEST - 10**9), ones[:0]))

    with pytest.raises(Unsupported, match="clock overflowed"):
        engine.drain()
