import numpy as np
import pytest

from analytic.numerics.boundary import boundary_law


@pytest.mark.parametrize("ratio", [1e-3, 0.5, 1e3], ids=["falling", "level", "rising"])
def test_a_long_birth_and_death_chain_keeps_the_digits_of_its_rarest_states(ratio):
    powers = np.arange(250) - 249.0 * (ratio > 1)
    expected = ratio**powers / (ratio**powers).sum()

    law = boundary_law(ratio * np.eye(250, k=1) + np.eye(250, k=-1))

    assert law == pytest.approx(expected, rel=1e-11, abs=1e-290)


@pytest.mark.parametrize("order", [1, -1])
def test_states_that_are_left_for_good_get_nothing(order):
    moves = np.ones((100, 100))
    moves[:30, 30:] = 0

    law = boundary_law(moves[::order, ::order])[::order]

    assert law == pytest.approx(np.repeat([1 / 30, 0], [30, 70]), rel=1e-12, abs=0)
