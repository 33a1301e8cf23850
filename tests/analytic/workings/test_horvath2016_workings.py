"""The matrices of Horváth (2016) satisfy its equations, and its phase-type forms are the printed ones."""

import numpy as np
import pytest
from numpy.linalg import inv, matrix_power
from scipy.linalg import expm

import analytic
import experiments
import simq
from tests.support.paper_models import close, random_marked_map

EXAMPLE_1, EXAMPLE_2 = (experiments.example(f"horvath2016-example-7-{number}") for number in (1, 2))
ALPHA, P = np.array([0.3, 0.7]), np.array([[0.2, 0.3], [0.1, 0]])


def random_queue(seed):
    """MAP/MAP/1, with phase-type batches of arrivals and geometric batches of services."""
    random = np.random.default_rng(seed)
    (D0, (D1,)), (S0, (S1,)) = (random_marked_map(random, phases=2, marks=1) for _ in range(2))
    arrivals = simq.MAP(D0, D1, size={"kind": "dph", "alpha": ALPHA, "P": P})
    return simq.Model(arrivals, service_process=simq.ServiceProcess(S0, S1, size=simq.GeometricSize(2.5)))


def test_example_7_1_has_the_tau_of_theorem_5_and_the_printed_moments():
    workings = analytic.solve(EXAMPLE_1).workings("horvath2016")
    tau, T, kappa, K = (workings[letter] for letter in ("τ", "T (Theorem 5)", "κ", "K"))

    assert close(tau, [0.4969, 0.3544, 0.0201], 5e-5)
    assert (tau @ inv(np.eye(3) - T)).sum() == pytest.approx(9.1588, abs=1e-4)
    assert 2 * (kappa @ inv(K @ K)).sum() == pytest.approx(7.4727, abs=1e-4)
    assert workings["θ"] @ workings["F"] @ inv(np.eye(3) - workings["X_A"]).sum(axis=1) == pytest.approx(
        4.789, abs=1e-3
    )


@pytest.mark.parametrize(
    ("model", "algorithm"),
    [(EXAMPLE_1, "algorithm-1"), (random_queue(1), "doubling"), (random_queue(2), "algorithm-3")],
)
def test_theorems_1_and_5_to_7_hold_as_printed(model, algorithm):
    exact = analytic.solve(model, f"batch-qbd:{algorithm}")
    workings = exact.workings("horvath2016")
    L, F, B, XA, YA, XS, YS = (workings[key] for key in ("L", "F", "B", "X_A", "Y_A", "X_S", "Y_S"))
    R, V, H = workings["R̂"], workings["V"], workings["H"]
    I = np.eye(len(L))
    xi, PA = workings["π_k"](0) @ F @ inv(I - R), inv(I - XA) @ YA
    T, A, eta = inv(np.diag(xi)) @ R.T @ np.diag(xi), L + F @ PA, xi / workings["λ"]
    K = np.kron(A, I) + np.kron(B, T) @ inv(np.kron(I, I) - np.kron(XS, T)) @ np.kron(YS, I)
    M = np.kron(A.T, I) + np.kron(YS.T, I) @ inv(np.kron(I, I) - np.kron(XS.T, R)) @ np.kron(B.T, R)

    assert close([XA + V @ F, H @ YS + V @ L, R @ V @ B + R @ H @ XS], [R, -YA, H])
    assert close(workings["τ"], V.sum(axis=1) @ np.diag(xi))
    assert close(workings["T (Theorem 5)"], T)
    assert close(workings["κ"], PA.T.ravel() @ np.kron(I, np.diag(eta)))
    assert close([workings["K"], workings["M"]], [K, M])
    assert close((workings["κ"] @ expm(K)).sum(), exact["sojourn_time.sf(1)"])
    assert close(workings["π_k"](3).sum(), exact["in_system.pmf(3)"])
    assert close(workings["x_k"](3) * workings["λ"] @ H, workings["y_k"](3) * workings["μ"])
    assert workings.iterations["R_hat"].algorithm == algorithm
    assert workings.iterations["R_hat"].steps > 1
    assert max(workings.residuals.values()) < 1e-11


def test_phase_type_batches_have_the_matrices_of_section_2():
    model = random_queue(3)
    workings = analytic.solve(model).workings("horvath2016")

    assert close(workings["F"], np.kron(model.arrivals.D1, np.eye(4)))
    assert close(workings["Y_A"], np.kron(np.kron(np.eye(2), np.outer(1 - P.sum(axis=1), ALPHA)), np.eye(2)))
    assert workings.table("F").index.names == ["arrival phase", "arrival size phase", "service phase"]


def test_the_zero_weights_of_example_7_2_take_the_pseudo_inverse_of_remark_2():
    exact = analytic.solve(EXAMPLE_2)
    workings = exact.workings("horvath2016")
    xi, T = workings["ξ"], workings["T (Theorem 5)"]

    assert (xi == 0).sum() == 5  # no customer comes while all sources are off
    assert close(T, np.linalg.pinv(np.diag(xi)) @ workings["R_hat"].T @ np.diag(xi))
    assert close((workings["τ"] @ matrix_power(T, 4)).sum(), exact["in_system.sf(4)"])


@pytest.mark.parametrize("algorithm", ["equation-78", "algorithm-4"])
def test_theorem_8_holds_for_example_7_2(algorithm):
    workings = analytic.solve(EXAMPLE_2, f"batch-qbd:{algorithm}").workings("horvath2016")
    T, X, alpha = workings["T (Theorem 8)"], workings["X"], workings["α"](0)
    arrivals, services, I = EXAMPLE_2.arrivals, EXAMPLE_2.service_process, np.eye(5)
    F, B, matched = np.kron(arrivals.D1, I), np.kron(I, services.S1), 1 / (1 - 0.35 * 0.55)
    D0, D1 = np.kron(arrivals.D0, I) + F * matched * 0.65 * 0.55, F * matched * 0.45
    S0, S1 = np.kron(I, services.S0) + B * matched * 0.35 * 0.45, B * matched * 0.65

    assert close([workings[key] for key in ("D_0'", "D_1'", "S_0'", "S_1'")], [D0, D1, S0, S1])
    assert close([S0 + X @ D1, T @ X + X @ D0], [T, -S1])
    assert close(alpha @ X @ np.kron(inv(-arrivals.D0) @ arrivals.D1, I), alpha)
    assert (alpha @ inv(-T)).sum() == pytest.approx(1)
    assert close(workings["α"](2), alpha @ expm(2 * T))
    assert workings.iterations["T (Theorem 8)"].algorithm == algorithm
