"""A network's keys, its routes and its stations as queues."""

import math
import pickle

import numpy as np
import pytest

import analytic
import simq
from simq.model.data_source import reading_notes
from simq.model.files.inputs import data_files
from simq.model.network.node import NETWORK_KEYS, OWN_KEYS
from simq.model.spec import keys_of
from simq.parallel.fingerprints import model_fingerprint
from tests.support.networks import CLINIC, network, poisson, source, station
from tests.support.queues import exponential


def test_a_station_takes_every_key_of_a_queue():
    assert {*keys_of(simq.Node).values(), *NETWORK_KEYS} == {*keys_of(simq.Model).values(), *OWN_KEYS}


@pytest.mark.parametrize(
    "keys",
    [
        {"speeds": [2, 1], "capacity": 4, "feedback": 0.2},
        {"servers": "inf", "arrivals": {"kind": "population", "size": 3, "think": exponential(1)}},
        {"service": None, "classes": {"job": {"service": exponential(0.5)}}},
        {"arrivals": None, "service": None, "qbd": {"L0": [[-1]], "L": [[-3]], "F": [[1]], "B": [[2]]}},
        {"horizon": 5, "initial": 2, "servers": {"step": 1, "values": [1, 2]}},
    ],
)
def test_the_only_station_of_a_network_is_that_queue(keys):
    model = simq.from_dict(source(1, 0.5) | keys)

    queue = simq.Network({"a": simq.Node.of(model, horizon=None)}, horizon=model.horizon).queues["a"]

    assert queue.replace(name=None, initial=model.initial) == model


def test_the_traffic_equations_follow_changes_of_class():
    # At triage, routine = 1 + 0.2 * (urgent at the ward), and that is 0.3 + 0.2 * routine.
    routine = 1.06 / 0.96

    assert CLINIC.routing.pairs == tuple((at, name) for at in ("triage", "ward") for name in ("routine", "urgent"))
    assert CLINIC.rates == pytest.approx([routine, 0.3, routine / 2, 0.3 + 0.2 * routine])
    assert CLINIC.queues["ward"].load == pytest.approx(0.4 * routine / 2 + 0.7 * (0.3 + 0.2 * routine))
    assert CLINIC.has_exact_rates("ward")
    assert not CLINIC.replace_at("triage", capacity=9).has_exact_rates("ward")


@pytest.mark.parametrize("seed", range(5))
def test_the_rates_of_random_networks_are_the_sums_over_all_paths(seed):
    random = np.random.default_rng(seed)
    shares, entries = random.dirichlet(np.ones(7), 6)[:, :6], random.random(6)
    stations = {
        f"s{i}": source(entries[i], 1, copies=i + 1, next={f"s{j}": share for j, share in enumerate(row)})
        for i, row in enumerate(shares)
    }

    built = network(**stations)

    expected = sum(entries @ np.linalg.matrix_power(shares, steps) for steps in range(600))
    assert built.rates == pytest.approx(expected)
    assert [queue.load for queue in built.queues.values()] == pytest.approx(expected / np.arange(1, 7))


def test_a_mixed_network_keeps_its_chains_apart():
    mixed = network(
        cpu=station(0.5, population={"job": 6}, next={"disk": 0.6, "cpu": 0.4}),
        disk=source(0.1, 1, classes={"job": {"next": "cpu"}}),
    )

    (chain,) = mixed.routing.closed_chains
    assert [mixed.routing.pairs[each] for each in chain.pairs] == [("cpu", "job"), ("disk", "job")]
    assert (chain.population, *chain.visit_ratios) == pytest.approx((6, 1, 0.6))
    assert [mixed.routing.pairs[each] for each in mixed.routing.open_pairs] == [("disk", "customer")]
    assert mixed.most_present == {"cpu": 6, "disk": math.inf}
    assert mixed.features == {"stations", "arrivals from a network", "open classes", "closed chains"}


def test_a_population_is_dealt_to_the_copies_in_turn():
    built = network(a=station(1, copies=3, capacity=9, population={"x": 4, "y": 3}, next="a"))

    assert [built.present_at("a", copy) for copy in range(3)] == [{"x": 2, "y": 1}, {"x": 1, "y": 1}, {"x": 1, "y": 1}]


