import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import analytic
import simq

GAPS = [
    {"kind": "uniform", "low": 0.5, "high": 1.5},
    {"kind": "gamma", "shape": 0.6, "mean": 1},
    {"kind": "lognormal", "mean": 1, "scv": 3},
    {"kind": "weibull", "shape": 2.5, "mean": 1},
    {"kind": "pareto", "shape": 1.5, "scale": 1 / 3},
]


def renewal(gap, service_mean, **keys):
    return simq.Model({"kind": "renewal", "time": gap, **keys}, {"kind": "exponential", "mean": service_mean})


def integral(function, low=0.0):
    """Over (low, infinity), in the logarithm, split at the kinks of the gaps."""
    edges = np.log([low or 1e-18, *(kink for kink in (1 / 3, 0.5, 1.5, 100, 1e40) if kink > low)])
    pieces = pairwise(edges)
    return sum(
        quad(lambda u: math.exp(u) * function(math.exp(u)), *ends, epsabs=1e-14, epsrel=1e-13)[0] for ends in pieces
    )


def sojourn_rate(gap, service_mean):
    """In GI/M/1 the sojourn is exponential. Its rate eta solves ∫ exp(-eta x) P(gap > x) dx = the mean service."""
    return brentq(lambda eta: integral(lambda x: math.exp(-eta * x) * gap.sf(x)) - service_mean, 1e-9, 10, xtol=1e-20)


@pytest.mark.parametrize("load", [0.5, 0.999])
@pytest.mark.parametrize("gap", GAPS, ids=lambda gap: gap["kind"])
def test_gi_m_1_meets_its_scalar_equation(gap, load):
    model = renewal(gap, load)
    eta = sojourn_rate(model.arrivals.time, load)
    sigma = 1 - eta * load

    exact = analytic.solve(model, "age-process")

    assert exact["sojourn_time.mean"] == pytest.approx(1 / eta, rel=1e-8)
    assert exact["in_system@arrival.pmf(2)"] == pytest.approx((1 - sigma) * sigma**2, rel=1e-8)
    assert exact["in_system.sf(4)"] == pytest.approx(load * sigma**4, rel=1e-8)
    assert exact["decay_rate"] == pytest.approx(sigma, rel=1e-10)


@pytest.mark.parametrize("gap", GAPS, ids=lambda gap: gap["kind"])
def test_a_gi_m_1_idle_period_is_what_the_gap_has_left_after_a_sojourn(gap):
    model = renewal(gap, 0.5)
    exact, law = analytic.solve(model, "age-process"), model.arrivals.time
    eta = 1 / exact["sojourn_time.mean"]

    tail = integral(lambda t: eta * math.exp(-eta * (t - 0.2)) * law.sf(t), low=0.2) / (eta * 0.5)

    assert exact["idle_period.sf(0.2)"] == pytest.approx(tail, rel=1e-8)
    assert exact["idle_period.mean"] == pytest.approx(1 / eta, rel=1e-9)
    assert exact["age.cdf(-1e-12)"] == pytest.approx(0.5, rel=1e-8)
    assert (exact["age.mean"] == -math.inf) == (gap["kind"] == "pareto")


def test_a_gap_of_zero_with_a_geometric_chance_is_a_geometric_batch():
    zero_or_one = {"kind": "discrete", "values": [0, 1], "probabilities": [0.6, 0.4]}
    models = (
        renewal(zero_or_one, 0.3),
        renewal({"kind": "deterministic", "value": 1}, 0.3, size={"kind": "geometric", "mean": 2.5}),
    )
    singles, batches = (analytic.solve(model, "age-process") for model in models)

    for measure in (
        *("waiting_time.cdf(0)", "sojourn_time.var", "in_system@arrival.pmf(2)", "in_queue.var", "decay_rate"),
        *("age.cdf(-0.3)", "age.var", "idle_period.pdf(0.4)", "busy_period.var"),
    ):
        assert singles[measure] == pytest.approx(batches[measure], rel=1e-9)


