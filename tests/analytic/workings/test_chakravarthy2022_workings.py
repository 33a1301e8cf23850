"""The matrices of Chakravarthy (2022) satisfy its equations, with blocks that are built here from eqs. (4) and (5)."""

import numpy as np
import pytest
from numpy.linalg import inv, matrix_power

import analytic
import experiments
import simq
from tests.support.paper_models import close, random_marked_map, random_phase_type


def random_queue(seed):
    random = np.random.default_rng(seed)
    D0, (D1,) = random_marked_map(random, phases=2, marks=1)
    laws = [random_phase_type(random, mean) for mean in (1, 1.5, 2)]
    return simq.Model(simq.MAP(D0, D1), group_service=simq.GroupService(laws))


CASES = [
    (experiments.example("chakravarthy2022-example-1-nca"), "newton"),
    (random_queue(1), "paper"),
    (random_queue(2), "qbd"),
]


@pytest.fixture(scope="module", params=CASES)
def solved(request):
    model, algorithm = request.param
    exact = analytic.solve(model, f"group-service:{algorithm}")
    return exact, exact.workings("chakravarthy2022"), [law.phase_type() for law in model.group_service.times]


def test_the_blocks_of_R_solve_equations_17_to_19(solved):
    exact, workings, laws = solved
    D0, D1, b = workings["D_0"], workings["D_1"], len(laws)
    I, Rb = np.eye(len(D0)), workings["R_j"](b)
    local = [np.kron(law.T, I) + np.kron(np.eye(len(law.T)), D0) for law in laws]
    restart = [np.kron(np.outer(law.exit_rates, laws[-1].alpha), I) for law in laws]

    assert close(matrix_power(Rb, b + 1) @ restart[-1] + Rb @ local[-1], -np.kron(np.eye(len(laws[-1].T)), D1))
    for j in range(1, b):
        Rj, corner = workings["R_j"](j), workings["R̂_j"](j)
        mixed = sum(matrix_power(Rj, b - k) @ corner @ matrix_power(Rb, k) for k in range(b + 1))
        assert close(workings["B"](j), inv(-local[j - 1]))
        assert close(Rj, np.kron(np.eye(len(laws[j - 1].T)), D1) @ inv(-local[j - 1]))
        assert close(matrix_power(Rj, b + 1) @ restart[j - 1] + mixed @ restart[-1] + corner @ local[-1], 0)
    assert workings.iterations["R"].algorithm == exact.algorithm("in_queue.mean")
    assert workings.iterations["R"].steps > 1


def test_R_tilde_solves_equation_14(solved):
    _, workings, laws = solved
    b, R, A0 = len(laws), workings["R_tilde"], workings["A_0"]
    local = np.kron(np.eye(b), workings["A_1"]) + np.kron(np.eye(b, k=1), A0)

    assert close(R @ R @ np.kron(np.eye(b), workings["A_2"]) + R @ local, -np.kron(np.eye(b, k=1 - b), A0))


def test_the_stationary_vector_solves_equation_24(solved):
    exact, workings, laws = solved
    idle, x, C, b = workings["x*"], workings["x_i"], workings["C_j"], len(laws)
    first = np.kron(laws[0].alpha, idle @ workings["D_1"])
    starts = np.pad(first, (0, len(x(0)) - len(first))) + sum(x(k) @ C(k) for k in range(1, b + 1))

    assert close(idle @ workings["D_0"], -x(0) @ C(0))
    assert close(starts, -x(0) @ workings["A_1"])
    assert all(close(x(j - 1) @ workings["A_0"] + x(j) @ workings["A_1"], -x(b + j) @ C(b)) for j in (1, b))
    assert idle.sum() + (x(0) @ inv(np.eye(len(x(0))) - workings["R"])).sum() == pytest.approx(1)
    assert workings["z*"] == pytest.approx(exact["waiting_time.cdf(0)"])
    assert workings["z_i"](3).sum() == pytest.approx(exact["in_queue@arrival.pmf(2)"])


def test_the_four_accuracy_checks_have_the_right_sides_of_the_paper_and_hold(solved):
    exact, workings, laws = solved
    times = [law.alpha @ inv(-law.T) for law in laws]
    zetas = np.concatenate([time / time.sum() for time in times])
    rights = [np.tile(workings["D_1"].sum(axis=1), len(zetas)), workings["δ"], zetas, exact["throughput"]]

    for number, right in enumerate(rights, start=1):
        assert close(workings[f"check {number}"].T, [right, right])
    assert max(workings.residuals.values()) < 1e-10


def test_the_algorithm_paper_inverts_by_the_iteration_21_which_a_cycle_of_phases_prolongs():
    def sweeps(law):
        exact = analytic.solve(simq.Model(simq.Poisson(0.5), law), "group-service:paper")
        return exact.workings("chakravarthy2022").iterations["B(j)"].steps

    assert sweeps(simq.Erlang(3, mean=1)) == 2  # one to find it, and one to see that it is found
    assert sweeps(simq.PhaseType([1, 0], [[-4, 3], [3, -4]])) > 20


def test_where_the_iteration_21_would_crawl_the_algorithm_paper_goes_on_without_it_and_says_so():
    law = simq.PhaseType([1, 0], [[-1e5, 1e5], [1e5, -1e5 - 4]])
    exact = analytic.solve(simq.Model(simq.Poisson(1), law), "group-service:paper")

    pollaczek_khinchine = law.moment(2) / (2 * (1 - law.mean()))

    assert exact["waiting_time.mean"] == pytest.approx(pollaczek_khinchine, rel=1e-9)
    assert exact.method("waiting_time.mean") == "group-service:substitution"
    iterations = exact.workings("chakravarthy2022").iterations
    assert {letter: ran.algorithm for letter, ran in iterations.items()} == {"R": "substitution"}
