"""The matrices of Masuyama and Takine (2003) satisfy its equations, and give its Table 3."""

import numpy as np
import pytest
from scipy.linalg import expm

import analytic
import simq
from tests.support.masuyama2003 import case
from tests.support.paper_models import close, random_marked_map

CELLS = list(np.ndindex(3, 3))


def random_queue(seed):
    """Geometric batches of mean 2, and fixed service times."""
    random = np.random.default_rng(seed)
    C, D = random_marked_map(random, phases=3, marks=2)
    marks = [simq.Mark([name], D_k, size=simq.GeometricSize(2)) for name, D_k in zip("12", D, strict=True)]
    return simq.Model(
        simq.MMAP(C, marks), classes={name: simq.Deterministic(random.uniform(0.1, 0.4)) for name in "12"}
    )


@pytest.fixture(scope="module", params=[case(1, "N", "GD", 2), random_queue(1), random_queue(2)])
def solved(request):
    exact = analytic.solve(request.param, "workload")
    return exact, exact.workings("masuyama2003")


def test_Q_solves_its_equation_and_gives_kappa_and_the_empty_system(solved):
    exact, workings = solved
    Q, kappa, identity = workings["Q"], workings["κ"], np.eye(len(workings["Q"]))
    services = {k: expm(Q * exact.model.service_of(k).mean()) for k in "12"}

    batches = sum(workings["D_k"](k) @ H @ np.linalg.inv(2 * identity - H) for k, H in services.items())

    assert close(Q, workings["C"] + batches)
    assert close(kappa @ Q, 0)
    assert kappa.sum() == pytest.approx(1)
    assert close(workings["v(0)"], (1 - exact.model.load) * kappa)
    assert close(workings["p(n)"]((0, 0)), workings["v(0)"])
    assert max(workings.residuals.values()) < 1e-12
    assert 1 < workings.iterations["Q"].steps < 100


def test_F_and_A_are_the_coefficients_of_equations_19_and_16(solved):
    """With shifts in place of z_1 and z_2, the first block row of a function of X(z) holds its coefficients."""
    exact, workings = solved
    shift, order = np.eye(3, k=1), len(workings["C"])
    batch = shift / 2 + shift @ shift / 4
    z = {1: np.kron(batch, np.eye(3)), 2: np.kron(np.eye(3), batch)}
    X = np.kron(np.eye(9), workings["C"]) + sum(np.kron(z[k], workings["D_k"](k)) for k in z)

    F = np.linalg.matrix_power(np.eye(len(X)) + X / workings["θ"], 5)
    A = expm(X * exact.model.service_of("2").mean())

    assert close(np.hstack([workings["F_m"](5, n) for n in CELLS]), F[:order])
    assert close(np.hstack([workings["A_k"](2, n) for n in CELLS]), A[:order])
    assert close(np.hstack([workings["Γ_k"](2, n) for n in CELLS]), np.linalg.inv(np.eye(len(A)) - A / 2)[:order])
    assert close(sum(workings["γ_k"](2, m) * workings["F_m"](m, (1, 0)) for m in range(20)), workings["A_k"](2, (1, 0)))


def test_p_and_q_obey_corollary_iv_1_and_add_up_to_the_law_that_the_fft_gives(solved):
    exact, workings = solved
    p, q, D, rate = (workings[letter] for letter in ("p(n)", "q_k(n)", "D_k", "λ_k"))

    leaving = rate(1) * (q(1, (2, 1)) - q(1, (1, 1))) + rate(2) * (q(2, (2, 1)) - q(2, (2, 0)))
    coming = (p((1, 1)) / 2 + p((0, 1)) / 4) @ D(1) + p((2, 0)) / 2 @ D(2)

    assert close(-p((2, 1)) @ workings["C"], leaving + coming)
    assert close([p(n).sum() for n in CELLS], [exact[f"in_system[1,2].pmf({a},{b})"] for a, b in CELLS])
    assert close(
        rate(1) * q(1, (0, 0)), workings["v_k"](1, (0, 0)) @ workings["A_k"](1, (0, 0)) @ workings["Γ_k"](1, (0, 0)) / 2
    )


@pytest.mark.parametrize("method", [None, "workload:paper"])
def test_p_gives_the_printed_table_3(method):
    p = analytic.solve(case(1, "P", "GD", 1), method).workings("masuyama2003")["p(n)"]
    printed = [2.500e-1, 6.530e-2, 3.249e-2, 2.472e-2, 4.108e-2, 3.341e-2, 8.593e-3, 2.193e-2, 2.444e-2]

    assert [p(n).sum() for n in CELLS] == pytest.approx(printed, rel=3e-4)


def test_with_an_epsilon_A_lacks_some_mass_but_less_than_equation_34_allows():
    model = simq.Model(simq.Poisson(0.5), simq.Deterministic(1))
    truncated = analytic.solve(model, "workload:paper", epsilon=1e-3).workings("masuyama2003")
    whole = analytic.solve(model).workings("masuyama2003")

    lacking = [1 - sum(each["A_k"]("customer", n).item() for n in range(16)) for each in (truncated, whole)]

    assert 1e-5 < lacking[0] < truncated["ε"] == 1e-3
    assert abs(lacking[1]) < 1e-12


def test_a_heavy_tail_and_two_marks_of_one_class_still_give_p_but_no_Gamma():
    marks = [simq.Mark(["a"], [[0.2, 0], [0, 0]]), simq.Mark(["a"], [[0, 0], [0, 0.1]], size=simq.FixedSize(2))]
    exact = analytic.solve(simq.Model(simq.MMAP([[-1.2, 1], [1, -1.1]], marks), simq.Pareto(1.8, mean=1)))
    workings = exact.workings("masuyama2003")

    assert close([workings["p(n)"](n).sum() for n in range(4)], exact["in_system"].pmf(range(4)))
    with pytest.raises(simq.Unsupported, match="one mark for each class"):
        workings["Γ_k"]("a", 0)


def test_rounding_is_not_passed_off_as_the_far_tail_of_p_and_q():
    workings = analytic.solve(simq.Model(simq.Poisson(0.02), simq.Exponential(1))).workings("masuyama2003")
    geometric = 0.98 * 0.02 ** np.arange(32)

    for found in (
        [workings["p"](n).item() for n in range(32)],
        [workings["q_k"]("customer", n).item() for n in range(32)],
    ):
        assert found[:8] == pytest.approx(geometric[:8], rel=0, abs=1e-13)
        assert not any(found[8:])


def test_a_check_that_fails_through_rounding_is_a_refusal_that_says_so():
    arrivals = simq.MMPP([[-1e-4, 1e-4], [3e-4, -3e-4]], rates=[0.5, 2.5])
    workings = analytic.solve(simq.Model(arrivals, simq.Erlang(2, mean=1 - 1e-9))).workings("masuyama2003")

    for ask in (lambda: workings["v(0)"], lambda: workings["p"](1), lambda: workings.residuals):
        with pytest.raises(simq.Unsupported, match="rounding spoils"):
            ask()
