"""Departures that are replayed with the seed that made them."""

import numpy as np
import pytest

import experiments
import simq
from simq.sampling.reuse import reused_numbers
from tests.support.queues import exponential, poisson_queue


def second_queue(first, service):
    departures = simq.simulate(first, "load", customers=20_000, seed=1, records=True).records["departure"]
    return simq.Model(simq.Trace(np.sort(departures), values="timestamps"), service, servers=first.servers)


@pytest.mark.parametrize(
    ("servers", "service"),
    [(1, exponential(1)), (1, exponential(0.3)), (3, {"kind": "weibull", "shape": 2, "mean": 1})],
)
def test_the_same_seed_is_noticed_and_no_other(servers, service):
    model = second_queue(poisson_queue(0.7 * servers, service, servers=servers), service)

    assert [seed for seed in range(12) if reused_numbers(model, seed)] == [1]


def test_it_is_noticed_at_the_first_station_of_a_network():
    front = simq.Node.of(second_queue(poisson_queue(0.7), exponential(1)), next={"front": 0.1})

    assert [seed for seed in range(3) if reused_numbers(simq.Network({"front": front}), seed)] == [1]


def test_whatever_replays_the_trace_says_so():
    model, run = second_queue(poisson_queue(0.7), exponential(1)), {"seed": 1, "customers": 1000}

    with pytest.warns(RuntimeWarning, match="same seed"):
        notes = simq.simulate(model, "sojourn_time.mean", **run).notes

    assert "same seed" in " ".join(notes)
    assert "same seed" in " ".join(experiments.size(model, "waiting_time.mean<=9", **run).warnings)
    assert "same seed" in " ".join(experiments.sweep(model, {"servers": [1]}, "load", **run).notes)
    assert "same seed" in " ".join(experiments.difference(model, model, "load", **run).notes)


def test_a_class_that_goes_with_long_gaps_and_long_services_is_no_reuse():
    classes = np.random.default_rng(0).choice(["slow", "fast"], 5000)
    trace = simq.Trace(
        {"gap": np.where(classes == "slow", 9, 1), "who": classes}, column="gap", values="gaps", class_column="who"
    )
    model = simq.Model(trace, classes={"slow": simq.Exponential(0.2), "fast": simq.Exponential(5)})

    assert reused_numbers(model, 1) is None
