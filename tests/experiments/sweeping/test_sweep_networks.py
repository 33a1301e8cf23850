"""Sweeps of networks, held against the M/M/c formulas of Jackson's theorem."""

import json

import pytest
from click.testing import CliRunner

import experiments
import simq
from experiments.cli import main
from experiments.sweeping.arithmetic import Expression
from simq.errors import ModelError
from tests.support.networks import network, source, station

LINE = network(**{"web-1": source(1, 0.5, next={"db": 0.5}), "db": station(1)})
RING = network(think=station(1, population=2, next="cpu"), cpu=station(1, next="think"))


def exact(model, vary, measure=None, **options):
    return experiments.sweep(model, vary, measure, exact_only=True, **options)["exact"].tolist()


@pytest.mark.parametrize(
    ("model", "vary", "measure", "expected"),
    [
        (LINE, {"stations.db.servers": [1, 2]}, "db/waiting_time.mean", [1, 1 / 15]),
        (LINE, {"db/service.mean": [0.5, 1.5]}, "db/in_system.mean", [1 / 3, 3]),
        (LINE, {"web-1/next.db": [0.25, 0.75]}, "db/in_system.mean", [1 / 3, 3]),
        (LINE, {"db/next.db": [0.25]}, "db/utilization", [2 / 3]),
        (LINE, {"db/copies": [1, 2]}, "db/in_system.mean", [1, 2 / 3]),
        (LINE, {"traffic": [0.5, 1.5]}, "in_system.mean", [2 / 3, 6]),
        (RING, {"think/population": [1, 4]}, "cpu/throughput", [1 / 2, 4 / 5]),
        (lambda mean: network(a=source(1, mean)), {"mean": [0.5], "traffic": [1, 1.5]}, "a/in_system.mean", [1, 3]),
        ({"old": LINE, "new": LINE.replace_at("db", servers=2)}, None, "db/waiting_time.mean", [1, 1 / 15]),
    ],
)
def test_the_keys_of_a_network_can_be_varied(model, vary, measure, expected):
    assert exact(model, vary, measure) == pytest.approx(expected)


def test_a_slash_after_a_station_names_its_measure_and_any_other_divides():
    cost = {"cost": "web-1/in_system.mean/2 + 3*db/servers/stations.web-1.copies + 1/db/utilization"}

    assert exact(LINE, {"stations.db.servers": [1, 2]}, derived=cost) == pytest.approx([5.5, 10.5])
    assert list(Expression("db / x", ["db"]).names) == ["db", "x"]
    with pytest.raises(ModelError, match="a station's or a quotient"):
        Expression("1/throughput", ["1"])


def test_formulas_know_the_numbers_of_stations():
    formulas = {"db/in_system.mean": "db/load / (1 - db/load)", "db/utilization": lambda db_service_mean: 0.25}
    table = experiments.sweep(LINE, {"db/service.mean": [0.5, 1]}, formulas=formulas, exact_only=True)

    assert table["verdict"].tolist() == ["agree", "agree", "agree", "disagree"]


@pytest.mark.parametrize(
    ("model", "vary", "options", "message"),
    [
        (LINE, {"load": [0.5]}, {}, "follow from its routes"),
        (LINE, {"db/load": [0.5]}, {}, "follow from its routes"),
        (LINE, {"servers": [1]}, {}, "as in stations.web-1.servers"),
        (LINE, {"dbb/servers": [1]}, {}, "unknown station 'dbb'. Did you mean 'db'"),
        (LINE, {"db/next.dbb": [0.1]}, {}, "unknown station 'dbb'"),
        (LINE, {"db/servers": [1], "stations.db.servers": [2]}, {}, "the same key"),
        (LINE, {"traffic": [1]}, {"derived": {"cost": "dbb/utilization"}}, "unknown station 'dbb'"),
        (RING, {"traffic": [2]}, {}, "closed network"),
    ],
)
def test_a_slip_is_named_before_any_work(model, vary, options, message):
    with pytest.raises(ModelError, match=message):
        experiments.sweep(model, vary, **options)


def test_unstable_and_deadlocking_points_get_a_reason_and_stop_nothing():
    blocks = {"capacity": 1, "when_full": "block"}
    circle = network(a=source(1, 1, next="b", **blocks), b=station(1, next={"a": 0.5}, **blocks))
    models = {"stuck": circle, "slow": network(a=source(1, 0.5, next="b"), b=station(2)), "sound": LINE}

    table = experiments.sweep(models, None, "in_system.mean", customers=2000, seed=1, engine="simpy")

    assert "deadlock" in table["reason"][0]
    assert "station 'b' is unstable" in table["reason"][1]
    assert table["estimate"].isna().tolist() == [True, True, False]


def test_a_difference_of_networks_is_paired_and_holds_the_exact_one():
    change = experiments.difference(LINE, LINE.replace_at("db", servers=2), "sojourn_time.mean", seed=1)
    found = change["sojourn_time.mean"]

    assert found.exact == pytest.approx(0.5 * (1 / 15 - 1))
    assert found.paired
    assert found.low < found.exact < found.high


def test_a_day_counts_the_customers_who_came():
    day = simq.Model(simq.Poisson(1), simq.Exponential(2), horizon=10)
    run = {"replications": 40, "seed": 1, "engine": "simpy"}
    came = len(simq.simulate(day, "throughput", records=True, **run).records)

    assert experiments.sweep(day, {"servers": [1]}, "throughput", **run)["customers"].tolist() == [came]
    assert experiments.difference(day, day.replace(servers=2), "throughput", **run).customers == came


def test_a_study_may_hold_a_network(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text("""
        measures = ["b/in_system.mean"]
        options.exact_only = true
        vary.stations.a.next.b = [0.5, 1]
        [model.stations]
        a = { arrivals = { kind = "poisson", rate = 1 }, service = { kind = "exponential", rate = 2 }, next = "b" }
        b.service = { kind = "exponential", rate = 2 }
    """)

    results = json.loads(CliRunner().invoke(main, ["run", str(study), "--json"]).stdout)["results"]

    assert [row["exact"] for row in results] == pytest.approx([1 / 3, 1])
