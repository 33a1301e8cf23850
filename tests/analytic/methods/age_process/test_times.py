import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.special import gammainc, ive

import analytic
import simq

EXPONENTIAL = {"kind": "exponential", "rate": 1}
ALGORITHMS = ["doubling", "newton", "reduced", "paper"]


def bursty(load, unit=1.0):
    """Batches that share their endings, a defective service matrix, and a phase in which no batch lands."""
    marks = [
        {"batch": ["a"], "D": np.array([[0, 1], [0, 0.1]]) / unit},
        {"batch": ["b", "a"], "D": np.array([[0, 0], [1.9, 0]]) / unit},
        {"batch": ["b"], "name": "many", "size": {"kind": "geometric", "mean": 2}, "D": np.diag([0, 3]) / unit},
    ]
    arrivals = {"kind": "mmap", "D0": np.array([[-2, 1], [0, -5]]) / unit, "marks": marks}
    laws = {"a": {"kind": "erlang", "stages": 3}, "b": {"kind": "ph", "alpha": [0.9, 0.1], "T": [[-50, 0], [0, -1]]}}

    def with_mean(mean):
        return simq.Model(arrivals, classes={name: {"service": {**law, "mean": mean}} for name, law in laws.items()})

    return with_mean(load / with_mean(1).load)


@pytest.mark.parametrize("load", [1e-4, 0.6, 0.999])
def test_an_m_ph_1_wait_follows_pollaczek_and_khinchine(load):
    service = {"kind": "hyperexponential", "probabilities": [0.999, 0.001], "rates": [1e6, 1], "mean": 1}
    model = simq.Model({"kind": "poisson", "rate": load}, service)

    exact = analytic.solve(model, "age-process")

    mean = load * model.service.moment(2) / (2 * (1 - load))
    assert exact["waiting_time.mean"] == pytest.approx(mean, rel=1e-9)
    assert exact["workload.mean"] == pytest.approx(mean, rel=1e-9)
    assert exact["waiting_time.sf(0)"] == pytest.approx(load, rel=1e-9)
    assert exact["busy_period.moment(2)"] == pytest.approx(model.service.moment(2) / (1 - load) ** 3, rel=1e-8)
    assert exact["idle_period.sf(2)"] == pytest.approx(math.exp(-2 * load), rel=1e-9)


@pytest.mark.parametrize("algorithm", ALGORITHMS[1:])
def test_the_algorithms_agree(algorithm):
    default, other = (analytic.solve(bursty(0.8), method) for method in ("age-process", f"age-process:{algorithm}"))

    for measure in ("waiting_time[a].mean", "sojourn_time[batch:many].sf(3)"):
        assert other[measure] == pytest.approx(default[measure], rel=1e-10)


@pytest.mark.parametrize("load", [1e-4, 0.999])
def test_the_workload_under_poisson_batches_has_the_transform_of_m_g_1(load):
    model = simq.Model({"kind": "poisson", "rate": load / 3, "size": {"kind": "fixed", "value": 3}}, EXPONENTIAL)
    alpha, T = analytic.solve(model, "age-process")["workload"].phase_type()
    s = 0.5

    transform = 1 - s * alpha @ np.linalg.inv(s * np.eye(len(T)) - T).sum(axis=1)

    assert transform == pytest.approx(s * (1 - load) / (s - load / 3 * (1 - (1 + s) ** -3)), rel=1e-9)


@pytest.mark.parametrize("subject", ["a", "b", "batch:b+a", "batch:many"])
def test_a_sojourn_is_a_wait_plus_an_independent_service(subject):
    exact = analytic.solve(bursty(0.999), "age-process")
    wait, service, sojourn = (exact[f"{time}_time[{subject}]"] for time in ("waiting", "service", "sojourn"))

    assert sojourn.mean() - wait.mean() == pytest.approx(service.mean(), rel=1e-7)
    assert sojourn.var() == pytest.approx(wait.var() + service.var(), rel=1e-10)


