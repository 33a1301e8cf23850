import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import rv_continuous

import analytic
import simq

MEASURES = (
    "abandon_probability", "loss_probability", "throughput", "idle_probability", "service_level(0.2)",
    "waiting_time.mean", "waiting_time.var", "waiting_time.sf(0.3)", "sojourn_time.cdf(0.01)", "sojourn_time.sf(30)",
    "in_queue.mean", "in_system.var", "in_queue@departure.pmf(2)",
)  # fmt: skip


def solve(rate, servers, patience, method="offered-wait", **keys):
    model = simq.Model(simq.Poisson(rate), simq.Exponential(1), servers=servers, patience=patience, **keys)
    return analytic.solve(model, method)


def free_weights(rate, servers):
    """The chances of 0, ..., c - 1 present, over the last of them."""
    return np.cumprod(np.append(1.0, np.arange(servers - 1, 0, -1) / rate))


@pytest.mark.parametrize(
    ("rate", "servers", "patience", "capacity"),
    [(1e-6, 2, 3, None), (5, 1, 8, None), (300, 300, 0.5, None), (900, 200, 30, 215), (2, 3, 1e9, 9)],
)
def test_exponential_patience_gives_erlang_a(rate, servers, patience, capacity):
    ours, theirs = (
        solve(rate, servers, simq.Exponential(mean=patience), method, capacity=capacity)
        for method in ("offered-wait", "impatience")
    )

    assert [ours[name] for name in MEASURES] == pytest.approx([theirs[name] for name in MEASURES], rel=1e-9, abs=0)


@pytest.mark.parametrize(("rate", "servers", "limit"), [(4.8, 5, 0.75), (2, 4, 20), (260, 250, 3), (3, 2, 0)])
def test_a_fixed_patience_gives_barrers_formulas(rate, servers, limit):
    growth, free = rate - servers, free_weights(rate, servers).sum()
    served, leaving = rate * math.expm1(growth * limit) / growth, rate * math.exp(growth * limit) / servers
    total = free + served + leaving

    exact = solve(rate, servers, simq.Deterministic(limit))

    assert exact["abandon_probability"] == pytest.approx(leaving / total, rel=1e-10, abs=0)
    halfway = rate * math.expm1(growth * limit / 2) / growth
    assert exact[f"service_level({limit / 2})"] == pytest.approx((free + halfway) / total, rel=1e-10, abs=0)
    assert exact[f"waiting_time.sf({limit})"] == 0


def test_a_patience_with_no_mean_gives_the_integrals_of_baccelli_and_hebuterne():
    def offered(x):
        return 4 * math.exp(4 * (x if x < 1 else 2 * math.sqrt(x) - 1) - 3 * x)

    def integral(factor):
        return sum(quad(lambda x: offered(x) * factor(x), *ends, epsrel=1e-12)[0] for ends in ((0, 1), (1, 60)))

    total = free_weights(4, 3).sum() + integral(lambda x: 1)
    leaving = integral(lambda x: 1 - max(x, 1) ** -0.5) / total

    exact = solve(4, 3, simq.Pareto(0.5, 1))

    assert exact["abandon_probability"] == pytest.approx(leaving, rel=1e-10)
    wait = integral(lambda x: x * max(x, 1) ** -0.5) / total / (1 - leaving)
    assert exact["waiting_time.mean"] == pytest.approx(wait, rel=1e-10)


def test_classes_with_their_own_patience_or_none_give_what_the_chain_of_the_rules_gives():
    classes = {"a": {"patience": simq.Erlang(2, mean=0.7)}, "b": {}}
    arrivals = simq.Poisson(rates={"a": 2, "b": 0.7})
    model = simq.Model(arrivals, simq.Exponential(1), classes=classes, servers=2, capacity=5)
    ours, theirs = analytic.solve(model, "offered-wait"), analytic.solve(model, "chain")
    forms = ("abandon_probability{}", "service_level{}(0.4)", "sojourn_time{}.var", "in_system{}.mean")

    for name in [*MEASURES, *(form.format(subject) for form in forms for subject in ("[a]", "[b]"))]:
        assert ours[name] == pytest.approx(theirs[name], rel=1e-9), name


def test_bursty_arrivals_and_waits_that_outlast_the_rounding_are_refused():
    bursty = simq.MMPP([[-1, 1], [1, -1]], [1, 3])
    with pytest.raises(simq.Unsupported, match="it needs Poisson arrivals"):
        analytic.solve(simq.Model(bursty, simq.Exponential(1), patience=simq.Deterministic(1)), "offered-wait")
    with pytest.raises(simq.Unsupported, match="rounding would spoil"):
        solve(2, 1, simq.Deterministic(1e9))["abandon_probability"]


def test_a_tail_that_is_only_known_as_one_minus_the_cdf_is_not_trusted_far_out():
    class Blunt(rv_continuous):
        def _cdf(self, x):
            return -np.expm1(-x)

        def _pdf(self, x):
            return np.exp(-x)

        def _ppf(self, p):
            return -np.log1p(-p)

    ours, theirs = solve(1, 2, Blunt(a=0)()), solve(1, 2, simq.Exponential(1), "impatience")

    assert ours["waiting_time.sf(5)"] == pytest.approx(theirs["waiting_time.sf(5)"], rel=1e-9)
    with pytest.raises(simq.Unsupported):
        ours["waiting_time.sf(40)"]


def test_a_whole_curve_keeps_its_digits_at_points_that_lie_far_apart():
    def served(x):  # the patience is spread over [0, 50]
        return math.exp(2 * (x - x * x / 100) - 9 * x) * (1 - x / 50)

    x = np.array([0, 7, 21, 49.5, 60])
    tails = np.array([quad(served, start, 50, epsabs=0, epsrel=1e-13)[0] for start in x[:-1]])

    curve = solve(2, 9, simq.Uniform(0, 50))["waiting_time"].sf(x)

    assert curve / curve[0] == pytest.approx([*(tails / tails[0]), 0], rel=1e-10, abs=0)
