import numpy as np
import pytest
from scipy.linalg import expm

import simq
from analytic.fitting import fit_phase_type
from analytic.fitting.grid import POINTS_PER_DOUBLING, SHORTEST, Exponentials

RANDOM = np.random.default_rng(1)
SAMPLES = {
    "uniform": RANDOM.random(2000),
    "gamma": RANDOM.gamma(0.5, 1e-6, 2000),
    "lognormal": RANDOM.lognormal(14, 1.5, 2000),
    "with zeros": np.rint(RANDOM.exponential(1, 2000)),
}


def test_the_grid_gives_the_exponential_and_its_derivative_for_a_defective_matrix():
    T, G, point = np.array([[-3.0, 2], [0, -3]]), np.array([[1.0, 2], [3, 4]]), 250
    x = SHORTEST * 2 ** (point / POINTS_PER_DOUBLING)
    grid = Exponentials.of(T, 300)
    factor = np.exp(grid.log_factors[point])
    weights = np.zeros_like(grid.matrices)
    weights[point] = G * factor

    time, moves = grid.time_and_moves(weights)

    integral = expm(x * np.block([[T, G], [np.zeros((2, 2)), T]]))[:2, 2:]
    assert grid.matrices[point] * factor == pytest.approx(expm(T * x), rel=1e-5)
    assert [*time, moves[0, 1]] == pytest.approx([*np.diag(integral), 2 * integral[1, 0]], rel=1e-5)


@pytest.mark.parametrize("name", SAMPLES)
def test_three_moments_are_matched(name):
    law = fit_phase_type(SAMPLES[name], method="moments")

    assert [law.moment(k) / np.mean(SAMPLES[name] ** k) for k in (1, 2, 3)] == pytest.approx([1, 1, 1], rel=1e-9)


@pytest.mark.parametrize(("name", "order"), [("uniform", 4), ("with zeros", 2)])
def test_too_few_phases_for_three_moments_match_two(name, order):
    law = fit_phase_type(SAMPLES[name], order, "moments")

    assert law.phases <= order
    assert (law.mean(), law.var()) == pytest.approx((SAMPLES[name].mean(), SAMPLES[name].var()), rel=1e-9)


@pytest.mark.parametrize("name", SAMPLES)
def test_em_keeps_the_mean_in_any_time_unit(name):
    law, other = (fit_phase_type(SAMPLES[name] * unit, order=3) for unit in (1, 2.0**20))

    assert law.mean() == pytest.approx(SAMPLES[name].mean(), rel=1e-12, abs=0)
    assert other.scv() == pytest.approx(law.scv())


def test_em_finds_the_order_and_rates_of_a_hyperexponential_law():
    law = fit_phase_type(RANDOM.exponential(np.where(RANDOM.random(50_000) < 0.1, 10, 0.5)))

    assert sorted(-np.linalg.eigvals(law.T)) == pytest.approx([0.1, 2], rel=0.06)


def test_em_finds_an_erlang_law():
    law = fit_phase_type(RANDOM.gamma(4, 1, 20_000))

    assert (law.phases, law.scv()) == pytest.approx((4, 0.25), rel=0.02)


@pytest.mark.parametrize("method", ["em", "moments"])
def test_constant_times_get_the_least_variable_law_of_the_order(method):
    assert fit_phase_type(np.full(20, 3.0), 14, method).scv() == pytest.approx(1 / 14, rel=1e-4)


@pytest.mark.parametrize(
    ("times", "keys", "message"),
    [
        ([1.0] * 3, {}, "at least 10"),
        ([0.0] * 20, {}, "every time is 0"),
        ([1.0] * 19 + [-1.0], {}, "entry 20 is -1"),
        ([1.0] * 20, {"order": 0}, "order: must be a whole number"),
        ([1.0] * 20, {"order": 51}, "limit is 50"),
        ([1.0] * 20, {"method": "moment"}, "Did you mean 'moments'"),
    ],
)
def test_bad_input_is_refused(times, keys, message):
    with pytest.raises(simq.ModelError, match=message):
        fit_phase_type(times, **keys)
