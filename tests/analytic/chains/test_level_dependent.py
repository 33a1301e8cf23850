import numpy as np
import pytest
from scipy.special import gammaln

from analytic.chains.level_dependent import stationary_levels
from simq.model.chains import stationary


def test_thousands_of_levels_give_the_poisson_law_to_its_far_tails():
    levels = stationary_levels(3000, lambda n: n * np.eye(1), lambda n: np.zeros((1, 1)), lambda n: 1500 * np.eye(1))

    n = np.arange(500, 3000)
    poisson = np.exp(n * np.log(1500) - 1500 - gammaln(n + 1))
    assert np.concatenate(levels)[n] == pytest.approx(poisson, rel=1e-9, abs=0)


def test_levels_of_different_sizes_match_the_whole_chain():
    level_of = np.repeat(range(4), [2, 1, 4, 3])
    Q = np.random.default_rng(0).random((10, 10)) * (abs(level_of[:, None] - level_of) <= 1)

    def block(step):
        return lambda n: Q[np.ix_(level_of == n, level_of == n + step)]

    levels = stationary_levels(3, block(-1), block(0), block(1))

    assert np.concatenate(levels) == pytest.approx(stationary(Q), rel=1e-12)
