"""The matrices of He (2012) satisfy its equations, with blocks that are built here from eqs. (6) and (12)."""

import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.linalg import block_diag, expm

import analytic
import experiments
import simq
from tests.support.paper_models import close, random_marked_map, random_phase_type

EXAMPLES = {number: experiments.example(f"he2012-example-6-{number}") for number in (1, 2, 3)}


def random_queue(seed):
    """Two batches end alike, and the first never leads to phase 1: the solver would share and drop states."""
    random = np.random.default_rng(seed)
    D0, D = random_marked_map(random, phases=2, marks=3)
    D0[:, 0], D[0][:, 0] = D0[:, 0] + D[0][:, 0], 0
    marks = [simq.Mark(list(batch), matrix) for batch, matrix in zip(("b", "ab", "ba"), D, strict=True)]
    return simq.Model(simq.MMAP(D0, marks), classes={name: random_phase_type(random, 0.3) for name in "ab"})


def service_blocks(model, batches):
    """T_tot, and α(J) for each batch."""
    blocks, firsts = [], []
    for batch in batches:
        forms = [model.service_of(name).phase_type() for name in batch]
        T, ends = block_diag(*(form.T for form in forms)), np.cumsum([0, *(len(form.T) for form in forms)])
        for at in range(1, len(forms)):
            T[ends[at - 1] : ends[at], ends[at] : ends[at + 1]] = np.outer(forms[at - 1].exit_rates, forms[at].alpha)
        blocks.append(T)
        firsts.append(np.pad(forms[0].alpha, (0, len(T) - ends[1])))
    return block_diag(*blocks), block_diag(*firsts)


@pytest.mark.parametrize("algorithm", ["doubling", "paper"])
@pytest.mark.parametrize("model", [EXAMPLES[1], random_queue(1), random_queue(2)])
def test_under_a_marked_map_the_matrices_solve_equations_29_30_and_32(model, algorithm):
    workings = analytic.solve(model, f"age-process:{algorithm}").workings("he2012")
    form = model.arrivals.marked_map()
    T_tot, alphas = service_blocks(model, [batch.classes for batch, _ in form.marks])
    T, L, identity = workings["T"], workings["L"], np.eye(len(T_tot))
    pairs = [(D, alpha) for (_, D), alpha in zip(form.marks, alphas, strict=True)]
    restarts = sum(np.kron(D, np.outer(-T_tot.sum(axis=1), alpha)) for D, alpha in pairs)
    busy = sum(np.kron(workings["θ"] @ D, np.linalg.solve(-T_tot.T, alpha)) for D, alpha in pairs)

    assert close(workings["T_tot"], T_tot)
    assert close(T, np.kron(np.eye(2), T_tot) + L @ restarts)
    assert close(T @ L + L @ np.kron(form.D0, identity), -np.eye(len(T)))
    assert np.linalg.eigvals(T).real.max() < -1e-3
    assert close(workings["θ_tot"], busy / model.load)
    assert close(workings["θ_a"], -workings["θ"] @ form.D0 / workings["λ"])
    assert workings.iterations["T"].algorithm == algorithm
    assert max(workings.residuals.values()) < 1e-9


def test_example_6_2_has_the_printed_service_matrix_order_and_mean_waits():
    workings = analytic.solve(EXAMPLES[2]).workings("he2012")
    exits = np.tile(workings["T0_tot"], 2)
    ages = workings["ρ"] * workings["θ_tot"] @ np.linalg.inv(-workings["T"])

    waits = [ages @ workings["R_J"](J) @ exits / workings["λ_J"](J) for J in (1, 2, 3, 4, "1+4", "1+2+3+4+5")]  # (37)

    assert waits == pytest.approx([2.7675, 2.7692, 2.7687, 2.7949, 2.7778, 2.7721], abs=1e-4)
    assert workings["T"].shape == (22, 22)
    assert close(workings["T_tot"][6:, 6:], np.diag([-4, -5, -6, -7, -8]) + np.diag([4, 5, 6, 7], 1))  # (53)
    assert workings.states("T")[4:7] == [(1, "1+4", 1), (1, "1+4", 2), (1, "1+2+3+4+5", 1)]


def test_the_matrices_L_give_table_6_1():
    workings = analytic.solve(EXAMPLES[1]).workings("he2012")
    printed = [[0.2834, 0.0545, 0.0390, 0.0286], [0.0040, 0.0103, 0.0165, 0.0187], [0.0004, 0.0014, 0.0032, 0.0054]]

    busy = workings["ρ"] * workings["θ_tot"]
    table = np.array([[-(busy @ workings["L(n)"]((a, b))).sum() for b in range(4)] for a in range(3)])  # (49)
    table[0, 0] += 1 - workings["ρ"]

    assert close(table, printed, 1e-4)