@pytest.mark.parametrize("time", ["waiting_time[a]", "sojourn_time[b]", "waiting_time[batch:b+a]", "workload"])
def test_a_phase_type_form_is_a_markov_chain_with_the_same_tail(time):
    law = analytic.solve(bursty(0.7), "age-process")[time]

    alpha, T = law.phase_type()

    assert min(alpha.min(), (T - np.diag(T.diagonal())).min(), 1e-12 - T.sum(axis=1).max()) >= 0
    assert alpha @ expm(2 * T).sum(axis=1) == pytest.approx(law.sf(2), rel=1e-10)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_results_do_not_depend_on_the_time_unit(unit):
    plain, scaled = (analytic.solve(bursty(0.9, scale), "age-process") for scale in (1.0, unit))

    for time in ("waiting_time.quantile(0.9)", "age.quantile(0.05)", "age.mean", "busy_period.mean"):
        assert scaled[time] / unit == pytest.approx(plain[time], rel=1e-9)
    for number in ("in_queue[b]@arrival:a.var", "decay_rate", "system_string.pmf(many,a)"):
        assert scaled[number] == pytest.approx(plain[number], rel=1e-9)


def test_the_mm1_busy_period_has_its_bessel_density():
    busy = analytic.solve(simq.Model({"kind": "poisson", "rate": 0.64}, EXPONENTIAL), "age-process")["busy_period"]

    def density(t):
        return ive(1, 1.6 * t) * math.exp(-0.04 * t) / (0.8 * t)

    assert busy.cdf(3) == pytest.approx(quad(density, 0, 3)[0], abs=1e-7)
    assert busy.moment(3) == pytest.approx(6 * 1.64 / 0.36**5, rel=1e-10)


def test_a_busy_period_of_long_batches_lasts_at_least_one_batch():
    model = simq.Model({"kind": "poisson", "rate": 0.01, "size": {"kind": "fixed", "value": 60}}, EXPONENTIAL)
    busy = analytic.solve(model, "age-process")["busy_period"]

    # Until a second batch has had time to be served, a busy period that has ended was one batch, met by no arrival.
    assert busy.cdf(50) == pytest.approx(1.01**-60 * gammainc(60, 1.01 * 50), abs=1e-7)


def test_busy_and_idle_periods_share_the_time_as_the_load_says():
    exact = analytic.solve(bursty(0.7), "age-process")

    assert exact["busy_period.mean"] / exact["idle_period.mean"] == pytest.approx(0.7 / 0.3, rel=1e-10)


def test_the_workloads_of_the_classes_add_up():
    exact = analytic.solve(bursty(0.7), "age-process")

    assert exact["workload[a].mean"] + exact["workload[b].mean"] == pytest.approx(exact["workload.mean"], rel=1e-10)


def test_batches_with_a_common_ending_share_their_states():
    marks = [{"batch": ["a"] * size, "D": [[1]]} for size in range(1, 11)]
    model = simq.Model({"kind": "mmap", "D0": [[-10]], "marks": marks}, {"kind": "erlang", "stages": 2, "mean": 0.01})

    assert len(analytic.solve(model, "age-process")["waiting_time"].phase_type()[0]) == 20


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"servers": 2}, "one server"),
        ({"discipline": "lcfs"}, "fcfs"),
        ({"service": {"kind": "deterministic", "value": 1}}, "phase-type service"),
        ({"service": {"kind": "erlang", "stages": 5000, "mean": 1}}, "order 5,000"),
        ({"arrivals": {"kind": "poisson", "rate": 1e-7, "size": {"kind": "fixed", "value": 10**6}}}, "1,000,000"),
    ],
)
def test_a_model_out_of_reach_is_refused_with_the_reason(keys, reason):
    model = simq.from_dict({"arrivals": {"kind": "poisson", "rate": 0.5}, "service": EXPONENTIAL, **keys})

    with pytest.raises(simq.Unsupported, match=reason):
        analytic.solve(model, "age-process")
