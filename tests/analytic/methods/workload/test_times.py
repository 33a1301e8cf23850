import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import analytic
import simq
from tests.support.masuyama2003 import case


def solve(arrivals, service):
    return analytic.solve(simq.Model(arrivals, service), "workload")


def hidden_poisson(rate, switch):
    """Poisson arrivals with phases that change nothing."""
    return simq.MMPP(switch * np.array([[-1, 1, 0], [0, -2, 2], [3, 0, -3]]), [rate] * 3)


def takacs_moments(rate, law, highest):
    moments = [1.0]
    for k in range(1, highest + 1):
        terms = (math.comb(k, i) * law.moment(i + 1) / (i + 1) * moments[k - i] for i in range(1, k + 1))
        moments.append(rate * sum(terms) / (1 - rate * law.mean()))
    return moments[1:]


def workload_cdf(rate, work, t):
    """Erlang's finite sum for Poisson arrivals, where `work` maps each amount of work to its probability."""
    total, sums, n = 0.0, {0.0: 1.0}, 0
    while sums := {x: p for x, p in sums.items() if x <= t + 1e-12}:
        total += sum(p * (rate * (x - t)) ** n / math.factorial(n) * math.exp(rate * (t - x)) for x, p in sums.items())
        following = Counter()
        for x, p in sums.items():
            for y, q in work.items():
                following[x + y] += p * q
        sums, n = following, n + 1
    return (1 - rate * sum(x * p for x, p in work.items())) * total


LAWS = [
    simq.Deterministic(1),
    simq.Uniform(0.5, 1.5),
    simq.Gamma(0.4, mean=1),
    simq.Lognormal(mean=1, scv=2),
    simq.Weibull(0.7, mean=1),
    simq.Pareto(4.05, mean=1),
    simq.Mixture([0.5, 0.5], [simq.Deterministic(0), simq.Erlang(2, 1)]),
    simq.Empirical(data=np.random.default_rng(1).lognormal(size=300), mean=1),
    simq.Model(simq.Poisson(0.1), stats.triang(0.5, 0, 2)).service,
]


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.kind)
@pytest.mark.parametrize("load", [1e-4, 0.999])
def test_moments_of_the_wait_are_those_of_pollaczek_khinchine(law, load):
    wait = solve(hidden_poisson(load, load), law)["waiting_time"]

    assert [wait.moment(k) for k in (1, 2, 3)] == pytest.approx(takacs_moments(load, law, 3), rel=1e-8, abs=0)


@pytest.mark.parametrize("switch", [1e-5, 1e4])
def test_moment_20_is_right_with_slow_or_fast_phases(switch):
    wait = solve(hidden_poisson(0.3, switch), simq.Deterministic(1))["waiting_time"]

    assert wait.moment(20) == pytest.approx(takacs_moments(0.3, simq.Deterministic(1), 20)[-1], rel=1e-8)


def test_moments_that_a_pareto_tail_lacks_are_infinite():
    exact = solve(hidden_poisson(0.2, 1), simq.Pareto(2.05, 1))

    assert exact["waiting_time.mean"] == pytest.approx(takacs_moments(0.2, simq.Pareto(2.05, 1), 1)[0], rel=1e-9)
    assert exact["waiting_time.var"] == exact["in_system.var"] == math.inf
    assert exact["decay_rate"] == 1


def test_a_wait_with_an_infinite_mean_still_has_quantiles():
    wait = solve(hidden_poisson(0.2, 1), simq.Pareto(1.2, 0.5))["waiting_time"]

    assert wait.mean() == math.inf
    assert wait.quantile(0.42) == pytest.approx(math.log(0.42 / 0.4) / 0.2, rel=1e-7)  # below the shortest service


@pytest.mark.parametrize("work", [{1.0: 1.0}, {1.0: 0.6, math.sqrt(2): 0.3, math.pi: 0.1}], ids=["lattice", "off"])
def test_distributions_are_right_at_and_beside_jumps_and_kinks(work):
    exact = solve(hidden_poisson(0.6, 0.5), simq.Discrete(list(work), list(work.values())))
    points = [x + shift for x in (1, math.sqrt(2), 2, 1 + math.pi) for shift in (-1e-9, 0, 1e-3)]

    waits = [workload_cdf(0.6, work, t) for t in points]
    sojourns = [sum(p * workload_cdf(0.6, work, t - x) for x, p in work.items()) for t in points]
    assert exact["waiting_time"].cdf(points) == pytest.approx(waits, abs=3e-8)
    assert exact["sojourn_time"].cdf(points) == pytest.approx(sojourns, abs=3e-8)


