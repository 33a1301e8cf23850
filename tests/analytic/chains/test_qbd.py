import numpy as np
import pytest

from analytic.chains.qbd import solve_qbd
from analytic.numerics.radius import spectral_radius
from simq import NotConverged


def erlang_queue(load, unit=1.0):
    """The blocks of M/E3/1."""
    T = 3 * (np.eye(3, k=1) - np.eye(3))
    return np.outer([0, 0, 3], [1, 0, 0]) / unit, (T - load * np.eye(3)) / unit, load * np.eye(3) / unit


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("load", [1e-4, 0.5, 0.99999])
def test_r_of_a_poisson_queue_has_neuts_closed_form(load, unit):
    _, local, up = erlang_queue(load)
    restart = np.outer(np.ones(3), [1, 0, 0])

    G, _, R, *_ = solve_qbd(*erlang_queue(load, unit))

    assert restart == pytest.approx(G, abs=1e-15)
    assert up @ np.linalg.inv(-local - load * restart) == pytest.approx(R, rel=1e-12)
    assert spectral_radius(R) < 1


def test_a_qbd_that_drifts_upward_is_not_solved():
    with pytest.raises(NotConverged):
        solve_qbd(*erlang_queue(1.5))


@pytest.mark.parametrize(
    ("R", "radius"),
    [
        (0.5 * np.eye(40) + np.eye(40, k=1) + 1e-40 * np.eye(40, k=-39), 0.6),
        (np.array([[0, 2], [0.02, 0]]), 0.2),
        (0.3 * np.eye(60) + np.eye(60, k=1), 0.3),
        (np.array([[0.1, 0, 0], [5, 0.7, 1], [0, 0, 0]]), 0.7),
        (np.roll(np.diag([0.001, 1, 8]), 1, axis=0), 0.2),
        (np.eye(3, k=1), 0),
        (np.array([[0, 0.5], [-0.5, 0]]), 0.5),
    ],
)
def test_the_spectral_radius_is_right_for_defective_and_periodic_matrices(R, radius):
    assert spectral_radius(R) == pytest.approx(radius, rel=1e-13)
