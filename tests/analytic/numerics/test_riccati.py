import numpy as np
import pytest

from analytic.numerics.riccati import solve_riccati
from analytic.numerics.sylvester import Sylvester
from simq.errors import NotConverged


def blocks(rng, n, m, killing):
    Q = rng.random((n + m, n + m))
    Q -= np.diag(Q.sum(axis=1) + killing)
    return Q[:n, :n], Q[:n, n:], Q[n:, :n], Q[n:, n:]


@pytest.mark.parametrize(("n", "m"), [(5, 2), (2, 5)])
def test_doubling_finds_the_limit_of_the_monotone_iteration(n, m):
    A, B, C, D = blocks(np.random.default_rng(1), n, m, killing=0.3)
    sylvester, Y = Sylvester(A, D), np.zeros((n, m))
    for _ in range(300):
        Y = sylvester.solve(-B - Y @ C @ Y)

    assert solve_riccati(A, B, C, D) == pytest.approx(Y, rel=1e-12)


@pytest.mark.parametrize(("up", "down", "root"), [(2.0, 1.0, 1.0), (1.0, 2.0, 0.5), (1e-6, 1e6, 1e-12)])
def test_the_scalar_equation_gets_its_smaller_root(up, down, root):
    Y = solve_riccati(*(np.array([[entry]]) for entry in (-up, up, down, -down)))

    assert Y.item() == pytest.approx(root, rel=1e-13, abs=0)


def test_a_solution_wrongly_said_to_be_stochastic_is_an_error():
    with pytest.raises(NotConverged, match="mass"):
        solve_riccati(*(np.array([[entry]]) for entry in (-1.0, 1.0, 2.0, -2.0)), stochastic=True)


def test_a_singular_sylvester_equation_is_an_error():
    with pytest.raises(NotConverged, match="singular"):
        Sylvester(np.eye(2), -np.eye(2)).solve(np.ones((2, 2)))
