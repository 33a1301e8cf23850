import numpy as np
import pytest

from analytic.numerics.stein import Stein
from simq import NotConverged


@pytest.mark.parametrize("turn", [1, np.exp(0.3j)])
@pytest.mark.parametrize("imbalance", [1, 1e30])
def test_the_solution_is_that_of_the_kronecker_system(turn, imbalance):
    rng = np.random.default_rng(1)
    P, Q, C = 0.999 * turn * rng.dirichlet(np.ones(4), 4), rng.dirichlet(np.ones(3), 3), rng.random((4, 3))
    expected = np.linalg.solve(np.eye(12) - np.kron(P, Q.T), C.ravel())

    assert Stein(P * imbalance, Q / imbalance).solve(C).ravel() == pytest.approx(expected, rel=1e-10)


def test_a_nilpotent_matrix_with_large_entries_gives_a_finite_sum():
    Z = Stein(10 * np.eye(4, k=1), np.eye(1)).solve(np.ones((4, 1)))

    assert Z.ravel().tolist() == [1111, 111, 11, 1]


@pytest.mark.parametrize("radius", [1, 1.5, np.nan])
def test_a_series_that_does_not_converge_is_refused(radius):
    with pytest.raises(NotConverged):
        Stein(np.array([[radius]]), np.eye(2))