def test_customers_of_a_batch_wait_for_those_ahead_of_them():
    exact = solve(simq.Poisson(2, size=simq.DiscreteSize([1, 3], [0.5, 0.5])), simq.Deterministic(0.1))
    work = {0.1: 0.5, 0.3: 0.5}

    for t in (0, 0.1, 0.2, 0.3, 0.55):
        expected = sum(
            share * workload_cdf(2, work, t - ahead) for ahead, share in ((0, 0.5), (0.1, 0.25), (0.2, 0.25))
        )
        assert exact["waiting_time"].cdf(t) == pytest.approx(expected, abs=3e-8)
        assert exact["waiting_time[batch]"].cdf(t) == pytest.approx(workload_cdf(2, work, t), abs=3e-8)


def test_a_quantile_lands_on_an_atom():
    sojourn = solve(simq.Poisson(2), simq.Deterministic(0.3))["sojourn_time"]

    assert sojourn.quantile([1e-9, 0.2, 0.4]).tolist() == [0.3, 0.3, 0.3]
    assert sojourn.quantile(0.5) == pytest.approx(0.3 + math.log(0.5 / 0.4) / 2, rel=1e-8)


def test_the_density_jumps_where_a_constant_service_ends():
    wait = solve(simq.Poisson(0.5), simq.Deterministic(1))["waiting_time"]

    assert wait.pdf([0, 1 - 1e-9, 1]) == pytest.approx([0.25, 0.25 * math.exp(0.5), 0.25 * math.expm1(0.5)], abs=1e-6)


def test_the_sojourn_is_right_where_a_uniform_density_ends():
    sojourn = solve(simq.Poisson(0.4), simq.Uniform(1, 2))["sojourn_time"]

    assert sojourn.cdf([1, 2]) == pytest.approx([0, math.expm1(0.4)], abs=3e-8)


def test_a_point_of_the_inversion_may_lie_on_a_root_of_the_transform():
    """Gaps of two equal Erlang branches give Q the defective eigenvalue -2, and the inversion at 5.5 needs s = 2."""
    twice = solve(simq.Renewal(simq.Mixture([0.4, 0.6], [simq.Erlang(3, 2)] * 2)), simq.Deterministic(1))
    once = solve(simq.Renewal(simq.Erlang(3, 2)), simq.Deterministic(1))

    assert twice["waiting_time"].sf([5.5, 5.5001]) == pytest.approx(once["waiting_time"].sf([5.5, 5.5001]), abs=1e-9)


def test_a_slow_phase_that_overloads_the_server_agrees_with_the_age_process():
    model = simq.Model(simq.MMPP([[-1e-6, 1e-6], [1e-6, -1e-6]], [1.5, 0.3]), simq.Erlang(2, 2))
    ours, theirs = (analytic.solve(model, method) for method in ("workload", "age-process"))

    for measure in ("waiting_time.mean", "waiting_time.sf(1000)", "age.cdf(-1)", "age.var", "idle_period.mean"):
        assert ours[measure] == pytest.approx(theirs[measure], rel=1e-7)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_results_do_not_depend_on_the_unit_of_time(unit):
    def results(unit):
        streams = [simq.MMPP(np.array([[-1, 1], [2, -2]]) / unit, [0.3 / unit, 0], class_="a")]
        streams.append(simq.Poisson(0.1 / unit, class_="b", size=simq.GeometricSize(2)))
        classes = {"a": simq.Lognormal(mean=unit, scv=1), "b": simq.Deterministic(2 * unit)}
        exact = analytic.solve(simq.Model(simq.Superposition(streams), classes=classes), "workload")
        wait = exact["waiting_time[b]"]
        return [wait.var() / unit**2, wait.cdf(4 * unit), exact["in_system[a,b].cov"], exact["in_queue.pmf(2)"]]

    assert results(unit) == pytest.approx(results(1), rel=1e-8)


def test_the_classes_share_the_workload():
    exact = analytic.solve(case(1, "N", "GD", 2), "workload")

    assert exact["workload[1].mean"] + exact["workload[2].mean"] == pytest.approx(exact["workload.mean"], rel=1e-11)


def test_mg1_busy_and_idle_periods_have_their_means():
    exact = solve(simq.Poisson(0.25), simq.Uniform(1, 3))

    assert (exact["busy_period.mean"], exact["idle_period.mean"]) == pytest.approx((4, 4))


def test_an_inversion_that_passes_near_the_roots_of_regular_arrivals_keeps_its_digits():
    model = simq.Model(simq.Renewal(simq.Erlang(12, mean=1.25)), simq.Deterministic(1))
    times = [0.9, 1.1, 1.2]  # the series is read on the line Re s = 11 / time, and the roots surround 9.6
    ours, theirs = (analytic.solve(model, method)["waiting_time"].sf(times) for method in ("workload", "fixed-service"))
    assert ours == pytest.approx(theirs, rel=3e-7)
