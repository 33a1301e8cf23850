import itertools
import math

import numpy as np
import pytest

import experiments
import simq


def erlang_c(servers, offered):
    blocked = 1.0
    for count in range(1, servers + 1):
        blocked = offered * blocked / (count + offered * blocked)
    return blocked / (1 - offered / servers * (1 - blocked))


def mmc(offered, **keys):
    return simq.Model(simq.Poisson(offered), simq.Exponential(1), **keys)


@pytest.mark.parametrize("offered", [0.05, 10, 1200.5])
@pytest.mark.parametrize("target", ["waiting_time.sf(0.1)<=0.1", "waiting_time.cdf(0.1) >= 90%"])
def test_mmc_gets_the_erlang_c_answer(offered, target):
    def late(servers):
        return erlang_c(servers, offered) * math.exp(-0.1 * (servers - offered))

    sizing = experiments.size(mmc(offered, servers=3), target)

    assert sizing.servers == next(count for count in itertools.count(int(offered) + 1) if late(count) <= 0.1)
    for row in sizing.to_dict()["results"]:
        assert row["exact"] == pytest.approx(late(row["servers"]) if "sf" in target else 1 - late(row["servers"]))
    assert sizing.trials[-1].servers == sizing.servers + 1


def test_an_unstable_number_is_skipped():
    sizing = experiments.size(mmc(10), "waiting_time.mean<=1000")

    assert sizing.servers == 11
    assert "unstable" in sizing.trials[0].reason


def test_a_room_that_is_never_unstable_may_need_fewer_servers_than_its_offered_load():
    assert experiments.size(mmc(10, capacity=200), "loss_probability<=0.55").servers == 5


def test_simulation_gives_the_erlang_c_answer_for_a_law_that_no_method_takes():
    model = simq.Model(simq.Poisson(4), simq.Weibull(shape=1 + 1e-9, mean=1))

    sizing = experiments.size(model, "waiting_time.sf(0)<=0.2", seed=1)

    assert erlang_c(7, 4) < 0.2 < erlang_c(6, 4)
    assert (sizing.servers, sizing.trials[1].method) == (7, "simulation")
    assert sizing.trials[1].high <= 0.2 < sizing.trials[0].low


def test_an_interval_that_holds_the_bound_does_not_meet_it():
    model = simq.Model(simq.Poisson(1), simq.Weibull(shape=1 + 1e-9, mean=1))

    sizing = experiments.size(
        model, f"waiting_time.sf(0)<={erlang_c(3, 1)}", seed=1, customers=50_000, confidence=0.999
    )

    assert sizing.servers == 4
    assert "3 servers may be enough" in sizing.warnings[0]


def test_a_target_too_rare_to_simulate_is_refused():
    model = simq.Model(simq.Poisson(1), simq.Weibull(shape=1 + 1e-9, mean=1))

    with pytest.raises(simq.Unsupported, match="cannot show it"):
        experiments.size(model, "waiting_time.sf(1)<=1e-12", seed=1, customers=50_000)


def test_a_loss_too_rare_to_simulate_points_to_a_sweep_of_the_capacity():
    model = simq.Model(simq.Poisson(0.82), simq.Deterministic(1), capacity=30)

    with pytest.raises(simq.Unsupported, match=r"cannot show it.*sweep capacity"):
        experiments.size(model, "loss_probability<=1e-9", seed=1, customers=200_000)


def test_a_replay_without_chance_needs_no_interval():
    model = simq.Model(simq.Trace([0, 0, 0, 0, 10, 0], values="gaps"), simq.Deterministic(1))

    sizing = experiments.size(model, "waiting_time.mean<=0.2")

    assert [trial.estimate for trial in sizing.trials] == pytest.approx([2 / 6, 1 / 6, 0])
    assert (sizing.servers, sizing.seed) == (3, None)


def test_those_who_are_there_before_a_replay_need_servers_too():
    model = simq.Model(simq.Trace([1, 1], values="gaps"), simq.Deterministic(10), horizon=5, initial=6)

    sizing = experiments.size(model, "waiting_time.mean<=0.5")

    assert sizing.servers == 6 + 2
    assert "empty" not in sizing.headline()


@pytest.mark.parametrize("target", ["waiting_time.mean>=0.01", "service_level(1)<=99%", "waiting_time.cdf(1)<=0.99"])
def test_a_target_that_asks_for_bad_service_gets_a_warning(target):
    turned = target.translate(str.maketrans("<>", "><"))

    assert "Did you mean" in experiments.size("bank", target).warnings[0]
    assert not experiments.size("bank", turned).warnings


def test_a_replay_with_random_service_is_judged_by_the_mean_over_replays():
    model = simq.Model(simq.Trace(np.tile([100.0, 0, 0], 200), values="gaps"), simq.Exponential(1))

    sizing = experiments.size(model, "waiting_time.mean<=0.3", seed=1, confidence=0.999)

    assert sizing.servers == 2
    assert sizing.trials[1].low < 1 / 6 < sizing.trials[1].high  # the third of each three waits for the first of two


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("sojourn_time.mean<=0.9", "no number of servers meets.*still 1"),
        ("waiting_time.mean<=0", "no number of servers meets"),
        ("waiting_time.mean", "must read MEASURE<=NUMBER"),
        ("waiting_time.mean<=nan", "must read MEASURE<=NUMBER"),
        ("waiting_time<=1", "add a statistic"),
        ("waiting_time.cdf(1)>=99", "from 0 to 1"),
    ],
)
def test_a_target_that_is_malformed_or_out_of_reach_is_refused(target, message):
    with pytest.raises(simq.ModelError, match=message):
        experiments.size(mmc(2), target)
