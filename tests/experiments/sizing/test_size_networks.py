"""Sizing one station of a network."""

import math

import pytest

import experiments
import simq
from experiments.sizing import search
from simq.errors import ModelError
from tests.support.networks import network, source, station
from tests.support.queues import exponential

CLINIC = network(triage=source(4, 0.2, next={"ward": 0.75}), ward=station(1.5))
RING = network(think=station(1, population=6, servers="inf", next="cpu"), cpu=station(2, next="think"))


def mean_wait(rate, mean, servers):
    """Erlang's delay formula."""
    load = rate * mean
    if load >= servers:
        return math.inf
    waiting = load**servers / math.factorial(servers) * servers / (servers - load)
    return waiting / (waiting + sum(load**n / math.factorial(n) for n in range(servers))) * mean / (servers - load)


def first(is_enough):
    return next(count for count in range(1, 50) if is_enough(count))


@pytest.mark.parametrize("wait", [1, 0.1, 0.001])
def test_a_target_at_the_station_or_from_end_to_end_takes_what_erlang_says(wait):
    expected = first(lambda count: mean_wait(3, 1.5, count) <= wait)

    for target in f"ward/waiting_time.mean<={wait}", f"sojourn_time.mean<={1 + 0.75 * (1.5 + wait)}":
        sizing = experiments.size(CLINIC, target, station="ward")
        assert (sizing.servers, sizing.model.stations["ward"].servers, sizing.warnings) == (expected, expected, ())
        assert sizing.to_dict()["station"] == "ward"


def test_with_copies_the_answer_is_the_servers_of_each():
    sizing = experiments.size(
        CLINIC.replace_at("ward", copies=3), "ward/waiting_time.mean<=0.1", at="ward", traffic=1.2
    )

    assert sizing.servers == first(lambda count: mean_wait(1.2, 1.5, count) <= 0.1)
    assert "each of the 3 copies of ward" in sizing.answer


def test_a_closed_network_is_sized_for_its_throughput():
    def throughput(servers):
        weights = [math.prod(2 * (6 - k) / min(k + 1, servers) for k in range(n)) for n in range(7)]
        return sum((6 - n) * weight for n, weight in enumerate(weights)) / sum(weights)

    assert experiments.size(RING, "think/throughput>=1.7", station="cpu").servers == first(
        lambda n: throughput(n) >= 1.7
    )


def test_a_target_that_another_station_keeps_out_of_reach_is_refused_soon(monkeypatch):
    tried, try_servers = [], search.try_servers
    monkeypatch.setattr(search, "try_servers", lambda *arguments: tried.append(1) or try_servers(*arguments))

    with pytest.raises(ModelError, match=r"still 2\.125\. The bottleneck is then not 'ward' but 'triage'.* 80%"):
        experiments.size(CLINIC, "sojourn_time.mean<=2", station="ward")
    assert len(tried) < 8


def test_a_bound_that_another_station_sits_on_is_met():
    assert experiments.size(CLINIC, "triage/sojourn_time.mean<=1", station="ward").servers == 5


def test_more_servers_may_overload_the_next_station():
    # Of 4 who come in unit time, two servers let at most 2 through. A loss of 10% leaves 3.6, and the desk serves 2.5.
    gate = network(gate=source(4, 1, capacity=10, next="desk"), desk=station(0.4))
    run = {"station": "gate", "seed": 1, "customers": 2**15}

    assert experiments.size(gate, "gate/loss_probability<=0.55", **run).servers == 2
    with pytest.raises(ModelError, match="let more through than another station can serve"):
        experiments.size(gate, "gate/loss_probability<=0.1", **run)


def test_a_simulated_answer_is_that_of_the_same_queue_alone():
    # What leaves an M/M/1 queue is Poisson, and the stay there is too short to change the answer.
    line = network(a=source(1, 0.1, next="b"), b={"service": {"kind": "deterministic", "value": 0.9}})

    sizing = experiments.size(line, "sojourn_time.quantile(0.9)<=3", station="b", seed=1, customers=2**18)

    alone = simq.Model(simq.Poisson(1), simq.Deterministic(0.9))
    assert sizing.servers == experiments.size(alone, "sojourn_time.quantile(0.9)<=2.9").servers == 2
    assert {trial.method for trial in sizing.trials} == {"simulation"}


def test_the_plan_of_a_station_behind_an_instant_one_is_that_of_the_queue_alone():
    arrivals = {"kind": "poisson", "rate": {"step": 10, "values": [0.5, 3]}}
    day = network(door=station(1e-6, arrivals=arrivals, next="desk"), desk=station(1))
    alone = simq.from_dict({"arrivals": arrivals, "service": exponential(1)})

    plan = experiments.size(day, "desk/service_level(0.2)>=0.75", station="desk", by=10, seed=1, replications=512)

    assert plan.servers == experiments.size(alone, "service_level(0.2)>=0.75", by=10).servers
    assert plan.model.stations["desk"].servers == plan.schedule
    assert "not exact, since no method solves a network" in plan.notes[0]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (CLINIC, {}, "The stations are: triage, ward"),
        (CLINIC, {"station": "wart"}, "Did you mean 'ward'"),
        (CLINIC, {"station": "ward", "at": "ward"}, "Give one of them"),
        (CLINIC, {"station": "triage"}, "station 'ward' is unstable.* Size that station first"),
        (simq.Model(simq.Poisson(1), simq.Exponential(2)), {"station": "ward"}, "this is a single queue"),
    ],
)
def test_a_station_that_cannot_be_sized_is_refused(model, options, message):
    with pytest.raises(ModelError, match=message):
        experiments.size(model, "sojourn_time.mean<=5", **options)
