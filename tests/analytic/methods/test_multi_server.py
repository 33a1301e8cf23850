import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq

import simq
from tests.support.marked_queues import poisson_queue, random_queue, solve


def test_with_renewal_arrivals_and_exponential_servers_a_delay_is_exponential():
    exact = solve(simq.Model(simq.Renewal(simq.Erlang(3, mean=0.25)), simq.Exponential(1), servers=5))
    root = brentq(lambda z: (12 / (12 + 5 * (1 - z))) ** 3 - z, 0, 0.99, xtol=1e-15)
    wait, found = exact["waiting_time"], exact["in_system@arrival"]

    assert wait.sf([1, 200]) / wait.sf(0) == pytest.approx(
        np.exp(-5 * (1 - root) * np.array([1, 200])), rel=1e-9, abs=0
    )
    assert found.sf(4) == pytest.approx(wait.sf(0), rel=1e-12)
    assert found.pmf(9) / found.pmf(8) == pytest.approx(root, rel=1e-12)
    assert exact["decay_rate"] == pytest.approx(root, rel=1e-12)


def test_the_mm2_sojourn_has_its_closed_form():
    exact = solve(poisson_queue("fcfs", 2, a=(1.5, simq.Exponential(1))))
    delayed, x = 9 / 14, np.array([0.5, 8])

    expected = (1 - delayed) * np.exp(-x) + delayed * (2 * np.exp(-x / 2) - np.exp(-x))
    assert exact["sojourn_time"].sf(x) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("time", ["waiting_time[a]", "sojourn_time"])
def test_times_export_a_phase_type_form(time):
    law = solve(random_queue(2, "fcfs", 3, 0.8))[time]

    alpha, T = law.phase_type()

    assert min(alpha.min(), (T - np.diag(T.diagonal())).min(), -T.sum(axis=1).max()) >= -1e-12
    assert (alpha @ expm(1.5 * T)).sum() == pytest.approx(law.sf(1.5), rel=1e-10)


def test_counts_export_a_phase_type_form():
    law = solve(random_queue(2, "fcfs", 3, 0.8))["in_system[b]"]

    alpha, P = law.phase_type()

    assert P.min() >= 0
    assert (alpha @ np.linalg.matrix_power(P, 6)).sum() == pytest.approx(law.sf(6), rel=1e-10)


def test_with_many_arrival_phases_the_mean_count_outlasts_its_law():
    exact = solve(random_queue(0, "fcfs", 2, 0.5, phases=23))

    assert exact["in_system.mean"] == pytest.approx(exact["throughput"] * exact["sojourn_time.mean"])
    with pytest.raises(simq.Unsupported, match="3,174 states"):
        exact["in_system.pmf(2)"]
