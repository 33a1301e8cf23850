"""Several targets, customers who are turned away, and answers that rounding or a false claim would decide."""

import math
import re

import numpy as np
import pytest
from scipy import stats

import experiments
import simq
from tests.support.command import simq_command, simq_json
from tests.support.queues import deterministic, exponential, poisson_queue

CENTRE = poisson_queue(0.1, exponential(240), patience=exponential(60))
IN_TIME, FEW_GIVE_UP = "waiting_time.cdf(20)>=80%", "abandon_probability<=5%"


def erlang_a(servers, rate=0.1, service=240, patience=60, within=20):
    """The shares that give up and that start in time, from the birth-death chain.

    One who finds k waiting starts after k + 1 stages, whose sum is -patience * log of a beta variable.
    """
    present = np.arange(1, 400)
    leaving = np.minimum(present, servers) / service + np.maximum(present - servers, 0) / patience
    found = np.append(1, np.cumprod(rate / leaving))
    found /= found.sum()
    ahead, speed = np.arange(len(found) - servers), servers * patience / service
    in_time = speed / (speed + ahead + 1) * stats.beta.sf(math.exp(-within / patience), speed + 1, ahead + 1)
    return found[servers:] @ ahead / patience / rate, found[:servers].sum() + found[servers:] @ in_time


def test_a_target_that_ignores_those_who_give_up_gets_a_warning_with_the_true_share_in_time():
    sizing = experiments.size(CENTRE, IN_TIME)

    gave_up, in_time = erlang_a(21)
    assert sizing.servers == 21
    assert {share.measure: share.exact for share in sizing.shares} == pytest.approx(
        {"abandon_probability": gave_up, "service_level(20)": in_time}
    )
    (warning,) = sizing.warnings
    assert all(part in warning for part in (f"{gave_up:.1%} give up", f"{in_time:.1%}", "service_level(20)>=80%"))


def test_a_service_level_counts_them_and_still_shows_how_many():
    sizing = experiments.size(CENTRE, "service_level(20)>=80%")

    assert erlang_a(24)[1] < 0.8 < erlang_a(25)[1]
    assert (sizing.servers, sizing.warnings) == (25, ())
    assert sizing.notes == (f"With 25 servers, {erlang_a(25)[0]:.2%} give up.",)


@pytest.mark.parametrize("targets", [[FEW_GIVE_UP, IN_TIME], [IN_TIME, FEW_GIVE_UP]])
def test_every_target_must_hold(targets, tmp_path):
    CENTRE.save(tmp_path / "centre.toml")
    arguments = "size", tmp_path / "centre.toml", "--target", targets[0], "--target", targets[1]

    found = simq_json(*arguments)

    assert erlang_a(28)[0] < 0.05 < erlang_a(27)[0]
    assert (found["servers"], found["warnings"], len(found["targets"])) == (28, [], 2)
    assert [(row["servers"], row["measure"]) for row in found["results"] if not row["meets"]] == [
        (27, "abandon_probability")
    ]
    assert "take 28 servers" in " ".join(simq_command(*arguments).stdout.split())


def test_one_target_keeps_the_released_attributes_and_keys():
    sizing = experiments.size(CENTRE, IN_TIME)

    assert (sizing.target, sizing.measure) == ("waiting_time.cdf(20)>=0.8", "waiting_time.cdf(20)")
    assert sizing.to_dict().keys() >= {"servers", "target", "seed", "warnings", "notes", "results"}
    assert list(sizing.to_frame()) == [
        "servers",
        "measure",
        "exact",
        "estimate",
        "low",
        "high",
        "meets",
        "method",
        "reason",
    ]
    assert list(sizing.to_frame().servers) == [20, 21, 22]


@pytest.mark.parametrize(
    ("targets", "ignored", "advice"),
    [
        (["waiting_time.quantile(0.9)<=1"], "are lost and .* give up", "service_level(1)>=90%"),
        (["waiting_time.sf(0.5)<=0.2", "abandon_probability<=0.1"], "are lost, ", "service_level(0.5)>=80%"),
        (["waiting_time.mean<=1", "loss_probability<=0.1"], "give up, ", "service_level(x)"),
        (["in_queue.mean<=3"], "are lost and .* give up", "service_level(x)"),
    ],
)
def test_each_way_to_be_turned_away_needs_a_target(targets, ignored, advice):
    (warning,) = experiments.size("call-centre", targets).warnings

    assert re.match(f"Of all who come, [0-9.]+% {ignored}", warning)
    assert advice in warning


