"""The options of `simulate` on a network."""

import pandas as pd
import pytest

import simq
from tests.support.networks import network, source, station
from tests.support.stations import Threshold, Vacations

TANDEM = network(a=source(1, 0.3, next={"=b": 0.9}), **{"=b": station(0.8, copies=2)})
PAIR = network(a=source(1, 0.3, next="b"), b=station(0.4))
DAY = TANDEM.replace(horizon=10)


@pytest.mark.parametrize(
    ("net", "options"),
    [(PAIR, {"customers": 900, "replications": 3, "station": {"b": Vacations}}), (DAY, {"replications": 130})],
    ids=["steady", "days"],
)
def test_workers_and_a_checkpoint_give_the_same_numbers(net, options, tmp_path):
    here = simq.simulate(net, seed=1, **options)
    spread = simq.simulate(net, seed=1, workers=2, checkpoint=tmp_path, **options)
    stored = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    resumed = simq.simulate(net, checkpoint=tmp_path, **options)

    assert here.to_dict() == spread.to_dict() == resumed.to_dict()
    assert len(stored) == 4
    assert {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()} == stored


def test_a_checkpoint_knows_which_station_has_the_rule(tmp_path):
    simq.simulate(PAIR, customers=100, station={"a": Vacations}, checkpoint=tmp_path)

    with pytest.raises(simq.ModelError, match="another station"):
        simq.simulate(PAIR, customers=100, station={"b": Vacations}, checkpoint=tmp_path)


def test_a_station_of_ones_own_records_its_quantities():
    rule = Threshold.with_parameters(size=3)

    run = simq.simulate(PAIR, "b/own[line].mean", seed=1, customers=400, station={"b": rule})

    assert run["b/own[line].mean"].estimate == pytest.approx(3)


@pytest.mark.parametrize(("net", "options"), [(TANDEM, {"customers": 300}), (DAY, {"replications": 3})])
def test_the_file_of_records_has_the_rows_of_the_frame(net, options, tmp_path):
    rows = simq.simulate(net, seed=1, records=True, **options).records
    simq.simulate(net, seed=1, records=tmp_path / "visits.csv", **options)

    written = pd.read_csv(tmp_path / "visits.csv")

    assert set(written.station) == {"a", "'=b"}
    pd.testing.assert_frame_equal(written.drop(columns="station"), rows.drop(columns="station"), check_dtype=False)
    visits = rows.groupby([key for key in ("day", "customer") if key in rows])
    assert (visits.station.first() == "a").all()
    assert (visits.departure.first() == visits.arrival.last())[visits.size() == 2].all()
    assert set(rows["copy"]) == {0, 1}


def test_a_trace_is_replayed_by_interval_and_many_times():
    trace = {"kind": "trace", "data": [1.0] * 20, "values": "gaps"}
    net = network(a=station(0.1, arrivals=trace, next={"b": 0.5}), b=station(0.1))

    by_interval = simq.simulate(net, "throughput", by=10.5, seed=1)
    visits = simq.simulate(net, "b/service_time.mean", replications=30, seed=1)["b/service_time.mean"]

    assert [found.estimate * 10.5 for found in by_interval.values()] == pytest.approx([10, 10], abs=1)
    assert abs(visits.estimate - 0.1) < visits.high - visits.low < 0.05


def test_an_unstable_network_runs_only_for_a_fixed_length():
    net = PAIR.replace_at("b", service=simq.Exponential(mean=2))

    with pytest.raises(simq.ModelError, match="station 'b' is unstable"):
        simq.simulate(net)
    with pytest.warns(RuntimeWarning, match="only this run"):
        run = simq.simulate(net, "a/utilization", customers=500, seed=1)

    assert not run.ready
    assert run["a/utilization"].low is None


def test_a_network_that_blocking_overloads_is_found_to_grow():
    net = network(a=source(1, 0.9, next="b"), b=station(0.9, capacity=1, when_full="block"))

    run = simq.simulate(net, "b/utilization", customers=2**12, seed=1)

    assert "overloaded, at station 'a'" in run["b/utilization"].reason


def test_a_possible_deadlock_is_warned_of():
    blocking = {"capacity": 30, "when_full": "block"}
    net = network(a=source(1, 0.1, next="b", **blocking), b=station(0.1, next={"a": 0.1}, **blocking))

    with pytest.warns(RuntimeWarning, match="may end in a deadlock"):
        run = simq.simulate(net, customers=200, seed=1)

    assert "'a', 'b' may end in a deadlock" in run.headline()


def test_options_that_do_not_fit_are_refused_by_name():
    with pytest.raises(simq.Unsupported, match="cannot take a network"):
        simq.simulate(PAIR, rare=True)
    with pytest.raises(simq.ModelError, match="by name only in a network"):
        simq.simulate(PAIR.queues["a"], station={"a": Vacations})
    with pytest.raises(simq.ModelError, match="cannot go with replications"):
        simq.simulate(PAIR, records=True, replications=2)


def test_estimate_does_not_pool_stations_or_days():
    rows = simq.simulate(PAIR, "throughput", seed=1, customers=50, records=True).records
    own = rows[rows.station == "b"]

    with pytest.raises(simq.ModelError, match="rows of 2 stations"):
        simq.estimate(rows)
    with pytest.raises(simq.ModelError, match="rows of 3 days"):
        simq.estimate(own.assign(day=own.customer % 3))
    foreign = simq.estimate(rows[["station", "arrival", "start", "departure"]], "throughput")
    assert "'station' has 2 values" in foreign.headline()
    wait = simq.estimate(own, "waiting_time.mean")["waiting_time.mean"]
    assert wait.estimate == pytest.approx(own.waiting_time.mean())