def test_example_6_3_has_the_printed_forms_of_R_J_and_T_and_gives_table_6_2():
    workings = analytic.solve(EXAMPLES[3]).workings("he2012")
    T, R_J, T_tot = workings["T"], workings["R_J"], workings["T_tot"]
    steps = {"1": (0.2, 0.9), "2": (0.5, 1.2), "1+2": (0.3, 1.5)}
    front = workings["ρ"] * workings["θ_tot"] @ (np.eye(10) - workings["R"])

    assert close(T_tot[5:7, 5:], [[-2, 1, 1, 0, 0], [1, -5, 4, 0, 0]])  # (55)
    assert all(close(R_J(J), p * expm(T * gap)) for J, (p, gap) in steps.items())
    assert close(T, T_tot + sum(np.outer(R_J(J) @ workings["T0_tot"], workings["α"](J)) for J in steps))
    assert close([(front @ R_J("2") @ R_J(J)).sum() for J in steps], [0.0109, 0.0261, 0.0151], 1e-4)  # (42)


def test_Q_is_a_generator_on_the_entered_states_that_gives_the_sojourn_time():
    exact = analytic.solve(random_queue(3))
    workings = exact.workings("he2012")
    Q, theta = workings["Q"], workings["θ_tot"]
    start = (workings["ρ"] * theta * np.tile(workings["T0_tot"], 2) / workings["λ"])[theta > 0]  # Theorem 4.3

    assert set(workings.states("T")) - set(workings.states("Q")) == {(1, "b", 1), (1, "b", 2)}
    assert (Q - np.diag(Q.diagonal())).min() >= 0
    assert Q.sum(axis=1).max() < 1e-12
    assert (start @ expm(Q * 1.5)).sum() == pytest.approx(exact["sojourn_time[batch].sf(1.5)"], rel=1e-9)


def test_the_age_by_state_is_equation_28_for_gaps_that_leave_some_states_unentered():
    gaps = {"a": simq.Uniform(0.5, 2), "b": simq.Erlang(2, mean=1)}
    steps = [(0, 1, 1.0, "a"), (1, 0, 0.6, "b"), (1, 1, 0.4, "b")]
    transitions = [
        {"from": i + 1, "to": j + 1, "probability": p, "time": gaps[J], "batch": [J]} for i, j, p, J in steps
    ]
    laws = {"a": simq.Exponential(2), "b": simq.Exponential(1.5)}
    model = simq.Model({"kind": "semi-markov", "transitions": transitions}, classes=laws)
    workings = analytic.solve(model).workings("he2012")
    T, at_zero = workings["T"], workings["π(x)"](0)

    def A(t):  # (16)
        arrived = {"a": np.clip((t - 0.5) / 1.5, 0, 1), "b": 1 - (1 + 2 * t) * np.exp(-2 * t)}
        total = np.kron(np.eye(2), np.diag([-2, -1.5]))
        for i, j, p, J in steps:
            total[2 * i : 2 * i + 2, 2 * j + "ab".index(J)] += p * arrived[J] * np.array([2, 1.5])
        return total

    idle = quad_vec(lambda t: -at_zero @ expm(T * t) @ A(t + 0.7), 0, 60, points=[1.3], epsabs=1e-11)[0]

    assert close(at_zero, -model.load * workings["θ_tot"] @ T)
    assert close(workings["π(x)"](2), at_zero @ expm(2 * T))
    assert close(workings["π(x)"](-0.7), idle)
    assert max(workings.residuals.values()) < 1e-9


def test_under_a_marked_map_the_age_is_continuous_at_0_and_negative_while_the_server_is_idle():
    model = random_queue(4)
    density = analytic.solve(model).workings("he2012")["π(x)"]

    assert close(density(-1e-12), density(0))
    assert quad_vec(density, -60, 0, epsabs=1e-10)[0].sum() == pytest.approx(1 - model.load)


def test_a_batch_of_fixed_size_has_the_states_of_its_string():
    law = simq.Erlang(2, mean=0.2)
    sized, spelled = (
        analytic.solve(simq.Model(simq.MMAP([[-1]], [mark]), law)).workings("he2012")
        for mark in (simq.Mark(["a"], [[1]], size=simq.FixedSize(3)), simq.Mark(["a", "a", "a"], [[1]]))
    )

    assert close(sized["T"], spelled["T"])


def test_classes_that_the_solver_lumps_keep_their_own_states():
    rates = {f"c{k}": 0.001 * k for k in range(1, 21)}
    workings = analytic.solve(simq.Model(simq.Poisson(rates=rates), simq.Exponential(1))).workings("he2012")

    assert close(workings["T"], np.array(list(rates.values())) - np.eye(20))
