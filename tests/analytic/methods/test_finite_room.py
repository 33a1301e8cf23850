import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.special import gammainc, gammaincc

import analytic
import simq
from analytic.distributions.matrix_exponential import MatrixExponential
from tests.support.customer_chain import CustomerChain, assert_all_measures_match

D0, D1 = np.array([[-0.9, 0.05], [0.2, -4.6]]), np.array([[0.8, 0.05], [0.2, 4.2]])
BURSTY = simq.MAP(D0, D1)
CORRELATED = simq.MMAP(D0, [simq.Mark(["a"], D1 * [[0.9], [0.2]]), simq.Mark(["b"], D1 * [[0.1], [0.8]])])
INDEPENDENT = simq.MMAP(D0, [simq.Mark(["a"], 0.3 * D1), simq.Mark(["b"], 0.7 * D1)])
COXIAN = simq.PhaseType([0.8, 0.2], [[-2, 1.5], [0, -1]])
TWO_LAWS = {"a": {"service": COXIAN}, "b": {"service": simq.Exponential(2)}}


def solve(*args, **keys):
    return analytic.solve(simq.Model(*args, **keys), method="finite-room")


def erlang_b(servers, offered):
    loss = Fraction(1)
    for n in range(1, servers + 1):
        loss = offered * loss / (n + offered * loss)
    return float(loss)


@pytest.mark.parametrize(("servers", "offered"), [(1, Fraction(1, 10**4)), (10, 7), (50, 5), (20, 500), (600, 590)])
@pytest.mark.parametrize("service", [simq.Exponential(1), simq.Lognormal(mean=1, scv=4)])
def test_a_loss_system_meets_erlang_b(servers, offered, service):
    exact = solve(simq.Poisson(float(offered)), service, servers=servers, capacity=servers)
    loss = erlang_b(servers, offered)

    assert exact["loss_probability"] == pytest.approx(loss, rel=1e-10, abs=0)
    assert exact["in_system.mean"] == pytest.approx(offered * (1 - loss), rel=1e-10)
    assert exact["waiting_time.sf(0)"] == 0
    assert exact["sojourn_time.var"] == pytest.approx(service.var())


def test_the_full_chain_meets_erlang_b_for_poisson_arrivals_in_disguise():
    exact = solve(simq.MMPP([[-1, 1], [2, -2]], [7, 7]), simq.Erlang(3, mean=1), servers=12, capacity=10)

    assert exact["loss_probability"] == pytest.approx(erlang_b(10, 7), rel=1e-10)


@pytest.mark.parametrize(
    "model",
    [
        simq.Model(BURSTY, COXIAN, servers=1, capacity=6),
        simq.Model(BURSTY, simq.Erlang(3, mean=4), servers=3, capacity=7),
        simq.Model(CORRELATED, COXIAN, servers=2, capacity=5),
        simq.Model(CORRELATED, COXIAN, servers=2, capacity=5, discipline="priority"),
        simq.Model(CORRELATED, simq.Exponential(2), capacity=4, discipline="priority-resume"),
        simq.Model(CORRELATED, classes=TWO_LAWS, servers=4, capacity=3),
        simq.Model(INDEPENDENT, classes=TWO_LAWS, servers=2, capacity=5),
        simq.Model(INDEPENDENT, COXIAN, servers=2, capacity=4),
        simq.Model(simq.Poisson(rates={"a": 1, "b": 2}), classes=TWO_LAWS, servers=3, capacity=3),
    ],
)
def test_every_measure_given_matches_a_chain_that_lists_the_customers(model):
    assert_all_measures_match(analytic.solve(model, method="finite-room"), CustomerChain(model))


@pytest.mark.parametrize("load", [0.5, 0.999, 1, 3])
def test_a_large_mm1k_queue_has_its_closed_forms(load):
    room = 5000
    exact = solve(simq.Poisson(load), simq.Exponential(1), capacity=room)
    n = np.arange(room + 1)
    weights = np.exp(n * math.log(load) - room * max(math.log(load), 0))
    t = 1.01 * exact["sojourn_time.mean"]

    assert exact["loss_probability"] == pytest.approx(weights[-1] / weights.sum(), rel=1e-10)
    assert exact["in_system.mean"] == pytest.approx(n @ weights / weights.sum(), rel=1e-10)
    assert exact["sojourn_time"].sf(t) == pytest.approx(gammaincc(n[1:], t) @ weights[:-1] / weights[:-1].sum())


