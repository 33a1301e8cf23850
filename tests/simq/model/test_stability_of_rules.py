"""Each model has a critical arrival rate, from a formula or a chain of the test's own. Stability changes just there."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import simq
from simq import Breakdown, Deterministic, Erlang, Exponential, GroupService, Retrial, Setup, Vacation

ONE, FIXED, TWO_STAGES = Exponential(1), Deterministic(1), Erlang(2, mean=1)
RETRY = Retrial(Exponential(2))
RESTARTS = Breakdown(Exponential(mean=2), Deterministic(1), interrupted="restart")


def model_at(rate, **keys):
    return simq.Model(simq.Poisson(rate), **{"service": ONE} | keys)


def assert_critical(rate, **keys):
    assert model_at(rate * 0.9999, **keys).stability.state == "stable"
    assert model_at(rate * 1.0001, **keys).stability.state == "unstable"


def stationary(moves):
    """The law of the finite chain with these rates, by (state, next state)."""
    states = sorted({state for pair in moves for state in pair})
    Q = np.array([[moves.get((a, b), 0.0) * (a != b) for b in states] for a in states])
    Q -= np.diag(Q.sum(axis=1))
    law = np.linalg.lstsq(np.vstack([Q.T, np.ones(len(Q))]), np.eye(len(Q) + 1)[-1], rcond=None)[0]
    return dict(zip(states, law, strict=True))


@pytest.mark.parametrize(
    ("rate", "keys"),
    [
        (2, {"servers": 2, "vacation": Vacation(Deterministic(50), speed=0.1)}),
        (3, {"servers": 3, "setup": Setup(Deterministic(50), threshold=9)}),
        (2.5, {"speeds": [2, 0.5], "discipline": "srpt"}),
        (0.7, {"feedback": 0.3, "discipline": "sharing"}),
        (4, {"join_probability": [1, 0.1, 0.25]}),
        (0.75, {"breakdown": Breakdown(Deterministic(3), ONE, when="always"), "service": FIXED}),
        (0.75, {"breakdown": Breakdown(Deterministic(3), ONE, interrupted="restart")}),
        (
            6,
            {"speeds": [4, 4], "feedback": 0.5, "join_probability": [0.5], "breakdown": Breakdown(ONE, Exponential(3))},
        ),
        (2, {"servers": 2, "capacity": 5, "retrial": RETRY, "service": FIXED}),
        (2, {"servers": 2, "capacity": 5, "retrial": RETRY, "join_probability": [1, 0.1]}),
        (3, {"servers": "inf", "capacity": 3, "retrial": RETRY}),
        (5, {"speeds": [1, 3, 2], "capacity": 2, "retrial": RETRY}),
        (1, {"patience": ONE, "retrial": RETRY.replace(after=["abandoned"])}),
        (2 + 3 * 4, {"servers": 2, "capacity": 5, "patience": Exponential(4), "retrial": RETRY}),
        (2 / 3, {"service": None, "group_service": GroupService([FIXED, Deterministic(3)], timeout=9)}),
        (4 / 6, {"group_service": GroupService(max_size=4, combine="sum", overhead=2)}),
    ],
)
def test_a_queue_is_stable_up_to_what_its_servers_can_do(rate, keys):
    assert_critical(rate, **keys)


@pytest.mark.parametrize(
    ("law", "largest_of_three"),
    [
        (ONE, 1 + 1 / 2 + 1 / 3),
        (simq.Uniform(1, 2), 1.75),
        (simq.Discrete([3, 1], [0.5, 0.5]), 3 - 2 / 8),
        (simq.Pareto(shape=1.5, scale=1), math.gamma(4) * math.gamma(1 / 3) / math.gamma(4 - 2 / 3)),
        (simq.Mixture([0.5, 0.5], [Deterministic(2), simq.Uniform(0, 1)]), 2 * 7 / 8 + 0.75 / 8),
    ],
)
def test_a_full_group_takes_the_mean_of_its_longest_time(law, largest_of_three):
    assert_critical(3 / (0.5 + largest_of_three), service=law, group_service=GroupService(max_size=3, overhead=0.5))


def test_independent_classes_mix_in_a_group_but_priorities_sort_them():
    def state(rate, discipline="fcfs"):
        arrivals = simq.Poisson(rates={"a": rate / 2, "b": rate / 2})
        keys = {"classes": {"a": FIXED, "b": Deterministic(3)}, "group_service": GroupService(max_size=3)}
        return simq.Model(arrivals, discipline=discipline, **keys).stability.state

    assert (state(3 / 2.751), state(3 / 2.749), state(3 / 2.749, "priority")) == ("stable", "unstable", "unknown")


def test_restarts_allow_the_throughput_of_a_chain_of_servers_that_never_idle():
    def throughput(speed):
        stage, failing = 2 * speed, 0.5
        law = stationary({(0, 1): stage, (1, 0): stage, (0, 2): failing, (1, 2): failing, (2, 0): 1})
        return law[1] * stage

    assert_critical(throughput(1) + throughput(3), service=TWO_STAGES, speeds=[1, 3], breakdown=RESTARTS)


@pytest.mark.parametrize(
    ("law", "chance_to_finish"),
    [(FIXED, math.exp(-0.5)), (simq.Uniform(0, 2), 1 - math.exp(-1)), (simq.Gamma(0.5, scale=2), 2**-0.5)],
)
def test_a_service_that_restarts_takes_an_uptime_and_a_repair_for_each_failed_try(law, chance_to_finish):
    assert_critical(1 / ((1 / chance_to_finish - 1) * 3), service=law, breakdown=RESTARTS)


@pytest.mark.parametrize(("servers", "room", "p", "limit"), [(1, 1, 1, None), (2, 5, 0.8, None), (3, 3, 0.5, 1)])
def test_the_head_of_an_orbit_must_leave_as_often_as_others_join(servers, room, p, limit):
    def growth(rate):
        moves = {(n, n + 1): rate + 2 for n in range(room)} | {(n + 1, n): min(n + 1, servers) for n in range(room)}
        full = stationary(moves)[room]
        return rate * full * p - 2 * (1 - full + full * (1 if limit else 1 - p))

    retrial = RETRY.replace(policy="head", probability=p, limit=limit)

    assert_critical(brentq(growth, 0.01, 100), servers=servers, capacity=room, retrial=retrial)


def test_one_server_with_a_constant_retrial_rate_needs_more_than_a_load_below_1():
    assert_critical(math.sqrt(3) - 1, service=FIXED, capacity=1, retrial=RETRY.replace(policy="head"))  # λ (λ + 2) = 2


@pytest.mark.parametrize(
    "keys",
    [
        {"servers": "inf"},
        {"join_probability": [1, 0.5, 0, 1]},
        {"capacity": 1, "retrial": RETRY.replace(probability=0.999)},
        {"capacity": 1, "retrial": RETRY.replace(limit=1000)},
        {"capacity": 1, "retrial": RETRY.replace(policy="head", probability=0)},
        {"capacity": 3, "patience": ONE, "retrial": RETRY.replace(after="abandoned")},
        {"patience": simq.Pareto(shape=0.5, scale=1)},  # Baccelli, Boyer and Hebuterne (1984): it need only be finite
        {"patience": ONE, "join_probability": [1, 0, 1], "retrial": RETRY.replace(after="abandoned", limit=0)},
        {"patience": ONE, "feedback": 0.9, "vacation": Vacation(ONE)},
    ],
)
def test_some_queues_are_stable_at_any_rate(keys):
    assert model_at(1e6, **keys).stability.state == "stable"


def test_a_population_is_stable_unless_a_service_lasts_for_ever():
    model = simq.Model(simq.Population(1000, ONE), FIXED, capacity=1, retrial=RETRY)
    never = Breakdown(simq.Uniform(0, 0.9), ONE, interrupted="restart")

    assert model.stability.state == "stable"
    assert "mean service time is inf" in model.replace(service=simq.Pareto(shape=0.9, scale=1)).instability
    assert "restarts for ever" in model.replace(breakdown=never).instability
    assert model.replace(breakdown=never, speeds=[1, 2]).stability.state == "unknown"
    assert model.replace(breakdown=never, speeds=[2]).stability.state == "stable"


@pytest.mark.parametrize(
    "keys",
    [
        {"capacity": 1, "retrial": Retrial(FIXED)},
        {"capacity": 1, "retrial": RETRY, "vacation": Vacation(Deterministic(9))},
        {"capacity": 1, "retrial": Retrial(TWO_STAGES, policy="head")},
    ],
)
def test_where_no_formula_is_known_only_an_overload_is_refused(keys):
    below, above = model_at(0.5, **keys), model_at(1.5, **keys)

    assert (below.stability.state, below.instability, above.stability.state) == ("unknown", None, "unstable")


def test_restarts_can_help_so_the_load_alone_refuses_nothing():
    mostly_quick = simq.Hyperexponential([0.99, 0.01], [100, 0.001])
    failures = Breakdown(ONE, Deterministic(0), interrupted="restart")
    model = model_at(1, service=mostly_quick, breakdown=failures)

    assert model.load > 10
    assert model.stability.state == "stable"
    assert model.replace(breakdown=failures.replace(uptime=FIXED)).stability.state == "unknown"


@pytest.mark.parametrize(
    ("discipline", "order", "state"),
    [
        ("fcfs", ["hasty", "patient"], "stable"),
        ("priority", ["patient", "hasty"], "stable"),
        ("priority", ["hasty", "patient"], "unknown"),
        ("lcfs", ["patient", "hasty"], "unknown"),
    ],
)
def test_impatient_customers_who_go_first_may_starve_the_others(discipline, order, state):
    rates, classes = {"hasty": 9, "patient": 0.5}, {"hasty": {"patience": ONE}, "patient": {}}
    model = simq.Model(simq.Poisson(rates=rates), ONE, classes={name: classes[name] for name in order})

    assert model.replace(discipline=discipline).stability.state == state


def test_patience_with_no_mean_may_pile_up_behind_newer_customers():
    model = model_at(2, patience=simq.Pareto(shape=0.5, scale=1), discipline="lcfs")

    assert (model.stability.state, model.replace(servers=3).stability.state) == ("unknown", "stable")


def test_customers_who_give_up_on_a_broken_idle_server_can_relieve_an_overload():
    failures = Breakdown(ONE, Deterministic(30), when="always")
    keys = {"capacity": 1, "patience": Deterministic(0.01), "retrial": RETRY.replace(policy="head")}
    model = model_at(1, service=Deterministic(0.04), breakdown=failures, **keys)

    run = simq.simulate(model, "abandon_probability", customers=2000, seed=1, engine="simpy")

    assert (model.load > 1.2, model.stability.state) == (True, "unknown")
    assert run["abandon_probability"].estimate > 1 - 1 / model.load