def test_a_target_for_one_class_does_not_limit_the_losses_of_another():
    model = poisson_queue({"a": 2, "b": 2}, patience=exponential(1))

    assert "give up" in experiments.size(model, "service_level[a](0.1)>=80%").warnings[0]
    assert not experiments.size(model, ["service_level[a](0.1)>=80%", "abandon_probability[b]<=0.5"]).warnings


def test_the_shares_are_simulated_where_no_method_gives_them():
    model = CENTRE.replace(service=simq.Weibull(shape=1 + 1e-9, mean=240))

    sizing = experiments.size(model, "waiting_time.cdf(20)>=79%", seed=1, confidence=0.9999)

    assert (sizing.servers, "service_level(20)>=79%" in sizing.warnings[0]) == (21, True)
    for share, value in zip(sizing.shares, erlang_a(21), strict=True):
        assert share.low < value < share.high


def test_a_replay_shows_how_many_were_lost():
    model = simq.Model(simq.Trace([0, 0, 0, 0, 10], values="gaps"), simq.Deterministic(1), capacity=3)

    sizing = experiments.size(model, "waiting_time.sf(0.5)<=0.3")

    assert (sizing.servers, sizing.seed) == (2, None)
    assert [share.estimate for share in sizing.shares] == pytest.approx([1 / 5, 3 / 5])


def test_utilization_may_have_a_ceiling_or_a_floor():
    model, soon = poisson_queue(10), "service_level(0.1)>=80%"

    assert experiments.size(model, "utilization<=0.6").servers == 17
    assert experiments.size(model, "utilization>=0.6").servers == 11
    assert experiments.size(model, ["utilization>=0.7", soon]).servers == 14
    with pytest.raises(simq.ModelError, match=r"meets utilization>=0\.75 as well as service_level.*with 14 servers"):
        experiments.size(model, ["utilization>=0.75", soon])


class Faster(simq.Station):
    def serve(self, customer):
        yield self.env.timeout(customer.service_time / 2)


def test_a_station_that_serves_faster_needs_fewer_servers_than_the_load_says():
    sizing = experiments.size(poisson_queue(10), "waiting_time.cdf(0.1)>=80%", station=Faster, seed=1, customers=2**15)

    assert sizing.servers == 8  # Erlang C gives 78% with 7 and 91% with 8. The plain load asks for 11
    assert sizing.trials[0].method == "simulation"


def test_a_run_finds_the_numbers_with_which_a_station_is_overloaded():
    sizing = experiments.size(poisson_queue(2.4), "utilization<=1", station=Faster, seed=1, customers=2**16)

    assert sizing.servers == 2
    assert "overloaded" in sizing.trials[0].reason


def test_a_sweep_and_a_difference_leave_the_stability_of_such_a_station_to_the_run():
    run = {"measures": "sojourn_time.mean", "station": Faster, "seed": 1, "customers": 2**15}

    table = experiments.sweep(poisson_queue(1.2), {"servers": [1]}, **run)
    change = experiments.difference(poisson_queue(1), poisson_queue(1.2), **run)["sojourn_time.mean"]

    assert table.estimate[0] == pytest.approx(1 / (2 - 1.2), rel=0.15)
    assert change.estimate == pytest.approx(1 / (2 - 1.2) - 1 / (2 - 1), rel=0.3)


def test_a_model_may_be_a_name_or_a_path(tmp_path):
    experiments.example("call-centre").save(tmp_path / "centre.json")

    answers = [
        experiments.size(model, FEW_GIVE_UP).to_dict()
        for model in (experiments.example("call-centre"), "call-centre", tmp_path / "centre.json")
    ]

    assert answers[0] == answers[1] == answers[2]


@pytest.mark.parametrize("rate", [0.001, 0.5, 30])
@pytest.mark.parametrize(
    "target",
    [
        "sojourn_time.mean<=1",
        "sojourn_time.mean<1",
        f"sojourn_time.quantile(0.9)<={math.log(10)}",
        f"sojourn_time.cdf(1)>={1 - math.exp(-1)}",
        "in_system.mean<=RATE",
        "service_level(1)>=100%",
    ],
)
def test_a_bound_that_is_only_approached_is_refused(target, rate):
    with pytest.raises(simq.ModelError, match="no number of servers meets"):
        experiments.size(poisson_queue(rate), target.replace("RATE", str(rate)))


