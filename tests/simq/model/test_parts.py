import numpy as np
import pytest
from scipy import stats

import experiments
import simq
from simq.model.chains import stationary

PAIRS = [
    (simq.Exponential(mean=2), stats.expon(scale=2)),
    (simq.Erlang(3, rate=2), stats.gamma(3, scale=0.5)),
    (simq.PhaseType([1, 0], [[-2, 2], [0, -2]], mean=4), stats.gamma(2, scale=2)),
    (simq.Uniform(1, 3, mean=4), stats.uniform(2, 4)),
    (simq.Gamma(0.5, mean=2), stats.gamma(0.5, scale=4)),
    (simq.Weibull(1.5, scale=2), stats.weibull_min(1.5, scale=2)),
    (simq.Lognormal(mu=0.3, sigma=0.7), stats.lognorm(0.7, scale=np.exp(0.3))),
    (simq.Lognormal(mean=2, scv=3), stats.lognorm(np.log(4) ** 0.5)),
    (simq.Pareto(4.5, 2), stats.pareto(4.5, scale=2)),
    (simq.Gamma(mean=2, sd=3), stats.gamma(4 / 9, scale=4.5)),
    (simq.Lognormal(mean=2, sd=12**0.5), stats.lognorm(np.log(4) ** 0.5)),
    (simq.Normal(5, 2), stats.truncnorm(-2.5, np.inf, 5, 2)),
    (simq.Normal(-3, 2), stats.truncnorm(1.5, np.inf, -3, 2)),
    (simq.Normal(0, 1, mean=2), stats.halfnorm(scale=2 * (np.pi / 2) ** 0.5)),
    (simq.Triangular(1, 2, 5), stats.triang(0.25, 1, 4)),
    (simq.Triangular(0, 0, 2), stats.triang(0, 0, 2)),
    (simq.Triangular(1, 3, 3), stats.triang(1, 1, 2)),
    (simq.Discrete([0, 1], [0.7, 0.3]), stats.bernoulli(0.3)),
    (simq.Mixture([0.5, 0.5], [simq.Uniform(0, 1), simq.Uniform(1, 2)]), stats.uniform(0, 2)),
]


@pytest.mark.parametrize(("law", "peer"), PAIRS)
def test_moments_match_scipy_and_scale_with_the_law(law, peer):
    for k in (1, 2, 3):
        assert law.moment(k) == pytest.approx(peer.moment(k), rel=1e-9)
        assert law.scaled(10).moment(k) == pytest.approx(10**k * peer.moment(k), rel=1e-9)


@pytest.mark.parametrize(("law", "peer"), PAIRS[3:-2])
def test_tails_densities_and_quantiles_match_scipy(law, peer):
    x = peer.ppf([0.01, 0.5, 0.99])

    assert law.sf(x) == pytest.approx(peer.sf(x))
    assert law.pdf(x) == pytest.approx(peer.pdf(x))
    assert law.quantile([0.01, 0.5, 0.99]) == pytest.approx(x)


@pytest.mark.parametrize(
    ("frozen", "index"),
    [(stats.lomax(2.5), 2.5), (stats.fisk(3), 3), (stats.lognorm(2), np.inf), (stats.expon(), np.inf)],
)
def test_a_scipy_law_knows_which_moments_are_infinite(frozen, index):
    assert simq.Model(simq.Poisson(0.01), frozen).service.tail_index == index


def test_sizes_give_their_moments():
    assert simq.GeometricSize(mean=4).var() == pytest.approx(12)
    assert simq.PhaseTypeSize([1, 0], [[0.5, 0.5], [0, 0.5]]).moment(3) == pytest.approx(
        stats.nbinom(2, 0.5, 2).moment(3)
    )
    assert simq.DiscreteSize([1, 3], [0.5, 0.5]).phase_type().moment(2) == pytest.approx(5)


def test_alternating_gaps_have_lag_correlations_of_minus_one_and_one():
    moves = [
        simq.Transition(1, 2, 1, simq.Deterministic(1), ["a"]),
        simq.Transition(2, 1, 1, simq.Deterministic(3), ["a", "b"]),
    ]
    arrivals = simq.SemiMarkov(moves)

    assert arrivals.class_rates() == pytest.approx({"a": 0.5, "b": 0.25})
    assert arrivals.scv() == pytest.approx(0.25)
    assert [arrivals.lag_correlation(lag) for lag in (1, 2)] == pytest.approx([-1, 1])


def test_a_map_has_the_lag_correlation_printed_for_it():
    arrivals = experiments.example("chakravarthy2022-example-1-pca").arrivals

    assert arrivals.lag_correlation() == pytest.approx(0.57855, abs=1e-5)


def test_merged_poisson_streams_are_poisson():
    merged = simq.Superposition(
        [simq.Poisson(1, class_="a"), simq.Renewal(simq.Exponential(2), size=simq.FixedSize(3))]
    )

    assert merged.class_rates() == pytest.approx({"a": 1, "customer": 6})
    assert (merged.scv(), merged.lag_correlation()) == pytest.approx((1, 0))


def test_the_stationary_vector_keeps_tiny_probabilities():
    Q = np.eye(40, k=1) * 1e-5 + np.eye(40, k=-1)

    assert stationary(Q) == pytest.approx((1 - 1e-5) * 1e-5 ** np.arange(40), rel=1e-12, abs=0)


@pytest.mark.parametrize("order", [-1, 0.5])
@pytest.mark.parametrize("law", [simq.Erlang(3, 2), simq.Gamma(2.5, 1), simq.PhaseType([1], [[-1]]), simq.Normal(1, 1)])
def test_a_moment_that_a_law_has_no_formula_for_is_refused(law, order):
    with pytest.raises(simq.ModelError, match="k: must be a whole number from 0 up"):
        law.moment(order)


def test_some_laws_have_moments_of_any_order():
    assert simq.Lognormal(mu=0, sigma=1).moment(-1) == pytest.approx(np.exp(0.5))
    assert simq.Weibull(2, 1).moment(-1) == pytest.approx(np.sqrt(np.pi))
    assert simq.Weibull(0.8, 1).moment(-1) == np.inf
