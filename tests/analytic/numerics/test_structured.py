import numpy as np
import pytest
from scipy.linalg import block_diag

from analytic.numerics.structured import BlockDiagonal, Lifted, dominant_inverse


@pytest.mark.parametrize(("before", "order", "after"), [(1, 3, 1), (2, 3, 1), (1, 3, 4), (2, 3, 4), (2, 1, 3)])
def test_a_lifted_matrix_multiplies_like_its_kronecker_product(before, order, after):
    rng = np.random.default_rng(1)
    lifted = Lifted(rng.random((order, order)), before, after)
    dense = np.kron(np.eye(before), np.kron(lifted.core, np.eye(after)))

    assert np.array_equal(lifted.dense(), dense)
    assert lifted.row_sums() == pytest.approx(dense.sum(axis=1))
    for other in (rng.random(len(dense)), rng.random((len(dense), 2))):
        assert lifted @ other == pytest.approx(dense @ other)
        assert other.T @ lifted == pytest.approx(other.T @ dense)


def test_blocks_of_mixed_orders_multiply_like_the_whole_matrix():
    rng = np.random.default_rng(2)
    blocks, other = [rng.random((order, order)) for order in (2, 3, 2, 1)], rng.random((8, 2))

    assert BlockDiagonal(blocks) @ other == pytest.approx(block_diag(*blocks) @ other)


@pytest.mark.parametrize("order", [5, 151])
def test_a_dominant_inverse_keeps_zeros_and_tiny_entries_exact(order):
    gaps = np.subtract.outer(np.arange(order), np.arange(order))

    inverse = dominant_inverse(np.eye(order) - 0.1 * np.eye(order, k=-1))

    assert inverse == pytest.approx(np.where(gaps >= 0, 0.1**gaps, 0), rel=1e-12, abs=0)