def two_states(unit=1.0):
    def step(source, target, probability, time, mean, batch):
        time = {**time, "mean": mean * unit}
        return {"from": source, "to": target, "probability": probability, "time": time, "batch": batch}

    erlang, spread = {"kind": "erlang", "stages": 2}, {"kind": "ph", "alpha": [0.8, 0.2], "T": [[-5, 1], [0.2, -1]]}
    steps = [
        step(1, 1, 0.3, erlang, 1, ["a"]),
        step(1, 2, 0.7, spread, 0.5, ["b", "a"]),
        step(2, 1, 1, erlang, 2, ["b"]),
    ]
    classes = {"a": {"service": {**erlang, "mean": 0.9 * unit}}, "b": {"service": {**spread, "mean": 0.5 * unit}}}
    return simq.Model({"kind": "semi-markov", "transitions": steps}, classes=classes)


@pytest.mark.parametrize("algorithm", ["newton", "paper"])
def test_the_kernel_and_the_marked_map_of_phase_type_gaps_agree(algorithm):
    by_map, by_kernel = (analytic.solve(two_states(), f"age-process:{name}") for name in ("doubling", algorithm))

    for measure in (
        *("waiting_time[a].sf(2)", "sojourn_time[batch:b+a].var", "workload.mean", "decay_rate", "busy_period.var"),
        *("age.moment(3)", "age.cdf(-0.7)", "age.pdf(-0.7)", "idle_period.var", "idle_period.pdf(0.5)"),
        *("in_system[a,b].cov", "in_queue[b]@arrival:a.pmf(2)", "in_system[a].quantile(0.999)"),
        *("batches_in_system[b]@departure:a.var", "system_string@arrival:b.pmf(a,b+a)", "queue_string.pmf(b+a,b)"),
    ):
        assert by_kernel[measure] == pytest.approx(by_map[measure], rel=1e-9)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_results_do_not_depend_on_the_time_unit(unit):
    plain, scaled = (analytic.solve(two_states(scale), "age-process:newton") for scale in (1.0, unit))

    for time in ("waiting_time.mean", "age.mean", "idle_period.quantile(0.5)"):
        assert scaled[time] / unit == pytest.approx(plain[time], rel=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_newton_and_doubling_agree_on_stiff_models_in_heavy_traffic(seed):
    rng = np.random.default_rng(seed)
    gaps = [{"kind": "erlang", "stages": 3, "mean": 10 ** rng.uniform(-3, 1)} for _ in range(4)]
    steps = [
        {"from": 1 + index // 2, "to": 1 + index % 2, "probability": 0.5, "time": gap, "batch": ["a"] * (1 + index % 2)}
        for index, gap in enumerate(gaps)
    ]
    arrivals = {"kind": "semi-markov", "transitions": steps}
    service = {"kind": "hyperexponential", "probabilities": [0.9, 0.1], "rates": [1e5, 1], "mean": 1}
    model = simq.Model(arrivals, {**service, "mean": 0.999 / simq.Model(arrivals, service).load})

    by_map, by_kernel = (analytic.solve(model, f"age-process:{name}") for name in ("doubling", "newton"))

    assert by_map["waiting_time.mean"] == pytest.approx(by_kernel["waiting_time.mean"], rel=1e-9)


def test_a_long_sample_of_gaps_meets_the_scalar_equation():
    gaps = np.random.default_rng(1).lognormal(size=1000)
    model = renewal({"kind": "discrete", "values": gaps, "probabilities": np.full(1000, 1e-3)}, 0.99 * gaps.mean())
    eta = brentq(lambda eta: -np.expm1(-eta * gaps).mean() / eta - 0.99 * gaps.mean(), 1e-9, 1, xtol=1e-20)

    assert analytic.solve(model, "age-process")["sojourn_time.mean"] == pytest.approx(1 / eta, rel=1e-10)


def test_a_decay_too_slow_for_floating_point_is_an_error():
    model = renewal({"kind": "pareto", "shape": 1.1, "scale": 1 / 11}, 0.999)

    with pytest.raises(simq.NotConverged):
        analytic.solve(model, "age-process")["waiting_time.mean"]


def test_a_decay_rate_that_rests_on_rounding_is_refused():
    model = renewal({"kind": "lognormal", "mean": 1, "scv": 0.1}, 1e-3, size={"kind": "fixed", "value": 20})

    with pytest.raises(simq.Unsupported, match="too rare"):
        analytic.solve(model, "age-process")["decay_rate"]


def test_doubling_is_refused_where_the_gaps_are_not_phase_type():
    with pytest.raises(simq.Unsupported, match="needs a marked MAP"):
        analytic.solve(renewal(GAPS[0], 0.5), "age-process:doubling")["waiting_time.mean"]
