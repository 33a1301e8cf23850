"""The tree QBD of a queue has the blocks of He (2000), and its matrices satisfy the paper's equations."""

import numpy as np
import pytest
from scipy.linalg import block_diag

import analytic
import experiments
import simq
from tests.support.paper_models import close, random_marked_map, random_phase_type

EXAMPLE = experiments.example("he2000-example-5-2")


def random_queue(seed, servers):
    """Both classes have one law, which the solver would give one set of phases."""
    random = np.random.default_rng(seed)
    D0, D = random_marked_map(random, phases=2, marks=2)
    marks = [simq.Mark([name], D_k) for name, D_k in zip("12", D, strict=True)]
    return simq.Model(
        simq.MMAP(D0, marks), random_phase_type(random, 0.6 * servers), servers=servers, discipline="lcfs"
    )


@pytest.mark.parametrize("model", [EXAMPLE, random_queue(1, servers=1)])
def test_one_server_has_the_blocks_of_equations_11_to_13(model):
    workings = analytic.solve(model).workings("he2000")
    form, laws = model.arrivals.marked_map(), [model.service_of(k).phase_type() for k in "12"]
    T, alphas, I = block_diag(*(law.T for law in laws)), block_diag(*(law.alpha for law in laws)), np.eye(2)
    exits = -T.sum(axis=1, keepdims=True)

    for k, ((_, D), alpha) in enumerate(zip(form.marks, alphas, strict=True), start=1):
        assert close(workings["A_0"](k), np.kron(D, np.eye(len(T))))
        assert close(workings["A_1"](k), np.kron(form.D0, np.eye(len(T))) + np.kron(I, T))
        assert close(workings["A_2"](k), np.kron(I, exits * alpha))
    assert close(workings["B_0"], sum(np.kron(D, alpha) for (_, D), alpha in zip(form.marks, alphas, strict=True)))
    assert close(workings["B_1"], form.D0)
    assert close(workings["B_2"], np.kron(I, exits))
    assert workings["π(J)"](-1).sum() == pytest.approx(1 - model.load)


@pytest.mark.parametrize(
    ("model", "algorithm"),
    [(EXAMPLE, "paper"), (random_queue(2, 1), "accelerated"), (random_queue(3, 2), "accelerated")],
)
def test_R_G_U_and_pi_solve_equations_3_to_7(model, algorithm):
    exact = analytic.solve(model, f"tree-qbd:{algorithm}")
    workings = exact.workings("he2000")
    A0, A1, A2, R, G, U, pi = (workings[key] for key in ("A_0", "A_1", "A_2", "R(k)", "G(k)", "U(k)", "π(J)"))

    for k in (1, 2):
        assert close(A0(k) + R(k) @ A1(k) + sum(R(k) @ R(child) @ A2(child) for child in (1, 2)), 0)
        assert close(A2(k) + A1(k) @ G(k) + sum(A0(child) @ G(child) @ G(k) for child in (1, 2)), 0)
        assert close([R(k) @ -U(k), -U(k) @ G(k)], [A0(k), A2(k)])
    assert close(pi(1) @ A0(2) + pi(12) @ A1(2) + pi("121") @ A2(1) + pi([1, 2, 2]) @ A2(2), 0)
    assert close(pi(21), workings["tree"].node(1, 0))
    assert pi(21).sum() == pytest.approx(exact["queue_string.pmf(2,1)"])
    assert pi(-model.servers).sum() == pytest.approx(exact["idle_probability"])
    assert workings.iterations["R(k)"].algorithm == algorithm
    assert workings.iterations["R(k)"].steps > 1
    assert max(workings.residuals.values()) < 1e-10


def test_the_labels_of_two_servers_say_who_is_served():
    model = random_queue(4, servers=2)
    exact = analytic.solve(model)
    workings = exact.workings("he2000")

    one_busy, root = workings.table("π(J)", -1), workings.table("π(J)", 0)

    assert one_busy.xs("2", level="class 1").to_numpy().sum() == pytest.approx(exact["in_system[1,2].pmf(0,1)"])
    both = root.xs(("2", "2"), level=("class 1", "class 2"))
    assert both.to_numpy().sum() == pytest.approx(exact["in_system[1,2].pmf(0,2)"])
    assert workings.states("B_1")[1:3] == [(-2, 2, "-", "-"), (-1, 1, "1", 1)]
