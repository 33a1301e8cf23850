"""M(t)/G/∞, by the method `insensitive`."""

import math

import pytest
from scipy import stats
from scipy.integrate import quad

import analytic
import simq
from simq import Deterministic, Erlang, Exponential, Model, Poisson, Schedule


def solve(*arguments, **keys):
    return analytic.solve(Model(*arguments, servers="inf", **keys), "insensitive")


def test_mm_infinity_is_a_poisson_count_plus_a_binomial_one():
    exact = solve(Poisson(3), Exponential(2), horizon=4, initial=5)
    stays, mean = math.exp(-2), 1.5 * (1 - math.exp(-2))

    for n in (0, 4, 60):
        expected = sum(stats.binom.pmf(k, 5, stays) * stats.poisson.pmf(n - k, mean) for k in range(6))
        assert exact[f"in_system@time(1).pmf({n})"] == pytest.approx(expected, rel=1e-10, abs=0)
    assert exact["in_system@time(1).var"] == pytest.approx(mean + 5 * stays * (1 - stays), rel=1e-12)


@pytest.mark.parametrize(
    ("law", "same"),
    [
        (simq.Gamma(0.3, mean=2), stats.gamma(0.3, scale=2 / 0.3)),
        (simq.Uniform(1, 3), stats.uniform(1, 2)),
        (simq.Pareto(1.5, 0.6), stats.pareto(1.5, scale=0.6)),
    ],
)
def test_the_mean_is_the_rate_against_the_tail_of_the_service(law, same):
    exact = solve(Poisson(Schedule([2, 6], step=2)), law)

    expected = 6 * quad(same.sf, 0, 1.5, points=[0.6, 1])[0] + 2 * quad(same.sf, 1.5, 3.5, points=[3])[0]

    assert exact["in_system@time(3.5).mean"] == pytest.approx(expected, rel=1e-8)


def test_fixed_services_end_on_time():
    exact = solve(Poisson(Schedule([2, 0], step=5)), Deterministic(2), initial=3)

    assert exact["in_system@time(2).mean"] == pytest.approx(4)
    assert exact["throughput@during(0,2)"] == exact["in_system@during(7,10).mean"] == 0
    assert exact["throughput@during(2,3)"] == pytest.approx(3 + 2)
    assert exact["idle_probability"] == pytest.approx((3 * math.exp(-4) + (1 - math.exp(-4)) / 2 + 3) / 10)


@pytest.fixture(scope="module")
def solutions():
    rates = {"a": Schedule([0.5, 1.5], step=2.5), "b": 0.3}
    classes = {"a": Exponential(2), "b": Erlang(2, mean=0.5)}
    model = Model(Poisson(rates=rates), classes=classes, servers="inf", initial={"b": 2, "a": 1})
    return [analytic.solve(model, method) for method in ("insensitive", "chain")]


@pytest.mark.parametrize(
    "measure",
    [
        "in_system@during(1,5).var",
        "in_system[a]@during(1,5).moment(3)",
        "in_system@time(3).cdf(0)",
        "in_service.sf(4)",
        "in_system[a,b].pmf(1,2)",
        "in_system[a,b]@during(0,3).cov",
        "in_queue[a,b].pmf(0,0)",
        "throughput[b]@during(1,3)",
        "sojourn_time@during(1,5).sf(1)",
        "service_time@during(1,5).mean",
        "service_level(0)",
    ],
)
def test_it_agrees_with_the_chain(solutions, measure):
    assert solutions[0][measure] == pytest.approx(solutions[1][measure], rel=1e-9)


def test_batches_and_bursts_are_refused_by_name():
    with pytest.raises(simq.Unsupported, match="one at a time"):
        solve(Poisson(1, size=simq.FixedSize(2)), Deterministic(1), horizon=3)
    with pytest.raises(simq.Unsupported, match="Poisson arrivals"):
        solve(simq.Renewal(Erlang(2, mean=1)), Deterministic(1), horizon=3)
