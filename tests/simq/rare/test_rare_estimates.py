"""Importance sampling against closed forms, the solvers, and the plain simulator."""

import math

import numpy as np
import pytest
from scipy import stats

import analytic
import simq
from experiments.bundled import example

BURSTY = {"D0": [[-2.2, 0.1], [0.15, -0.75]], "D1": [[2, 0.1], [0.05, 0.55]]}
MATRIX_BATCHES = simq.MAP(**BURSTY, X=[[0.1, 0.2], [0, 0.3]], Y=[[0.5, 0.2], [0.3, 0.4]])
SEMI_MARKOV = simq.SemiMarkov([
    simq.Transition(1, 2, 0.6, simq.Uniform(0.2, 2), ["a"]),
    simq.Transition(1, 1, 0.4, simq.Deterministic(1.5), ["a", "b"]),
    simq.Transition(2, 1, 1, simq.Gamma(0.5, mean=2), ["b"], size=simq.GeometricSize(1.5)),
])  # fmt: skip


def assert_meets(model, values, precision=0.02):
    """At this confidence the intervals are 1.7 times as wide as usual, and a right one misses once in 3,000 runs."""
    run = simq.simulate(model, list(values), rare=True, seed=1, precision=1.7 * precision, confidence=0.999)
    for measure, value in values.items():
        assert run[measure].resolved
        assert run[measure].low <= value <= run[measure].high, measure


def solved(model, *measures):
    exact = analytic.solve(model)
    return {measure: exact[measure] for measure in measures}


def test_mm1_tails_are_met_from_0_down_to_1e_100():
    model = simq.Model(simq.Poisson(0.5), simq.Exponential(1))
    waits = {f"waiting_time.sf({x})": 0.5 * math.exp(-x / 2) for x in (460, 0, 40)}

    assert_meets(model, waits | {"sojourn_time.sf(70)": math.exp(-35)})


@pytest.mark.parametrize("room", [1, 2, 50])
def test_mm1k_losses_are_met(room):
    model = simq.Model(simq.Poisson(0.5), simq.Exponential(1), capacity=room)

    assert_meets(model, {"loss_probability": 0.5 ** (room + 1) / (1 - 0.5 ** (room + 1))})


@pytest.mark.parametrize(
    "law",
    [
        simq.Gamma(0.5, mean=1),
        simq.Weibull(1.5, mean=1),
        simq.Normal(1, 1),
        simq.Triangular(0, 0.2, 2),
        simq.Empirical([0.1, 0.5, 3, 0.2]),
        simq.Mixture([0.3, 0.7], [simq.Deterministic(2), simq.Hyperexponential([0.5, 0.5], [1, 4])], mean=1),
        stats.halfnorm(),
        stats.geom(0.8),
        stats.rv_histogram(([3, 0, 1, 2], [0, 0.5, 1, 1.5, 2])),
    ],
    ids=lambda law: getattr(law, "kind", "scipy"),
)
def test_the_far_tail_of_mg1_is_that_of_cramer_and_lundberg(law):
    from scipy.integrate import simpson
    from scipy.optimize import brentq

    model = simq.Model(simq.Poisson(0.6), law)

    def tilted_moment(law, theta, power):
        if (atoms := law.atoms()) is not None:
            return atoms.probabilities @ (atoms.values**power * np.exp(theta * atoms.values))
        if isinstance(law, simq.Mixture):
            return sum(weight * tilted_moment(part, theta, power) for weight, part in law.components())
        if law.phases:
            rates = -np.diag(law.phase_type().T)
            return law.phase_type().alpha @ (rates / (rates - theta) ** (1 + power))
        x = np.linspace(0, 11, 20_001) ** 2
        return 1 - power + simpson((theta * x**power + power) * np.exp(theta * x) * law.sf(x), x=x)

    def excess(theta):
        return 0.6 * (tilted_moment(model.service, theta, 0) - 1) - theta

    theta = brentq(excess, 0.05, next(top for top in np.arange(0.1, 2, 0.05) if excess(top) > 0))
    x = round(30 / theta)
    tail = (1 - model.load) / (0.6 * tilted_moment(model.service, theta, 1) - 1) * math.exp(-theta * x)

    assert_meets(model, {f"waiting_time.sf({x})": tail})


