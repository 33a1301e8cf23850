import math

import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.linalg import expm

import simq
from analytic.transforms.law_integrals import matrix_transform, poisson_mixture, transform, transform_complement
from simq.model.laws.kinds import parse_law

CONTINUOUS = [
    simq.Uniform(0.5, 2),
    simq.Gamma(0.4, 2),
    simq.Weibull(0.6, 1),
    simq.Weibull(5, 1),
    simq.Lognormal(mean=1, scv=4),
    simq.Pareto(1.5, 0.5),
    parse_law(stats.triang(0.3, 0.2, 2)),
]
CYCLIC = simq.PhaseType([0.5, 0.5, 0], [[-3, 3, 0], [0, -3, 3], [2, 0, -3]])
SAMPLE = np.random.default_rng(1).lognormal(size=500)
DEFECTIVE = np.array([[-2.0, 2, 0], [0, -2, 1], [0, 0, -2]])


def by_quadrature(law, function):
    """E[function(X)] = ∫ function(F⁻¹(p)) dp, in normal scores."""
    return integrate.quad_vec(
        lambda z: function(float(law.isf(special.ndtr(-z)))) * math.exp(-z * z / 2) / math.sqrt(math.tau),
        -8,
        8,
        epsabs=1e-11,
        epsrel=0,
    )[0]


@pytest.mark.parametrize("law", CONTINUOUS, ids=lambda law: law.kind)
def test_transforms_of_continuous_laws_match_quadrature(law):
    s = np.array([0.01, 1 + 3j, 40 - 25j])

    assert transform(law, s) == pytest.approx(by_quadrature(law, lambda x: np.exp(-s * x)), abs=1e-10)
    assert matrix_transform(law, DEFECTIVE) == pytest.approx(
        by_quadrature(law, lambda x: expm(DEFECTIVE * x)), abs=1e-10
    )


def test_transform_stays_right_where_the_exponential_turns_fast():
    s = 0.1 + 1j * np.array([1e2, 1e4, 1e6])
    levy = parse_law(stats.levy())

    assert transform(levy, s) == pytest.approx(np.exp(-np.sqrt(2 * s)), abs=1e-13)


@pytest.mark.parametrize("law", [*CONTINUOUS[:5], CYCLIC, simq.Empirical(data=SAMPLE)], ids=lambda law: law.kind)
def test_complement_keeps_its_digits_near_zero(law):
    assert transform_complement(law, 1e-13 + 1e-13j) == pytest.approx((1e-13 + 1e-13j) * law.mean(), rel=1e-10, abs=0)


def test_a_sample_is_the_mean_over_its_values():
    law, s = simq.Empirical(data=SAMPLE), np.array([0.3, 2 + 50j])

    assert transform(law, s) == pytest.approx(np.exp(-np.outer(s, SAMPLE)).mean(axis=1), abs=1e-14)
    assert matrix_transform(law, DEFECTIVE) == pytest.approx(expm(SAMPLE[:, None, None] * DEFECTIVE).mean(0), abs=1e-14)


@pytest.mark.parametrize("law", [CYCLIC, simq.Erlang(3, 2)], ids=lambda law: law.kind)
def test_phase_type_matrix_transform_is_the_kronecker_formula(law):
    form, identity = law.phase_type(), np.eye(3)
    kronecker_sum = np.kron(form.T, identity) + np.kron(identity, DEFECTIVE)
    expected = np.kron(form.alpha, identity) @ np.linalg.solve(-kronecker_sum, np.kron(form.exit_rates, identity).T)

    assert matrix_transform(law, DEFECTIVE) == pytest.approx(expected, abs=1e-14)


def test_stiff_and_turning_matrices_give_the_transform_at_their_eigenvalues():
    law = simq.Mixture([0.5, 0.5], [simq.Lognormal(mean=1, scv=2), simq.Deterministic(3)])
    s = np.array([1e-4, 1 + 300j, 1e5])

    assert np.diag(matrix_transform(law, -np.diag(s))) == pytest.approx(transform(law, s), abs=1e-10)


@pytest.mark.parametrize(
    ("law", "order"), [(simq.Pareto(3.05, 1), 3), (simq.Lognormal(mean=1, scv=1), 12), (simq.Deterministic(2), 21)]
)
def test_a_nilpotent_matrix_gives_the_moments(law, order):
    top_row = matrix_transform(law, np.eye(order + 1, k=1), order)[0]

    assert top_row == pytest.approx([law.moment(k) / math.factorial(k) for k in range(order + 1)], rel=1e-11, abs=0)


def test_poisson_mixture_of_a_gamma_law_is_negative_binomial():
    weights = poisson_mixture(simq.Gamma(2.5, 2), 3, 200)

    assert weights == pytest.approx(stats.nbinom(2.5, 1 / 7).pmf(np.arange(200)), abs=1e-14)