def test_all_stations_share_the_day_of_the_longest_schedule():
    built = network(
        time_unit="min",
        a=source({"step": "1 h", "values": ["60/h", "180/h"]}, "30 s", next="b"),
        b=station(1, servers={"until": [30, 80], "values": [1, 2]}, copies=2, initial=12),
    )

    assert built.horizon == built.queues["a"].horizon == built.queues["b"].horizon == 120
    assert (built.day.starts.tolist(), built.day.servers.tolist()) == ([0, 30, 60, 80, 110], [3, 5, 5, 3, 5])
    assert built.day.class_volumes(0, 120) == {"customer": 240}
    assert built.rates == pytest.approx([2, 2.1])
    assert built.queues["a"].mean_service_time == 0.5


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_network_survives_a_file_and_a_pickle(tmp_path, suffix):
    (tmp_path / "log.csv").write_text("time,work\n0,1\n2,1\n3,2\n7,1\n")
    trace = {"kind": "trace", "file": str(tmp_path / "log.csv"), "column": "time", "service_column": "work"}
    stations = {
        "front.desk <1>": {"arrivals": trace, "copies": 2, "next": {"batch:x": "1/3"}},
        "batch": station(1, servers="inf", copies=1, dispatch="round-robin", next="batch", classes={"x": {"next": {}}}),
    }
    built = network(**stations)

    built.save(path := tmp_path / f"net.{suffix}")

    copies = [simq.load(path), pickle.loads(pickle.dumps(built)), simq.from_dict(built.to_dict())]
    assert {*copies} == {built}
    assert {*map(model_fingerprint, copies)} == {model_fingerprint(built.replace(name="x"))}
    assert model_fingerprint(built) != model_fingerprint(built.replace_at("batch", servers=2))
    assert [file for file, _ in data_files(built)] == [trace["file"]]
    assert built.queues["front.desk <1>"].mean_service_time == 1.25


def test_a_model_keeps_its_unit_of_time_as_a_station():
    minutes = simq.from_dict(source(1, 0.5) | {"time_unit": "min"})

    with pytest.raises(simq.ModelError, match=r"stations\.a: .* must be 'min'"):
        simq.Network({"a": minutes}, time_unit="s")
    with pytest.raises(simq.ModelError, match="different units of time: h, min"):
        simq.Network({"a": minutes, "b": minutes.replace(time_unit="h")})


@pytest.mark.parametrize("run", [analytic.solve, simq.simulate])
def test_a_station_that_depends_on_others_is_not_taken_for_a_single_queue(run):
    with pytest.raises(simq.Unsupported, match="arrivals that depend on a network"):
        run(CLINIC.queues["ward"])