@pytest.mark.parametrize(
    ("model", "measures"),
    [
        (
            example("he2012-example-6-2"),
            ["waiting_time[5].sf(40)", "waiting_time[batch].sf(40)", "sojourn_time[batch:1+4].sf(40)"],
        ),
        (
            simq.Model(SEMI_MARKOV, classes={"a": simq.Erlang(2, mean=0.5), "b": simq.Exponential(mean=0.6)}),
            ["waiting_time[a].sf(20)", "sojourn_time[b].sf(20)"],
        ),
        (simq.Model(MATRIX_BATCHES, simq.Exponential(3)), ["waiting_time.sf(12)"]),
        (simq.Model(MATRIX_BATCHES, simq.Exponential(4), capacity=25), ["loss_probability"]),
        (
            simq.Model(example("he2012-example-6-2").arrivals, simq.Erlang(2, mean=0.08), capacity=16),
            ["loss_probability", "loss_probability[4]", "loss_probability[5]"],
        ),
        (
            simq.Model(
                simq.Poisson(rates={"a": 0.3, "b": 0.1}),
                classes={"a": simq.Exponential(2), "b": simq.Exponential(0.5)},
                capacity=8,
            ),
            ["loss_probability[a]"],
        ),
    ],
    ids=["mixed batches", "semi-Markov", "matrix batches", "their losses", "losses by class", "independent classes"],
)
def test_exact_values_are_met_with_batches_and_classes(model, measures):
    assert_meets(model, solved(model, *measures))


def test_a_wait_on_a_lattice_must_exceed_its_level_despite_rounding():
    # The wait is a walk on the multiples of 0.1 that goes up with chance 1/3, so P(W > n / 10) = 2^-(n + 1).
    model = simq.Model(simq.Renewal(simq.Deterministic(0.2)), simq.Discrete([0.1, 0.3], ["2/3", "1/3"]))

    assert_meets(model, {"waiting_time.sf(0)": 0.5, "waiting_time.sf(0.3)": 2**-4, "waiting_time.sf(4)": 2**-41})


def test_simultaneous_events_lose_as_many_as_in_the_engines():
    gaps, sizes = simq.Discrete([0, 0.2, 0.3], [0.1, 0.3, 0.6]), simq.DiscreteSize([1, 3], [0.8, 0.2])
    model = simq.Model(simq.Renewal(gaps, size=sizes), simq.Discrete([0, 0.1, 0.2], [0.2, 0.6, 0.2]), capacity=4)

    plain = simq.simulate(model, "loss_probability", seed=1, precision=0.01)["loss_probability"]

    assert_meets(model, {"loss_probability": plain.estimate})


@pytest.mark.parametrize(
    ("model", "measure", "reason"),
    [
        (simq.Model(simq.Poisson(0.9), simq.Exponential(1)), "waiting_time.sf(2000)", "equal hits"),
        (
            simq.Model(simq.MMPP([[-2e-8, 2e-8], [0.2, -0.2]], [0.4, 1.6]), simq.Exponential(1)),
            "waiting_time.sf(40)",
            "weights are so uneven",
        ),
        (
            simq.Model(simq.MMPP([[-1e-7, 1e-7], [1e-7, -1e-7]], [0.5, 0.7]), simq.Exponential(1), capacity=12),
            "loss_probability",
            "seldom met some states",
        ),
        (  # nearly all losses come from a service that the run is too short to meet
            simq.Model(simq.Poisson(0.5), simq.Discrete([1, 1e9], [1 - 1e-10, 1e-10]), capacity=4),
            "loss_probability",
            "weights are so uneven",
        ),
        (simq.Model(simq.Poisson(0.9999), simq.Exponential(1)), "waiting_time.sf(200000)", "too many customers"),
    ],
    ids=["few walks", "rare bursts", "slow phases", "a rare huge service", "an endless walk"],
)
def test_a_row_is_unresolved_where_the_weights_cannot_be_trusted(model, measure, reason):
    found = simq.simulate(model, measure, rare=True, seed=1, customers=2**20)[measure]

    assert not found.resolved
    assert reason in found.reason