@pytest.mark.parametrize(
    "model",
    [
        poisson_queue(3, deterministic(1)),
        poisson_queue(3, {"kind": "lognormal", "mean": 1, "scv": 2}),
        simq.Model(simq.Renewal(simq.Erlang(stages=2, mean=0.3)), deterministic(1)),
    ],
)
def test_nor_does_a_simulation_reach_such_a_bound(model):
    with pytest.raises(simq.ModelError, match="no number of servers meets"):
        experiments.size(model, "sojourn_time.mean<=1", seed=1, customers=2**17)


def test_such_a_bound_is_met_once_nobody_can_wait():
    assert experiments.size(poisson_queue(0.5, capacity=30), "sojourn_time.mean<=1").servers == 30
    regular = simq.Model(simq.Renewal(deterministic(1)), deterministic(2.5))
    assert experiments.size(regular, "sojourn_time.mean<=2.5", seed=1).servers == 3


@pytest.mark.parametrize("mean", [1, 0.1, 1 / 3, 7e-5])
def test_a_value_that_equals_the_bound_counts_as_equal_and_says_so(mean):
    model = poisson_queue(0.5 / mean, exponential(mean))

    at_most, below = (experiments.size(model, f"waiting_time.mean{sign}{mean}") for sign in ("<=", "<"))

    assert (at_most.servers, below.servers) == (1, 2)
    assert "within rounding of the bound" in at_most.warnings[0]
    assert "1 server may be enough" in below.warnings[0]


def test_a_regular_queue_at_load_1_is_not_said_to_grow():
    model = simq.Model(simq.Renewal(deterministic(1)), deterministic(1))

    sizing = experiments.size(model, "waiting_time.mean<=0.1", seed=1)
    replay = experiments.size(model.replace(arrivals=simq.Trace([1] * 50, values="gaps")), "waiting_time.mean<=0.1")
    with pytest.raises(simq.ModelError, match="exactly 1") as refusal:
        simq.simulate(model)

    assert "1 server may be enough" in sizing.warnings[0]
    assert replay.servers == 1
    for text in (str(sizing.to_dict()), str(replay.to_dict()), str(refusal.value)):
        assert "grow" not in text
        assert "unstable" not in text


def test_an_overloaded_replay_says_so():
    model = simq.Model(simq.Trace([1] * 50, values="gaps"), deterministic(2))

    assert "overloaded" in experiments.size(model, "waiting_time.mean<=100").notes[-1]


@pytest.mark.parametrize(
    ("targets", "message"),
    [([], "at least one target"), ([IN_TIME, 3], "must read"), (None, "must read"), ("utilization<=80", "at most 1")],
)
def test_bad_targets_are_refused(targets, message):
    with pytest.raises(simq.ModelError, match=message):
        experiments.size(CENTRE, targets)


@pytest.mark.parametrize(
    ("target", "plain"),
    [
        ("waiting_time.p90<=3s", "waiting_time.quantile(0.9)<=0.05"),
        ("sojourn_time.mean < 1 min 6 s", "sojourn_time.mean<1.1"),
        ("service_level(6s)>=80%", "service_level(0.1)>=0.8"),
        ("throughput>=594/h", "throughput>=9.9"),
    ],
)
def test_a_target_may_carry_units(target, plain):
    model = simq.Model(simq.Poisson(10), simq.Exponential(1), capacity=25, time_unit="min")

    with_units, without = experiments.size(model, target), experiments.size(model, plain)

    assert [(trial.servers, trial.exact) for trial in with_units.trials] == [
        (trial.servers, trial.exact) for trial in without.trials
    ]
    assert experiments.size(model, with_units.targets).servers == without.servers


@pytest.mark.parametrize(
    ("unit", "target", "message"),
    [
        (None, "waiting_time.mean<=20s", "the model has no time_unit"),
        ("min", "waiting_time.mean<=20 weeks", "unknown unit of time"),
        ("min", "waiting_time.mean<=20/h", "is a rate"),
        ("min", "throughput>=20s", "is a time"),
        ("min", "waiting_time.var<=20s", "neither a time nor a rate"),
        ("min", "waiting_time.sf(1)<=1s", "neither a time nor a rate"),
        ("min", "waiting_time.mean<=20s%", "must read MEASURE<=NUMBER"),
    ],
)
def test_a_unit_that_does_not_fit_its_target_is_refused(unit, target, message):
    with pytest.raises(simq.ModelError, match=message):
        experiments.size(CENTRE.replace(time_unit=unit), target)


def test_a_bound_on_the_mean_wait_is_not_taken_for_a_deadline():
    (warning,) = experiments.size(CENTRE, "waiting_time.mean<=10").warnings

    assert "in time" not in warning
    assert warning.endswith("add a target on service_level(x), or on abandon_probability.")
