import pytest

import experiments
import simq
from experiments.comparison.compare import default_questions
from experiments.comparison.references import Exact
from simq.running.options import RunOptions
from tests.support.command import simq_command
from tests.support.networks import network, source, station

JACKSON = network(
    triage=source(1, 0.5, next={"treatment": 0.7}),
    treatment=station(2, servers=3, next={"triage": 0.1, "lab": 0.3}),
    lab=source(0.2, 0.6, next={"treatment": 0.5}),
)
CLOSED = network(
    users={"servers": "inf", "population": 5, "service": {"kind": "lognormal", "mean": 4, "scv": 2}, "next": "cpu"},
    cpu={"discipline": "sharing", "service": {"kind": "erlang", "stages": 2, "mean": 0.5}, "next": "users"},
)
BLOCKING = network(a=source(1, 0.5, next="b"), b=station(0.6, capacity=2, when_full="block"))
HALF_SOLVED = simq.Network(
    {
        "a": simq.Node(simq.Poisson(1), simq.Deterministic(0.5), next="b"),
        "b": simq.Node(service=simq.Exponential(mean=0.4)),
    }
)
QUEUE = simq.Model(simq.Poisson(1), simq.Exponential(mean=0.5))


@pytest.mark.parametrize("model", [JACKSON, CLOSED, BLOCKING], ids=["jackson", "closed", "blocking"])
def test_a_solved_network_agrees_at_every_station(model):
    result = experiments.compare(model, seed=1)

    assert result.verdict == "agree"
    assert all(result[f"{name}/throughput"].verdict == "agree" for name in model.stations)


def test_an_error_in_one_routing_share_is_found():
    planted = JACKSON.replace_at("treatment", next={"triage": 0.1, "lab": 0.31})

    result = experiments.compare(planted, against=JACKSON, seed=1)

    assert result.verdict == "disagree"
    assert "lab/" in result.explanation


def test_a_network_does_not_agree_for_the_sake_of_its_first_station():
    result = experiments.compare(HALF_SOLVED, seed=1)

    assert (result.verdict, result["a/in_system.mean"].verdict) == ("inconclusive", "agree")
    assert "none at 'b'" in result.explanation
    assert result["b/utilization"].estimate == pytest.approx(0.4, rel=0.02)
    assert {row.verdict for row in result.checks} == {"consistent"}
    assert "b/Little's law" in [row.measure for row in result.checks]


def test_the_solved_part_can_still_disagree():
    slower = HALF_SOLVED.replace_at("a", service=simq.Deterministic(0.55))

    assert experiments.compare(slower, against=HALF_SOLVED, seed=1).verdict == "disagree"


def test_a_lone_station_and_a_queue_stand_against_each_other():
    slower = network(desk=source(1, 0.6))

    assert experiments.compare(slower, "desk/waiting_time.mean", against=QUEUE, seed=1).rows[0].exact == pytest.approx(
        0.5
    )
    assert experiments.compare(QUEUE, "waiting_time.mean", against=slower, seed=1).rows[0].exact == pytest.approx(0.9)


def test_a_claim_about_a_station_is_checked():
    assert experiments.compare(HALF_SOLVED, claims={"b/utilization": 0.45}, seed=1).verdict == "disagree"


def test_a_day_is_compared_by_interval_at_each_station():
    result = experiments.compare(JACKSON.replace(horizon=40), by=20, customers=5000, seed=1)

    assert result.verdict == "inconclusive"
    assert result["lab/waiting_time@during(20,40).mean"].estimate > 0
    assert result["lab/in_system@time(40).mean"].estimate > 0


def test_the_default_rows_of_many_stations_are_bounded():
    def row_of(count):
        stations = {f"s{place}": station(0.5, next=f"s{place + 1}") for place in range(1, count)}
        return network(s0=source(1, 0.5, next="s1"), **stations, **{f"s{count}": station(0.5)})

    few, many = (default_questions(each, Exact(each), RunOptions(1)) for each in (row_of(45), row_of(90)))

    assert len(many) == len(few) < 200


def test_a_deadlock_ends_a_comparison_with_an_error(tmp_path):
    full = {"capacity": 1, "when_full": "block", "service": {"kind": "deterministic", "value": 1}}
    network(a=source(1, 0.5, next={"b": 0.7}) | full, b=full | {"next": "a"}).save(tmp_path / "stuck.toml")

    result = simq_command("compare", tmp_path / "stuck.toml", "--seed", "1")

    assert result.exit_code == 2
    assert "the stations 'a' and 'b' are full" in result.output
