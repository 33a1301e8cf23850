"""The simulator's `service_level` and `utilization`, against closed forms."""

import math

import pytest

import simq
from tests.support.queues import assert_simulation_meets, deterministic, exponential, poisson_queue


def test_erlang_c_gives_the_service_level_and_the_load_the_utilization():
    waits = 1 / 3  # in M/M/2 at one erlang
    expected = {"service_level(0)": 1 - waits, "service_level(2)": 1 - waits * math.exp(-2), "utilization": 0.5}

    assert_simulation_meets(poisson_queue(1, servers=2), expected, widest=0.02)


def test_those_who_are_lost_count_against_the_service_level_of_their_class():
    blocked = 0.4  # Erlang B with 2 servers at 2 erlangs
    model = poisson_queue({"a": 1.5, "b": 0.5}, servers=2, capacity=2)

    assert_simulation_meets(model, {"service_level[b](9)": 1 - blocked, "utilization": 1 - blocked}, widest=0.02)


def test_those_who_give_up_count_against_the_service_level():
    # With patience as long as service, the number in the system is Poisson, and the server works unless it is 0.
    expected = {"service_level(0)": math.exp(-1), "service_level(100)": 1 - math.exp(-1)}

    assert_simulation_meets(poisson_queue(1, patience=exponential(1)), expected, widest=0.02)


def test_utilization_counts_servers_and_not_the_customers_in_their_groups():
    sixes = simq.Poisson(0.05, size=simq.FixedSize(6))
    model = simq.Model(sixes, servers=4, group_service={"min_size": 3, "times": [deterministic(10)]})

    assert_simulation_meets(model, {"utilization": 0.05 * 2 * 10 / 4}, widest=0.02)


@pytest.mark.parametrize(
    "keys", [{"discipline": "sharing", "servers": 2}, {"service_process": {"S0": [[-2]], "S1": [[2]]}}]
)
def test_utilization_is_the_load_where_nobody_is_lost(keys):
    assert_simulation_meets(poisson_queue(1, **keys), {"utilization": 0.5}, customers=2**16)


def test_records_show_a_service_level_but_no_utilization():
    rows = [(0, 0, 5), (1, 5, 6), (2, math.nan, 3), (7, 7, 8)]

    assert simq.estimate(rows, "service_level(3)")["service_level(3)"].estimate == 0.5
    with pytest.raises(simq.Unsupported, match="no servers"):
        simq.estimate(rows, "utilization")


def test_records_with_outcomes_tell_those_who_balk_or_try_again_in_vain_from_those_who_give_up(tmp_path):
    rows = ["0,0,9,served", "1,,1,balked", "2,,5,lost", "3,,3,lost", "4,,4,abandoned", "5,9,10,served", "6,,,unserved"]
    file = tmp_path / "records.csv"
    file.write_text("\n".join(["arrival,start,departure,outcome", *rows]))
    sevenths = {"balk_probability": 1, "loss_probability": 2, "abandon_probability": 1, "service_level(4)": 2}

    found = simq.estimate(file, list(sevenths))

    assert {name: 7 * found[name].estimate for name in sevenths} == pytest.approx(sevenths)
    file.write_text(file.read_text().replace("served", "ok"))
    with pytest.raises(simq.Unsupported, match="needs a column 'outcome'"):
        simq.estimate(file, "balk_probability")