A, B = source(1, 0.5, next="b"), station(0.5)
CYCLE = {"a": station(1, population=3, next="b"), "b": station(1, next="a")}
QBD = {"qbd": {"L0": [[-1]], "L": [[-3]], "F": [[1]], "B": [[2]]}}
TRACE = {"kind": "trace", "data": {"gap": [1, 2], "work": [1, 1]}, "column": "gap", "values": "gaps"}
BAD = [
    ({"a": A | {"next": {"labb": 1}}, "lab": B}, "a.next: unknown station 'labb'. Did you mean 'lab'?"),
    ({"a": A | {"next": {"exit": 1}}}, "Those who leave need no route"),
    ({"a": A | {"routing": {}}}, "population, next"),
    ({"a": A | {"next": {"a": 0.6, "b": 0.5}}, "b": B}, "a.next: the shares sum to 1.1"),
    ({"a": A | {"next": {"b": 0}}, "b": B}, "b: nobody reaches"),
    ({"a": A, "b": B | {"next": "b"}}, "b.next: class 'customer' comes here from elsewhere, but can never leave"),
    ({"a": A | {"next": "b:urgnt"}, "b": {"classes": {"urgent": B}}}, "b.classes: class 'urgnt' comes here from 'a'"),
    ({"a": A, "b": B | {"classes": {"custmer": {"next": "a"}}}}, "b.classes: unknown class 'custmer'. Did you mean"),
    ({"a": A, "b": {}}, "b: service must be given"),
    ({"a": A, "b": B | {"servers": "inf", "speeds": [1, 2]}}, "b.speeds: cannot go with infinitely"),
    ({"a": A, "b": B | {"capacity": 2, "when_full": "block", "copies": 2}}, "b.when_full: 'block' cannot go"),
    ({"a": A, "b": B | {"when_full": "block"}}, "b.when_full: needs a capacity"),
    ({"a": A, "b": B | {"dispatch": "round-robin"}}, "b.dispatch: chooses among copies"),
    ({"a": A | {"discipline": "sharing"}, "b": B | {"capacity": 1, "when_full": "block"}}, "a.discipline: gives"),
    ({"a": A, "b": B | {"horizon": 3}}, "b.horizon: is a key of the whole network"),
    ({"a": A, "b": B | {"initial": 3}}, "b.initial: needs a horizon"),
    ({"a": A, "b": B, "servers": 2}, "servers: is a key of one station"),
    ({"a": A, "b": QBD}, "b.qbd: is a whole queue"),
    ({"a/b": A}, "the name 'a/b' is not allowed"),
    ({"a": B}, "the network has no customers"),
    ({"a": A | {"arrivals": TRACE}, "b": source(1, 1)}, "b.arrivals: goes on for ever"),
    ({"a": A | {"arrivals": TRACE}, "b": B | {"arrivals": TRACE}}, "b.arrivals: is a second trace"),
    ({"a": A | {"arrivals": poisson(None) | {"rates": {"x": 1, "y": 1}}}, "b": B | {"population": 2}}, "which classes"),
    (CYCLE | {"a": CYCLE["a"] | {"capacity": 2}}, "a.population: has 3 customers, more than the capacity of 2"),
    (CYCLE | {"b": B | {"next": {"a": 0.999}}}, "a.population: class 'customer' dies out here"),
    (CYCLE | {"b": CYCLE["b"] | {"capacity": 2}}, "b.capacity: would take customers of the closed class"),
    (CYCLE | {"b": CYCLE["b"] | {"patience": exponential(1)}}, "b.patience: would take"),
    (CYCLE | {"b": CYCLE["b"] | {"join_probability": [1, 1, 0.5]}}, "b.join_probability: would take"),
    (CYCLE | {"b": CYCLE["b"] | {"setup": {"threshold": 4}}}, "b.setup: waits for 4 customers, but only 3"),
    ({f"s{i}": None for i in range(1001)}, "stations: has 1,001 stations, but the limit is 1,000"),
    ({"a": A | {"copies": 10_000}, "b": B}, "10,001 copies in all"),
]


@pytest.mark.parametrize(("keys", "message"), BAD)
def test_a_bad_network_is_refused_with_the_place(keys, message):
    with pytest.raises(simq.ModelError) as error:
        network(**keys)

    assert message in str(error.value)


@pytest.mark.parametrize(
    "changes",
    [
        {"capacity": 3},
        {"capacity": 1, "when_full": "block"},
        {"capacity": 1, "retrial": {"time": exponential(1)}},
        {"join_probability": [1, 1, 1, 0]},
    ],
)
def test_a_closed_chain_may_meet_rules_that_take_nobody_out(changes):
    assert network(**CYCLE).replace_at("b", **changes).unserved_shares() == []


def test_with_a_horizon_a_population_may_leak():
    leaking = network(horizon=9, **CYCLE | {"b": B | {"capacity": 1, "next": {"a": 0.5}}})

    assert leaking.unserved_shares() == ["loss_probability"]


def test_a_single_queue_has_no_routes():
    with pytest.raises(simq.ModelError, match=r"classes\.a\.next: is a route of a network"):
        simq.from_dict(source(1, 0.5, classes={"a": {"next": "b"}}))


@pytest.mark.parametrize(
    ("known", "written", "is_doubted"),
    [
        ("urgent", "urgnt", True),
        ("urgent", "Urgent", True),
        ("urgent", "urgent", False),
        ("urgent", "routine", False),
        ("round1", "round2", False),
    ],
)
def test_a_class_that_a_route_may_have_mistyped_is_warned_of(known, written, is_doubted):
    arrivals = {"kind": "poisson", "rates": {known: 1}}
    net = network(a=station(0.1, arrivals=arrivals, next=f"b:{written}"), b=station(0.1))

    assert [f"Did you mean {known!r}?" in note for note in reading_notes(net)] == [True] * is_doubted
