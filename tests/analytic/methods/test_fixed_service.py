import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy.linalg import expm

import analytic
import simq
from analytic.chains import gth
from analytic.methods.fixed_service import ladders

D0, D1 = np.array([[-2.2, 0.1], [0.15, -0.75]]), np.array([[2, 0.1], [0.05, 0.55]])


def solve(arrivals, service, servers):
    return analytic.solve(simq.Model(arrivals, simq.Deterministic(service), servers=servers), "fixed-service")


def crommelin(D0, D1, service, servers, top):
    """The law of (number present, phase), from the chain N' = max(N - c, 0) + arrivals, cut at `top`."""
    m = len(D0)
    arrivals = expm(service * (np.kron(np.eye(top), D0) + np.kron(np.eye(top, k=1), D1)))[:m].clip(0)
    shifts = (m * max(n - servers, 0) for n in range(top))
    P = np.vstack([np.pad(arrivals, ((0, 0), (shift, 0)))[:, : top * m] for shift in shifts])
    return gth(P + np.diag(1 - P.sum(axis=1)).clip(0)).law.reshape(top, m)


def erlangs_tail(rate, x):
    """P(W > x) in M/D/1 with D = 1, by Erlang's alternating sum."""
    with localcontext(prec=150):
        rate, x = Decimal(rate), Decimal(x)
        terms = ((rate * (k - x)) ** k / math.factorial(k) * (rate * (x - k)).exp() for k in range(math.ceil(x)))
        return float(1 - (1 - rate) * sum(terms))


@pytest.mark.parametrize(("service", "servers"), [(0.4, 1), (1.1, 3), (6, 14)])
def test_counts_are_those_of_the_chain_that_is_seen_once_in_each_service_time(service, servers):
    exact, law = solve(simq.MAP(D0, D1), service, servers), crommelin(D0, D1, service, servers, 110)
    n, found = np.arange(40), law @ D1.sum(axis=1) / (law @ D1).sum()

    assert exact["in_system"].pmf(n) == pytest.approx(law.sum(axis=1)[:40], rel=1e-7, abs=0)
    assert exact["in_system@arrival"].pmf(n) == pytest.approx(found[:40], rel=1e-7, abs=0)
    assert exact["in_queue@departure.pmf(2)"] == pytest.approx(found[servers + 1], rel=1e-7)
    assert exact["in_system.moment(3)"] == pytest.approx(law.sum(axis=1) @ np.arange(110) ** 3, rel=1e-7)
    assert exact["waiting_time.sf(0)"] == pytest.approx(found[servers:].sum(), rel=1e-7)
    assert exact["decay_rate"] == pytest.approx(law[61].sum() / law[60].sum(), rel=1e-4)


@pytest.mark.parametrize(("rate", "x"), [(0.1, 0.5), (0.1, 9.3), (0.8, 2.5), (0.8, 80.25), (0.9999, 30.5)])
def test_the_wait_at_one_server_is_erlangs_far_into_its_tail(rate, x):
    exact = solve(simq.Poisson(rate), 1, 1)

    assert exact[f"waiting_time.sf({x})"] == pytest.approx(erlangs_tail(rate, x), rel=1e-9, abs=0)
    assert exact[f"sojourn_time.sf({x + 1})"] == pytest.approx(erlangs_tail(rate, x), rel=1e-9, abs=0)


def test_every_fifth_customer_meets_one_server_with_erlang_gaps():
    ours = solve(simq.Poisson(4.5), 1, 5)
    theirs = analytic.solve(simq.Model(simq.Renewal(simq.Erlang(5, mean=5 / 4.5)), simq.Deterministic(1)), "workload")

    for statistic in ("mean", "var", "moment(4)", "sf(0)", "sf(2.4)", "pdf(1.5)", "quantile(0.99)"):
        assert ours[f"waiting_time.{statistic}"] == pytest.approx(theirs[f"waiting_time.{statistic}"], rel=1e-6)


@pytest.mark.parametrize("load", [0.6, 0.95])
def test_the_mean_wait_at_hundreds_of_servers_is_spitzers_sum(load):
    """The mean queue is the sum over k of E[max(arrivals in k service times - kc, 0)] / k."""
    from scipy.stats import poisson

    servers, k = 300, np.arange(1, 200)
    means, served = k * load * servers, k * servers
    queue = np.sum((means * poisson.sf(served - 1, means) - served * poisson.sf(served, means)) / k)

    exact = solve(simq.Poisson(load * servers), 1, servers)

    assert exact["waiting_time.mean"] == pytest.approx(queue / (load * servers), rel=1e-8, abs=0)


def test_the_sojourn_has_an_atom_at_the_service_time():
    exact = solve(simq.Poisson(12), 0.1 + 0.2, 5)

    assert exact["sojourn_time.cdf(0.29)"] == 0
    assert exact["sojourn_time.cdf(0.3)"] == pytest.approx(exact["in_system.cdf(4)"])
    assert exact["sojourn_time.quantile(0.1)"] == 0.1 + 0.2


def test_cyclic_reduction_takes_over_where_the_sweeps_do_not_settle(monkeypatch):
    monkeypatch.setattr(ladders, "MAX_SWEEPS", 1)

    exact, law = solve(simq.MAP(D0, D1), 1.1, 3), crommelin(D0, D1, 1.1, 3, 80)

    assert exact["in_system"].pmf(np.arange(30)) == pytest.approx(law.sum(axis=1)[:30], rel=1e-8, abs=0)


def test_a_tail_below_what_is_cut_off_is_refused():
    with pytest.raises(simq.Unsupported, match="only known to be below"):
        solve(simq.Poisson(1), 1, 2)["waiting_time.sf(50)"]


def test_service_times_that_vary_and_too_many_events_are_refused():
    with pytest.raises(simq.Unsupported, match="one fixed service time"):
        analytic.solve(simq.Model(simq.Poisson(1), simq.Discrete([1, 2], [0.5, 0.5]), servers=2), "fixed-service")
    with pytest.raises(simq.Unsupported, match="too much work"):
        solve(simq.MMPP([[-1e8, 1e8], [1e8, -1e8]], [1, 2]), 1, 2)


def test_slow_phases_at_a_load_near_one_give_the_mean_wait_of_the_workload_method():
    arrivals = simq.MMPP([[-6e-4, 6e-4], [1e-4, -1e-4]], [0.6, 1.1])
    model = simq.Model(arrivals, simq.Deterministic(0.9999 / arrivals.customer_rate()))

    ours, theirs = (analytic.solve(model, method)["waiting_time.mean"] for method in ("fixed-service", "workload"))

    assert ours == pytest.approx(theirs, rel=1e-7)


@pytest.mark.parametrize(("servers", "load"), [(1, 1e-9), (1, 0.8), (3, 0.9), (40, 0.2), (400, 0.97)])
def test_spitzers_series_and_the_ladder_heights_give_one_mean_wait(servers, load):
    exact = solve(simq.Poisson(load * servers), 1, servers)

    assert exact["waiting_time.mean"] * load * servers == pytest.approx(exact["in_queue"].mean(), rel=1e-10, abs=0)
