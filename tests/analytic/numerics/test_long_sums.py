"""Sampled sums meet the sums of all their terms."""

import numpy as np
import pytest

from analytic.numerics.long_sums import long_sum


@pytest.mark.parametrize("seed", range(4))
def test_smooth_terms_with_a_jump_and_a_kink(seed):
    lots, n = np.random.default_rng(seed), np.arange(200_000)
    jump, kink = lots.integers(0, 20_000, 2)
    terms = np.exp(-n / 5000) * (np.sqrt(n + 1) + 50 * (n > jump) - abs(n - kink) / 1000)

    found = long_sum(terms.__getitem__, len(terms), 100, lambda _: 1e-15)

    assert abs(found.value - terms.sum()) < found.error < 1e-10 * terms.sum()