@pytest.mark.parametrize("quantity", ["waiting_time", "sojourn_time"])
def test_a_long_queue_has_the_law_of_its_phase_type_form(quantity):
    time = solve(BURSTY, COXIAN, servers=2, capacity=80)[quantity]
    written_out = MatrixExponential(*time.phase_type())
    times = time.mean() * np.array([0, 0.01, 1, 2, 3])

    assert time.sf(times) == pytest.approx(written_out.sf(times), rel=1e-9, abs=0)
    assert time.pdf(times) == pytest.approx(written_out.pdf(times), rel=1e-9, abs=0)
    assert time.moment(3) == pytest.approx(written_out.moment(3), rel=1e-10)


def test_the_workload_of_one_server_is_what_poisson_arrivals_find():
    exact = solve(simq.Poisson(2), simq.Exponential(1), capacity=4)

    assert exact["workload.mean"] == pytest.approx(exact["in_system.mean"], rel=1e-12)
    assert exact["workload.cdf(0)"] == pytest.approx(1 / 31)


def test_sharing_with_finite_room_is_geometric_whatever_the_service():
    classes = {"a": {"service": simq.Deterministic(1)}, "b": {"service": simq.Lognormal(mean=0.5, scv=3)}}
    exact = solve(simq.Poisson(rates={"a": 1, "b": 2}), classes=classes, capacity=3, discipline="sharing")

    assert exact["in_system"].pmf(range(4)) == pytest.approx(np.array([1, 2, 4, 8]) / 15)
    assert exact["sojourn_time[a].mean"] == pytest.approx(17 / 7)
    assert exact["sojourn_time[b].mean"] == pytest.approx(17 / 14)


def test_the_order_of_service_keeps_the_mean_wait_but_not_its_law():
    fcfs, lcfs = (solve(BURSTY, COXIAN, capacity=9, discipline=discipline) for discipline in ("fcfs", "lcfs"))

    assert lcfs["waiting_time.mean"] == pytest.approx(fcfs["waiting_time.mean"], rel=1e-12)
    with pytest.raises(simq.Unsupported):
        lcfs["waiting_time.var"]


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_results_do_not_depend_on_the_time_unit(unit):
    plain, scaled = (solve(simq.MAP(D0 / u, D1 / u), COXIAN.scaled(u), servers=2, capacity=60) for u in (1, unit))

    assert scaled["loss_probability"] == pytest.approx(plain["loss_probability"], rel=1e-11)
    assert scaled["sojourn_time.quantile(0.9)"] == pytest.approx(plain["sojourn_time.quantile(0.9)"] * unit, rel=1e-10)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"arrivals": CORRELATED, "classes": TWO_LAWS}, "one service law"),
        ({"arrivals": INDEPENDENT, "classes": TWO_LAWS, "discipline": "priority"}, "one service law"),
        ({"arrivals": BURSTY, "service": COXIAN, "discipline": "sharing"}, "exponential"),
        ({"arrivals": simq.Poisson(1), "service": COXIAN, "discipline": "lcfs-resume", "servers": 2}, "exponential"),
        ({"arrivals": BURSTY, "service": simq.Deterministic(1)}, "phase-type"),
        ({"arrivals": BURSTY, "service": simq.Erlang(30, mean=1), "servers": 5}, "limit"),
        ({"arrivals": BURSTY, "service": COXIAN, "capacity": 10**8}, "limit"),
    ],
)
def test_models_out_of_reach_are_refused(keys, reason):
    with pytest.raises(simq.Unsupported, match=reason):
        solve(**{"capacity": 5} | keys)


def test_a_short_sojourn_in_overload_is_that_of_the_few_who_find_the_room_empty():
    exact = analytic.solve(simq.Model(simq.Poisson(10), simq.Exponential(1), capacity=30), "finite-room")

    finds = 10.0 ** np.arange(30) / (10.0 ** np.arange(30)).sum()
    assert exact["sojourn_time.cdf(0.01)"] == pytest.approx(finds @ gammainc(np.arange(1, 31), 0.01), rel=1e-6, abs=0)
