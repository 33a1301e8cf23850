"""`service_level(x)` and `utilization`, against closed forms."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import gamma, poisson

import analytic
import simq
from tests.support.queues import deterministic, exponential, poisson_queue


def erlang_b(servers, offered):
    return poisson.pmf(servers, offered) / poisson.cdf(servers, offered)


def erlang_a(rate, servers, patience_rate, within):
    """The service level and the share served, from the density of the offered wait (Baccelli and Hebuterne 1981)."""

    def served_at(t):
        return rate * math.exp(-rate * math.expm1(-patience_rate * t) / patience_rate - (servers + patience_rate) * t)

    free = 1 / erlang_b(servers - 1, rate)
    total = free + quad(lambda t: served_at(t) * math.exp(patience_rate * t), 0, 60, epsabs=0, epsrel=1e-12)[0]
    return [(free + quad(served_at, 0, end, epsabs=0, epsrel=1e-12)[0]) / total for end in (within, 60)]


@pytest.mark.parametrize("method", ["age-process", "multi-server", "workload", "group-service", "batch-qbd"])
def test_every_method_gives_the_service_level_of_mm1(method):
    exact = analytic.solve(poisson_queue(0.6), method)

    assert exact["service_level(2)"] == pytest.approx(1 - 0.6 * math.exp(-0.8), rel=1e-8)
    assert exact["service_level(0)"] == pytest.approx(0.4)
    assert exact["utilization"] == pytest.approx(0.6)


def test_erlang_c():
    blocked = erlang_b(12, 10)
    waiting = blocked / (1 - 10 / 12 * (1 - blocked))

    exact = analytic.solve(poisson_queue(10, servers=12))

    assert exact["service_level(0.3)"] == pytest.approx(1 - waiting * math.exp(-2 * 0.3))
    assert exact["utilization"] == pytest.approx(10 / 12)


@pytest.mark.parametrize("servers", [5, 8])
def test_erlang_b_counts_the_lost_as_late(servers):
    exact = analytic.solve(poisson_queue(4, deterministic(1), servers=servers, capacity=5))

    assert exact["service_level(9)"] == pytest.approx(1 - erlang_b(5, 4))
    assert exact["utilization"] == pytest.approx(4 * (1 - erlang_b(5, 4)) / servers)


@pytest.mark.parametrize("servers", [3, 21, 25])
def test_erlang_a_counts_those_who_give_up_as_late(servers):
    level, served = erlang_a(24, servers, 4, 1 / 12)

    exact = analytic.solve(poisson_queue(0.1, exponential(240), servers=servers, patience=exponential(60)))

    assert exact["service_level(20)"] == pytest.approx(level, rel=1e-8)
    assert exact["utilization"] == pytest.approx(24 * served / servers, rel=1e-8)


def test_a_finite_room_serves_each_class_alike():
    found = 1.5 ** np.arange(5) / (1.5 ** np.arange(5)).sum()

    exact = analytic.solve(poisson_queue({"a": 1, "b": 0.5}, capacity=4))

    assert exact["service_level[b](2)"] == pytest.approx(found[0] + found[1:4] @ gamma.cdf(2, [1, 2, 3]))
    assert exact["utilization"] == pytest.approx(1 - found[0])


def test_under_sharing_all_who_get_in_start_at_once_and_no_more_than_all_servers_are_busy():
    found = np.array([1, 3, 9 / 2, 27 / 4, 81 / 8]) / 25.375

    exact = analytic.solve(poisson_queue(3, servers=2, capacity=4, discipline="sharing"))

    assert exact["service_level(0)"] == pytest.approx(1 - found[4])
    assert exact["utilization"] == pytest.approx(found @ [0, 0.5, 1, 1, 1])


def test_a_preempting_class_waits_only_for_itself():
    exact = analytic.solve(poisson_queue({"a": 0.2, "b": 0.4}, discipline="priority-resume"))

    assert exact["service_level[a](1)"] == pytest.approx(1 - 0.2 * math.exp(-0.8))
    assert exact["service_level(0)"] == pytest.approx((0.8 + 2 * 0.4) / 3)
    assert exact["utilization"] == pytest.approx(0.6)


def test_only_the_first_of_a_batch_can_start_at_once():
    model = simq.from_dict({
        "arrivals": {"kind": "poisson", "rate": 0.1, "size": {"kind": "geometric", "mean": 4}},
        "service": exponential(1),
    })  # fmt: skip

    assert analytic.solve(model)["service_level(0)"] == pytest.approx(0.6 / 4)


def test_a_group_keeps_one_server_busy():
    # Pairs only: a pair comes at the rate 0.6, and its second customer starts at once if the server is free.
    exact = analytic.solve(poisson_queue(1.2, group_service={"min_size": 2, "times": [exponential(1)]}))
    root = min(np.roots([1, -3.4, 1.44]))  # of E2/M/1

    assert exact["utilization"] == pytest.approx(0.6)
    assert exact["service_level(0)"] == pytest.approx((1 - root) / 2)


def test_a_service_process_and_a_qbd_serve_while_anyone_is_there():
    process = analytic.solve(poisson_queue(0.5, service_process={"S0": [[-2]], "S1": [[2]]}))
    qbd = simq.Model(qbd=simq.QBD([[-0.5]], [[-2.5]], [[0.5]], [[2]]))

    assert process["utilization"] == analytic.solve(qbd)["utilization"] == pytest.approx(0.25)
    assert process["service_level(1)"] == pytest.approx(1 - 0.25 * math.exp(-1.5))
    with pytest.raises(simq.ModelError, match="no start"):
        analytic.solve(qbd)["service_level(1)"]


def test_a_service_level_without_the_law_of_the_wait_is_refused():
    exact = analytic.solve(poisson_queue(2, servers=2, discipline="lcfs", patience=exponential(1)), "impatience")

    with pytest.raises(simq.Unsupported, match="waiting_time under lcfs"):
        exact["service_level(1)"]
