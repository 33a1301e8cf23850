"""`shortest-first` and `srpt`, against formulas integrated by SciPy, against priorities, and against simulation."""

import math

import pytest
from scipy.integrate import quad

import analytic
import simq

TIMES = [f"{time}.moment({k})" for time in ("waiting_time", "sojourn_time") for k in (1, 2)]
RESTS = [
    {},
    {"vacation": simq.Vacation(simq.Uniform(0, 2), policy="single")},
    {"setup": simq.Setup(simq.Deterministic(1), delay=simq.Deterministic(2))},
]


def solved(rate, service, discipline, **keys):
    return analytic.solve(simq.Model(simq.Poisson(rate), service, discipline=discipline, **keys))


def integral(function, low, high):
    return quad(function, low, high, epsabs=0, epsrel=1e-11, limit=500)[0]


@pytest.mark.parametrize("load", [1e-9, 0.8, 1 - 1e-6])
def test_shortest_first_with_uniform_sizes_has_a_closed_form(load):
    """The integral of (1 - load x²)⁻² over (0, 1)."""
    factor = 1 / (2 * (1 - load)) + math.atanh(math.sqrt(load)) / (2 * math.sqrt(load))

    wait = solved(2 * load, simq.Uniform(0, 1), "shortest-first")["waiting_time.mean"]

    assert wait == pytest.approx(load / 3 * factor, rel=1e-8, abs=0)


def test_srpt_with_uniform_sizes_has_the_moments_of_schrage_and_miller():
    rate = 1.6

    def slack(x):
        return 1 - rate * x**2 / 2

    def wait(x):
        return rate * (x**3 / 3 + x**2 * (1 - x)) / (2 * slack(x) ** 2)

    def square_wait(x):
        return rate * (x**4 / 4 + x**3 * (1 - x)) / (3 * slack(x) ** 3) + 2 * wait(x) * rate * x**3 / 3 / slack(x) ** 2

    def square_sojourn(x):
        mean = integral(lambda t: 1 / slack(t), 0, x)
        return square_wait(x) + 2 * wait(x) * mean + mean**2 + integral(lambda t: rate * t**3 / 3 / slack(t) ** 3, 0, x)

    functions = wait, square_wait, lambda x: wait(x) + (1 - x) / slack(x), square_sojourn
    exact = solved(rate, simq.Uniform(0, 1), "srpt")

    assert [exact[name] for name in TIMES] == pytest.approx([integral(f, 0, 1) for f in functions], rel=1e-9)


@pytest.mark.parametrize("shape", [1.1, 1.5, 1.9])
def test_srpt_has_a_finite_mean_where_fcfs_has_none(shape):
    """Pareto sizes from 1 up, integrated over u = x^(1 - shape), which is the share of the load above x."""
    load, rate = 0.8, 0.8 * (shape - 1) / shape

    def per_share(u):
        slack, inverse_size = 1 - load * (1 - u), u ** (1 / (shape - 1))
        wait = rate * (2 * u - shape * inverse_size) / (2 - shape) / (2 * slack**2)  # over the size
        return (shape * wait + 1 / slack) / (shape - 1)

    law = simq.Pareto(shape, 1)

    assert solved(rate, law, "srpt")["sojourn_time.mean"] == pytest.approx(1 + integral(per_share, 0, 1), rel=1e-8)
    assert solved(rate, law, "shortest-first")["sojourn_time.mean"] == math.inf
    assert (solved(rate, law, "srpt")["waiting_time.var"] == math.inf) == (shape <= 1.5)


def test_a_tail_too_heavy_to_follow_is_refused():
    with pytest.raises(simq.Unsupported, match="numerical error"):
        solved(0.8, simq.Pareto(1.02, mean=1), "srpt")["sojourn_time.mean"]


def test_a_law_as_narrow_as_rounding_is_refused():
    with pytest.raises(simq.Unsupported, match="so narrow"):
        solved(0.8, simq.Uniform(1, 1 + 4e-16), "shortest-first")["waiting_time.var"]


@pytest.mark.parametrize("keys", [*RESTS, {"setup": simq.Setup(simq.Deterministic(1), threshold=3)}])
def test_shortest_first_among_a_few_sizes_is_a_priority_queue(keys):
    rates = {"none": 0.1, "short": 0.3, "long": 0.2}
    classes = dict(zip(rates, map(simq.Deterministic, (0, 0.5, 3)), strict=True))
    ranked = analytic.solve(simq.Model(simq.Poisson(rates=rates), classes=classes, discipline="priority", **keys))
    by_size = solved(0.6, simq.Discrete([3, 0, 0.5], [1 / 3, 1 / 6, 1 / 2]), "shortest-first", **keys)

    for name in TIMES[:: 2 if keys.get("setup") and keys["setup"].threshold > 1 else 1]:
        assert by_size[name] == pytest.approx(ranked[name], rel=1e-12), name


@pytest.mark.parametrize("keys", RESTS)
@pytest.mark.parametrize("discipline", ["shortest-first", "srpt"])
def test_sizes_that_are_equal_but_for_rounding_are_served_in_order_of_arrival(discipline, keys):
    by_size = solved(2.5, simq.Discrete([0.3, 0.1 * 3], [0.5, 0.5]), discipline, **keys)
    in_order = solved(2.5, simq.Deterministic(0.3), "fcfs", **keys)

    assert [by_size[name] for name in TIMES] == pytest.approx([in_order[name] for name in TIMES], rel=1e-12)


@pytest.mark.parametrize("discipline", ["shortest-first", "srpt"])
def test_classes_with_atoms_and_densities_meet_the_simulation(discipline):
    mixed = simq.Mixture([0.4, 0.3, 0.3], [simq.Deterministic(1), simq.Uniform(0, 2), simq.Gamma(0.5, mean=1)])
    classes = {"a": mixed, "b": simq.Discrete([0.3, 1, 2.5], [0.3, 0.4, 0.3])}
    model = simq.Model(simq.Poisson(rates={"a": 0.3, "b": 0.25}), classes=classes, discipline=discipline, **RESTS[2])
    measures = [*(name.replace(".", "[b].", 1) for name in TIMES), "in_queue[a].mean", "busy_period.moment(2)"]

    exact, run = analytic.solve(model), simq.simulate(model, measures, seed=1, customers=300_000)

    for name in measures:
        assert abs(run[name].estimate - exact[name]) < run[name].high - run[name].low < 0.25 * exact[name], name
