"""Sparse elimination keeps every digit of small probabilities, and iteration gives up where it would not."""

import numpy as np
import pytest
from scipy.sparse import csr_array, diags_array, kronsum, random_array

from analytic.numerics import elimination, log_balance
from analytic.numerics.balance import balanced_law
from analytic.numerics.dense_elimination import Trapped
from analytic.numerics.elimination import Elimination, without_diagonal
from simq.errors import Unsupported
from simq.model.chains import stationary


def path(ups, downs):
    """The rates of a birth-death chain, and its law."""
    logarithms = np.concatenate([[0], np.cumsum(np.log(ups) - np.log(downs))])
    law = np.exp(logarithms - logarithms.max())
    return csr_array(diags_array([ups, downs], offsets=[1, -1])), law / law.sum()


def grid(*paths):
    rates, law = paths[0]
    for more_rates, more_law in paths[1:]:
        rates, law = kronsum(rates, more_rates), np.kron(more_law, law)
    return csr_array(rates), law


def weakly_joined(size, coupling):
    rates = np.ones(size - 1)
    rates[size // 2] = coupling
    return path(0.7 * rates, rates)


def random_chain(seed, size=400):
    """With a cycle through all states, a hub, and rates over 12 orders of magnitude."""
    lots = np.random.default_rng(seed)
    rates = random_array((size, size), density=2 / size, random_state=lots).toarray() + np.roll(np.eye(size), 1, 1)
    rates[:, 0] += seed % 2
    return without_diagonal(csr_array(rates * 10 ** lots.uniform(-12, 0, rates.shape)))


@pytest.mark.parametrize("seed", range(4))
def test_a_stiff_random_chain_has_the_law_of_dense_gth(seed):
    rates = random_chain(seed)

    assert balanced_law(rates) == pytest.approx(stationary(rates.toarray()), rel=1e-11, abs=0)


def test_a_nearly_decomposable_grid_keeps_its_product_form():
    rates, law = grid(weakly_joined(12, 1e-30), weakly_joined(11, 1e-15), path(np.full(9, 1e-9), np.ones(9)))

    assert balanced_law(rates) == pytest.approx(law, rel=1e-11, abs=0)


def test_the_likely_states_are_found_far_from_a_lesser_peak():
    ups = np.concatenate([np.full(20, 0.01), np.full(5000, 1.5)])
    rates, law = path(ups, np.ones(len(ups)))

    assert balanced_law(rates) == pytest.approx(law, rel=1e-9, abs=1e-280)


@pytest.mark.parametrize(("sides", "across"), [((500, 500), 3), ((200, 201), 3), ((170, 165), 6), ((240, 150), 3)])
def test_two_peaks_share_the_law_over_a_valley_too_deep_for_floating_point(sides, across):
    rates, law = grid(path(np.repeat([0.01, 100], sides), np.ones(sum(sides))), weakly_joined(across, 1))

    assert balanced_law(rates) == pytest.approx(law, rel=1e-9, abs=1e-280)


def test_such_a_valley_is_refused_in_a_chain_that_is_too_wide(monkeypatch):
    monkeypatch.setattr(log_balance, "MAX_WORK", 100)

    with pytest.raises(Trapped):
        balanced_law(path(np.repeat([0.01, 100], 500), np.ones(1000))[0])


def test_times_and_rewards_solve_their_equations():
    rates, _ = grid(weakly_joined(25, 0.5), weakly_joined(20, 2))
    exits, start, rewards = np.random.default_rng(0).random((3, 500))
    T = rates.toarray() - np.diag(rates.sum(axis=1) + exits)

    factors = Elimination(rates, exits)

    assert factors.time_spent(start) == pytest.approx(np.linalg.solve(-T.T, start), rel=1e-11)
    assert factors.earned(rewards) == pytest.approx(np.linalg.solve(-T, rewards), rel=1e-11)


def test_iteration_takes_over_when_too_much_would_fill_in(monkeypatch):
    monkeypatch.setattr(elimination, "MAX_ENTRIES", 100)
    rates, law = grid(weakly_joined(8, 1), weakly_joined(7, 0.01), path(np.full(5, 1e-9), np.ones(5)))

    assert balanced_law(rates) == pytest.approx(law, rel=1e-9, abs=0)


def test_iteration_refuses_a_nearly_decomposable_chain(monkeypatch):
    monkeypatch.setattr(elimination, "MAX_ENTRIES", 100)

    with pytest.raises(Unsupported, match="mixes too slowly"):
        balanced_law(grid(weakly_joined(6, 1), weakly_joined(6, 1e-14))[0])
