"""Properties of random networks. `python -m tests.support.check_pairs --networks` tries many more."""

from itertools import product

import numpy as np
import pytest

import simq
from simq import records
from simq.encoding import Encoding, NetworkEncoding
from simq.engines.choice import day_engine, engine_class
from simq.engines.reference.network import run as run_module
from simq.model.features import Feature, NetworkFeature
from simq.sampling.streams import Seed
from tests.support.feature_pairs import model_with
from tests.support.invariants import split_days
from tests.support.network_invariants import check_network_invariants
from tests.support.network_runs import assert_same_run, check_network_engines, network_days, network_run
from tests.support.networks import CLINIC, network, source, station
from tests.support.queues import exponential
from tests.support.random_models import whole_run
from tests.support.random_networks import RULES, covering_networks, marks_of

F = Feature


def test_every_customer_is_accounted_for_and_the_engines_agree_on_networks_with_every_feature():
    networks = covering_networks()

    runs = [run for seed, each in networks.items() for run in check_network_engines(each, seed)]

    marks = set().union(*map(marks_of, networks.values()))
    assert marks >= {*Feature, *NetworkFeature}
    assert marks >= set(product(["held", "blocks", "copies", "returns"], set(RULES) - {F.SHARING, F.SERVICE_BATCHES}))
    events = np.concatenate([tables.events for run in runs for tables in run.stations])
    assert set(events[:, records.CODE] % records.EVENT_TYPES) == set(range(records.RELEASE + 1))
    assert (np.diff(events[:, records.TIME]) == 0).mean() > 0.5


def _alone(model):
    return simq.Network({"only": simq.Node.of(model, horizon=None)}, horizon=model.horizon)


@pytest.mark.parametrize(
    "features",
    [
        {F.PRIORITY_RESUME, F.BREAKDOWN, F.PATIENCE, F.FEEDBACK, F.VACATION},
        {F.POPULATION, F.RETRIAL, F.BALKING, F.SETUP},
        {F.TRACE, F.BATCHES, F.GROUP_TIMEOUT, F.RANDOM},
        {F.MERGED_STREAMS, F.SHARING, F.CAPACITY},
        {F.QBD, F.BATCHES},
    ],
)
def test_a_network_of_one_station_has_the_records_of_that_queue(features):
    model, blocks = model_with(features, 1), [1, 70, 30, 99]

    ours = network_run(_alone(model), "simpy", blocks).stations[0]

    np.testing.assert_equal(ours, whole_run(model, engine_class(model, "simpy", None), blocks))


@pytest.mark.parametrize(
    "features",
    [
        {F.SCHEDULED_ARRIVALS, F.PREEMPTING_SHIFTS, F.INITIAL, F.PATIENCE},
        {F.POPULATION, F.INITIAL, F.VACATION},
        {F.TRACE, F.SCHEDULED_SERVERS, F.GROUP_SERVICE},
    ],
)
def test_a_network_of_one_station_has_the_days_of_that_queue(features):
    model = model_with(features, 1)

    ours = [day.stations[0] for day in network_days(_alone(model), "simpy", [1, 3])]

    np.testing.assert_equal(ours, split_days(day_engine(model, Encoding.of(model), Seed(1), "simpy", None).run(4)))


@pytest.mark.parametrize("fault", ["a visit of somebody else", "a lost exit", "a late move", "a route not taken"])
def test_the_invariants_notice(fault):
    run, wanted, encoding = network_run(CLINIC, "simpy", [50]), CLINIC, NetworkEncoding.of(CLINIC)
    check_network_invariants(CLINIC, encoding, run)

    if fault == "a visit of somebody else":
        run.visitors[1][3, records.CUSTOMER] += 1
    elif fault == "a lost exit":
        run = run._replace(whole=run.whole._replace(events=run.whole.events[:-1], leavers=run.whole.leavers[:-1]))
    elif fault == "a late move":
        ward = run.stations[1]
        ward.events[:, records.TIME] += 1
        ward.leavers[:, [records.TIME, records.ARRIVED, records.STARTED]] += 1
        ward.arrivals[:] += 1
    else:
        wanted = CLINIC.replace_at("triage", classes={"routine": {"next": {"ward": 0.7}}, "urgent": {"next": "ward"}})

    with pytest.raises(AssertionError):
        check_network_invariants(wanted, encoding, run)


def test_variants_of_a_network_get_the_same_customers_and_service_times():
    ours = network(a=source(1, 0.5, next="c"), c=station(0.8))
    theirs = network(a=source(1, 0.5, next="b", servers=2), b=station(0.3, next="c"), c=station(0.8, copies=2))

    one, other = (network_run(each, "simpy", [100]) for each in (ours, theirs))

    np.testing.assert_array_equal(one.whole.arrivals, other.whole.arrivals)
    for place in (0, -1):
        np.testing.assert_array_equal(one.stations[place].services, other.stations[place].services)


def test_no_moment_between_two_steps_is_taken_for_a_deadlock(monkeypatch):
    monkeypatch.setattr(run_module, "STEPS_BETWEEN_CHECKS", 1)
    monkeypatch.setattr(run_module, "STEPS_FOR_EACH_COPY", 0)
    member = {"kind": "population", "size": 1, "think": exponential(1)}
    room = {"capacity": 1, "when_full": "block"}
    closed = network(
        a=station(1, population=1, next="b", **room),
        b=station(1, next="c", **room),
        c=station(1, population=1, next="a", **room),
    )

    for each in (network(a=station(1, arrivals=member, next="b"), b=station(1)), closed):
        assert len(network_run(each, "simpy", [30]).counted) == 30


def test_the_origin_moves_for_all_stations_at_once(monkeypatch):
    expected = network_run(CLINIC, "simpy", [20] * 5)
    monkeypatch.setattr(records, "NEW_ORIGIN_AFTER", 10**11)

    assert_same_run(network_run(CLINIC, "simpy", [20] * 5), expected)
