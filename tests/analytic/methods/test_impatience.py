import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.special import betainc

import analytic
import simq
from analytic.distributions.matrix_exponential import MatrixExponential
from tests.support.customer_chain import CustomerChain, assert_all_measures_match

D0, D1 = np.array([[-1.6, 0.05], [0.2, -7.4]]), np.array([[1.5, 0.05], [0.2, 7]])
BURSTY = simq.MAP(D0, D1)
CORRELATED = simq.MMAP(D0, [simq.Mark(["a"], D1 * [[0.9], [0.2]]), simq.Mark(["b"], D1 * [[0.1], [0.8]])])
INDEPENDENT = simq.MMAP(D0, [simq.Mark(["a"], 0.3 * D1), simq.Mark(["b"], 0.7 * D1)])
UNIT_RATE = simq.Exponential(1)


def solve(arrivals, patience_rate, service=UNIT_RATE, **keys):
    model = simq.Model(arrivals, service, patience=simq.Exponential(float(patience_rate)), **keys)
    return analytic.solve(model, method="impatience")


def birth_and_death(rate, servers, patience_rate, top):
    weights = [Fraction(1)]
    for n in range(1, top + 1):
        weights.append(weights[-1] * rate / (min(n, servers) + max(n - servers, 0) * patience_rate))
    total = sum(weights)
    return np.array([float(weight / total) for weight in weights])


@pytest.mark.parametrize(
    ("rate", "servers", "patience_rate", "capacity"),
    [
        (20, 20, Fraction(4, 3), 30),
        (20, 20, Fraction(4, 3), None),
        (20, 20, Fraction(4, 3), 10**9),
        (30, 2, Fraction(1, 5), None),
        (5, 60, 1, None),
        (Fraction(1, 10**4), 1, 10**6, None),
        (Fraction(1, 2), 1, Fraction(1, 10**6), None),
    ],
)
def test_poisson_arrivals_meet_erlang_a(rate, servers, patience_rate, capacity):
    exact = solve(simq.Poisson(float(rate)), patience_rate, servers=servers, capacity=capacity)
    p = birth_and_death(rate, servers, patience_rate, min(capacity or 350, 350))
    queue = np.arange(len(p) - servers)
    abandon = float(patience_rate / rate) * queue @ p[servers:]
    loss = p[-1] if capacity == 30 else 0

    assert exact["abandon_probability"] == pytest.approx(abandon, rel=1e-10, abs=0)
    assert exact["loss_probability"] == pytest.approx(loss, rel=1e-10, abs=0)
    assert exact["throughput"] == pytest.approx(rate * (1 - abandon - loss), rel=1e-10, abs=0)
    assert exact["in_system"].pmf(range(servers + 3)) == pytest.approx(p[: servers + 3], rel=1e-10, abs=0)


@pytest.mark.parametrize(("rate", "servers", "patience_rate"), [(3, 4, 2), (30, 2, Fraction(1, 5)), (99, 100, 1)])
def test_the_wait_of_those_served_is_a_mixture_of_beta_laws(rate, servers, patience_rate):
    # With q ahead, exp(-θ W) has the beta law of cμ/θ + 1 and q + 1.
    wait = solve(simq.Poisson(rate), patience_rate, servers=servers)["waiting_time"]
    p, theta = birth_and_death(rate, servers, patience_rate, 350), float(patience_rate)
    places = np.arange(1, len(p) - servers + 1)
    served = p[servers:] * servers / (servers + places * theta)
    for t in wait.mean() * np.array([0, 0.9, 1.5]):
        tail = served @ betainc(servers / theta + 1, places, math.exp(-theta * t)) / (served.sum() + p[:servers].sum())

        assert wait.sf(t) == pytest.approx(tail, rel=1e-10)


@pytest.mark.parametrize("discipline", ["fcfs", "priority"])
@pytest.mark.parametrize("arrivals", [BURSTY, CORRELATED, INDEPENDENT])
def test_every_measure_given_matches_a_chain_that_lists_the_customers(arrivals, discipline):
    exact = solve(arrivals, 0.7, servers=2, capacity=5, discipline=discipline)

    assert_all_measures_match(exact, CustomerChain(exact.model))


@pytest.mark.parametrize(("servers", "patience_rate"), [(1, 1), (3, 0.05), (4, 1e-7)])
def test_the_cut_leaves_out_less_than_its_bound(servers, patience_rate):
    cut, roomy = (solve(BURSTY, patience_rate, servers=servers, capacity=room) for room in (None, 4000))
    last = np.flatnonzero(cut["in_system"].bounded_pmf(range(4000)).value)[-1]

    assert 0 < roomy["in_system"].sf(last) < 1e-30
    assert cut["in_system.moment(4)"] == pytest.approx(roomy["in_system.moment(4)"], rel=1e-12)


def test_a_sojourn_at_many_servers_outlasts_the_wait_as_its_phase_type_form_says():
    sojourn = solve(simq.Poisson(420), 2, servers=400)["sojourn_time"]
    written_out, times = MatrixExponential(*sojourn.phase_type()), [0, 0.05, 1, 3, 30]

    assert sojourn.sf(times) == pytest.approx(written_out.sf(times), rel=1e-9, abs=0)
    assert sojourn.pdf(times) == pytest.approx(written_out.pdf(times), rel=1e-9, abs=0)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_results_do_not_depend_on_the_time_unit(unit):
    plain, scaled = (solve(simq.MAP(D0 / u, D1 / u), 0.5 / u, UNIT_RATE.scaled(u), servers=2) for u in (1, unit))

    assert scaled["abandon_probability"] == pytest.approx(plain["abandon_probability"], rel=1e-12)
    assert scaled["waiting_time.quantile(0.9)"] == pytest.approx(plain["waiting_time.quantile(0.9)"] * unit, rel=1e-10)


def test_waits_of_those_served_are_refused_out_of_order_of_arrival():
    with pytest.raises(simq.Unsupported, match="lcfs"):
        solve(BURSTY, 1, discipline="lcfs")["waiting_time.mean"]


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"service": simq.Erlang(2, mean=1)}, "exponential service"),
        ({"arrivals": CORRELATED, "classes": {"a": {"patience": simq.Exponential(2)}}}, "one exponential patience"),
        ({"patience_rate": 1e-9}, "limit"),
    ],
)
def test_models_out_of_reach_are_refused(keys, reason):
    with pytest.raises(simq.Unsupported, match=reason):
        solve(**{"arrivals": BURSTY, "patience_rate": 1} | keys)
