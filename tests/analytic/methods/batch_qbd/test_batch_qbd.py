import math

import numpy as np
import pytest
from scipy.linalg import expm

import analytic
import simq
from analytic.methods.batch_qbd import BatchQbdMethod, as_qbd, modulated_geometric_batches, steady_state
from analytic.methods.batch_qbd.blocks import blocks_of
from analytic.methods.batch_qbd.passage import doubling
from analytic.methods.batch_qbd.stationary import SteadyState
from analytic.numerics.iteration import Iteration
from experiments.bundled import example
from simq.model.chains import balanced
from tests.support.level_chains import BatchChain

LEVELS = 70
EXAMPLE_1, EXAMPLE_2 = example("horvath2016-example-7-1"), example("horvath2016-example-7-2")
BURSTY = simq.MAP([[-3, 1], [0.2, -0.6]], [[1.5, 0.5], [0.1, 0.3]])
SERVICE = {"S0": [[-9, 2], [1, -6]], "S1": [[6, 1], [2, 3]]}
BATCHES = {"X": [[0.1, 0.2], [0.05, 0.1]], "Y": [[0.2, 0.5], [0.85, 0]]}


def solve(model, algorithm="doubling"):
    return analytic.solve(model, f"batch-qbd:{algorithm}")


def random_qbd(seed, order=3, batches=True, load=0.35):
    rng = np.random.default_rng(seed)
    L0, L, F, B = rng.random((4, order, order))
    keys = {}
    for more, stop in (("XA", "YA"), ("XS", "YS")) if batches else ():
        X, Y = rng.random((2, order, order)) * [[[0.3]], [[1]]]
        totals = (X + Y).sum(axis=1, keepdims=True)
        keys |= {more: X / totals, stop: Y / totals}
    F *= load
    return simq.Model(qbd=simq.QBD(balanced(L0, F.sum(axis=1)), balanced(L, (F + B).sum(axis=1)), F, B, **keys))


MODELS = {
    "dependent": random_qbd(1),
    "no batches": random_qbd(2, batches=False),
    "matrix batches": simq.Model(BURSTY.replace(**BATCHES), service_process=SERVICE | BATCHES),
    "sizes": simq.Model(
        BURSTY.replace(size=simq.FixedSize(2)), service_process=SERVICE | {"size": simq.GeometricSize(2)}
    ),
    "arrival batches": simq.Model(BURSTY.replace(**BATCHES), service_process=SERVICE),
    "MAP/PH/1": simq.Model(BURSTY, simq.Erlang(2, mean=0.2)),
}


@pytest.fixture(scope="module", params=MODELS)
def solved(request):
    model = MODELS[request.param]
    return model, BatchChain(model.qbd or as_qbd(model), LEVELS)


def assert_same_time(ours, theirs):
    for k in (1, 2, 3):
        assert ours.moment(k) == pytest.approx(theirs.moment(k), rel=1e-7)
    t = theirs.moment(1)
    assert (ours.sf(t), ours.pdf(t)) == pytest.approx((theirs.sf(t), theirs.pdf(t)), rel=1e-8)


def test_example_7_1_has_the_drifts_and_the_moments_of_table_2():
    exact = solve(EXAMPLE_1)

    assert steady_state(EXAMPLE_1).drifts == pytest.approx((4.789, 5.5797), abs=1e-4)
    assert [exact["in_system"].moment(k) for k in (1, 2, 3)] == pytest.approx([9.1588, 183.418, 5505.36], rel=3e-6)
    assert [exact["sojourn_time"].moment(k) for k in (1, 2, 3)] == pytest.approx([1.9302, 7.4727, 43.4], rel=2e-5)


def test_the_laws_by_phase_are_those_of_the_truncated_chain(solved):
    model, chain = solved
    state = steady_state(model)
    slots = chain.slots.copy()
    slots[0] += chain.spare_slots

    assert (state.arrival_rate, state.slot_rate) == pytest.approx((chain.joins.sum(), slots.sum()), rel=1e-9)
    for level in (0, 1, 2, 7):
        assert state.at_random_time(level) == pytest.approx(chain.law[level], abs=1e-10)
        assert state.after_arrival(level) == pytest.approx(chain.joins[level] / chain.joins.sum(), abs=1e-10)
        assert state.after_slot(level) == pytest.approx(slots[level] / slots.sum(), abs=1e-10)
    assert state.in_system_after_slots().pmf(range(9)) == pytest.approx(slots[:9].sum(axis=1) / slots.sum())


def test_the_counts_are_those_of_the_truncated_chain(solved):
    model, chain = solved
    exact, law, rate = solve(model), chain.law.sum(axis=1), chain.joins.sum()

    assert exact["in_system"].pmf(range(9)) == pytest.approx(law[:9], rel=1e-8)
    assert exact["in_system@arrival"].pmf(range(9)) == pytest.approx(chain.joins[1:10].sum(axis=1) / rate, rel=1e-8)
    assert exact["in_system@departure"].pmf(range(9)) == pytest.approx(chain.slots[:9].sum(axis=1) / rate, rel=1e-8)
    assert exact["decay_rate"] == pytest.approx(exact["in_system.pmf(301)"] / exact["in_system.pmf(300)"], rel=1e-8)
    cycles = chain.joins[1].sum()
    assert exact["idle_period.mean"] == pytest.approx(law[0] / cycles, rel=1e-8)
    assert exact["busy_period.mean"] == pytest.approx((1 - law[0]) / cycles, rel=1e-8)


def test_the_times_are_those_of_the_truncated_chain(solved):
    model, chain = solved
    exact = solve(model)

    assert_same_time(exact["sojourn_time"], chain.time(chain.joins @ chain.PA))
    assert_same_time(exact["sojourn_time[batch]"], chain.time(chain.joins @ chain.qbd.arrival_batches()[1]))
    if model.has_service_starts:
        first_of_batch = np.roll(chain.law, 1, axis=0) @ chain.qbd.F @ chain.PA
        assert_same_time(exact["waiting_time"], chain.time(chain.joins @ chain.PA, position=1))
        assert_same_time(exact["waiting_time[batch]"], chain.time(first_of_batch, position=1))
        assert exact["in_queue.mean"] == pytest.approx(exact["throughput"] * exact["waiting_time.mean"], rel=1e-10)
        assert exact["service_time.mean"] == pytest.approx(exact["sojourn_time.mean"] - exact["waiting_time.mean"])


@pytest.mark.parametrize("algorithm", BatchQbdMethod.algorithms[1:])
@pytest.mark.parametrize("name", MODELS)
def test_every_algorithm_gives_the_same_answers(name, algorithm):
    ours, default = solve(MODELS[name], algorithm), solve(MODELS[name])

    assert ours["in_system.var"] == pytest.approx(default["in_system.var"], rel=1e-10)
    if MODELS[name].qbd and algorithm in ("algorithm-4", "equation-78"):
        with pytest.raises(simq.Unsupported, match="independent"):
            ours["sojourn_time"]
    else:
        assert_same_time(ours["sojourn_time"], default["sojourn_time"])


@pytest.mark.parametrize("algorithm", ["doubling", "algorithm-1", "algorithm-2", "algorithm-3"])
def test_the_matrices_solve_equations_9_to_11(algorithm):
    state, qbd = steady_state(EXAMPLE_1, algorithm), EXAMPLE_1.qbd
    R, V, H = state.R, state.V, state.H

    assert pytest.approx(R, abs=1e-12) == qbd.XA + V @ qbd.F
    assert pytest.approx(-qbd.YA, abs=1e-12) == H @ qbd.YS + V @ qbd.L
    assert pytest.approx(H, abs=1e-12) == R @ V @ qbd.B + R @ H @ qbd.XS


@pytest.mark.parametrize(
    ("model", "order"), [(EXAMPLE_1, 9), (EXAMPLE_2, 25), (simq.Model(qbd=as_qbd(MODELS["sizes"])), 64)]
)
def test_the_phase_type_forms_are_proper_and_give_the_same_laws(model, order):
    exact = solve(model)
    alpha, T = exact["sojourn_time"].phase_type()
    start, P = exact["in_system"].phase_type()

    assert len(T) <= order
    assert simq.PhaseType(alpha, T).moment(2) == pytest.approx(exact["sojourn_time.moment(2)"], rel=1e-9)
    assert (alpha @ expm(T)).sum() == pytest.approx(exact["sojourn_time.sf(1)"], rel=1e-9)
    assert min(start.min(), P.min(), 1 + 1e-12 - P.sum(axis=1).max()) >= 0
    assert (start @ P @ P).sum() == pytest.approx(exact["in_system.sf(2)"], rel=1e-9)


def test_the_general_sojourn_time_matches_the_order_n_one_from_the_middle_to_the_far_tail():
    general, short = solve(simq.Model(qbd=as_qbd(EXAMPLE_2)))["sojourn_time"], solve(EXAMPLE_2)["sojourn_time"]
    times = [0, 0.3, 20, 400]  # the last takes too many jumps for uniformization

    assert general.sf(times) == pytest.approx(short.sf(times), rel=1e-8, abs=0)
    assert general.pdf(times) == pytest.approx(short.pdf(times), rel=1e-8, abs=0)
    assert short.mean() == pytest.approx(2.140028266, rel=1e-9)


@pytest.mark.parametrize("load", [1e-4, 0.5, 0.999])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("size", [simq.FixedSize(1), simq.DiscreteSize([1, 4], [0.7, 0.3])])
@pytest.mark.parametrize("law", [simq.Erlang(6, mean=1), simq.Hyperexponential([0.5, 0.5], [1e6, 1], mean=1)])
def test_poisson_batches_wait_as_pollaczek_and_khinchine_say(load, unit, size, law):
    rate = load / size.mean()
    first = rate * (size.mean() * law.var() + size.moment(2)) / (2 * (1 - load))
    ahead = (size.moment(2) / size.mean() - 1) / 2

    exact = solve(simq.Model(simq.Poisson(rate / unit, size=size), law.scaled(unit)))

    assert exact["waiting_time[batch].mean"] == pytest.approx(first * unit, rel=1e-8, abs=0)
    assert exact["waiting_time.mean"] == pytest.approx((first + ahead) * unit, rel=1e-8, abs=0)
    assert exact["idle_probability"] == pytest.approx(1 - load, rel=1e-8)
    assert exact["in_service@arrival.mean"] == pytest.approx(load, rel=1e-8)
    assert exact["in_queue@arrival.mean"] == pytest.approx(exact["in_queue.mean"] + ahead, rel=1e-8)


def test_a_server_that_takes_up_to_three_at_once_has_a_geometric_queue():
    root = min(r.real for r in np.roots([1, 0, 0, -3, 2]) if abs(r.imag) < 1e-9)  # μ r⁴ - (λ + μ) r + λ = 0
    service = simq.ServiceProcess([[-1]], [[1]], size=simq.FixedSize(3))

    exact = solve(simq.Model(simq.Poisson(2), service_process=service))

    assert exact["in_system"].pmf(range(5)) == pytest.approx((1 - root) * root ** np.arange(5), rel=1e-10)


def test_marks_with_different_batches_act_as_one_law_of_the_size():
    marks = [simq.Mark(["a"], [[0.5]]), simq.Mark(["a", "b", "b"], [[0.25]]), simq.Mark(["b"], [[0.25]])]
    marked = solve(simq.Model(simq.MMAP([[-1]], marks), service_process=SERVICE))
    sized = solve(simq.Model(simq.Poisson(1, size=simq.DiscreteSize([1, 3], [0.75, 0.25])), service_process=SERVICE))

    assert_same_time(marked["waiting_time"], sized["waiting_time"])
    with pytest.raises(simq.Unsupported):
        marked["waiting_time[a].mean"]


def test_unmodulated_geometric_batches_have_a_modified_geometric_queue():
    arrive, serve, theta, phi = 1.0, 3.0, 0.4, 0.2
    ratio = (arrive + theta * serve) / (serve + phi * arrive)
    qbd = modulated_geometric_batches([[-1, 1], [2, -2]], [arrive] * 2, [serve] * 2, [theta] * 2, [phi] * 2)

    exact = solve(simq.Model(qbd=qbd))

    assert exact["decay_rate"] == pytest.approx(ratio, rel=1e-12)
    assert exact["in_system@arrival.pmf(0)"] == pytest.approx(1 - ratio, rel=1e-12)
    assert exact["sojourn_time.sf(1)"] == pytest.approx(math.exp(-serve * (1 - ratio) / (1 - phi * ratio)), rel=1e-12)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"theta": [1, 0]}, "theta: holds 1"),
        ({"phi": [0.1]}, "phi: has size 1"),
        ({"service_rates": [-1, 2]}, "service"),
    ],
)
def test_the_builder_names_a_bad_argument(changes, message):
    good = {"Q": [[-1, 1], [2, -2]], "arrival_rates": [1, 1], "service_rates": [3, 3], "theta": [0, 0], "phi": [0, 0]}

    with pytest.raises(simq.ModelError, match=message):
        modulated_geometric_batches(**good | changes)


def test_a_large_model_without_batches_matches_newtons_method():
    model = random_qbd(3, order=80, batches=False, load=0.95)

    assert pytest.approx(steady_state(model, "algorithm-2").R, rel=1e-10) == steady_state(model).R


@pytest.mark.parametrize("algorithm", ["doubling", "algorithm-2", "algorithm-3"])
@pytest.mark.parametrize("load", [0.01, 0.3, 0.7, 0.999])
@pytest.mark.parametrize("period", [2, 3, 6])
def test_processes_that_stay_in_step_for_ever_are_refused(period, load, algorithm):
    rates = np.diag(np.arange(1.0, period + 1))
    cycle = np.roll(rates, 1, axis=1)
    model = simq.Model(simq.MAP(-load * rates, load * cycle), service_process=simq.ServiceProcess(-rates, cycle))

    with pytest.raises(simq.Unsupported, match="depends on the phase"):
        solve(model, algorithm)["in_system.mean"]


def test_a_queue_that_is_always_even_has_no_decay_rate():
    pairs = simq.FixedSize(2)
    exact = solve(
        simq.Model(simq.Poisson(1, size=pairs), service_process=simq.ServiceProcess([[-2]], [[2]], size=pairs))
    )

    assert exact["in_system"].pmf(range(4)) == pytest.approx([0.5, 0, 0.25, 0], abs=1e-14)
    with pytest.raises(simq.Unsupported, match="periodic"):
        exact["decay_rate"]


def test_a_slightly_wrong_solution_fails_the_self_check():
    blocks = blocks_of(EXAMPLE_1)
    Psi = doubling(blocks, Iteration()).Psi + 1e-6 * np.array([1, -1, 0])

    with pytest.raises(simq.NotConverged):
        SteadyState(blocks, Psi)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (simq.Model(BURSTY, simq.Exponential(9), servers=2), "one server"),
        (simq.Model(BURSTY, simq.Deterministic(0.1)), "phase-type"),
        (simq.Model(simq.Renewal(simq.Deterministic(1)), service_process=SERVICE), "Markovian"),
        (simq.Model(simq.Poisson(1e-6, size=simq.FixedSize(100_000)), service_process=SERVICE), "200,000 phases"),
    ],
)
def test_a_model_out_of_reach_is_refused_with_the_reason(model, reason):
    for entry in (solve, steady_state, as_qbd):
        with pytest.raises(simq.Unsupported, match=reason):
            entry(model)


def test_the_python_entry_refuses_an_unstable_drift():
    with pytest.raises(simq.ModelError, match="unstable"):
        steady_state(random_qbd(1, load=3))


def test_a_slow_service_phase_that_is_left_for_good_leaves_no_trace_in_the_tail():
    service = simq.ServiceProcess([[-0.6, 0], [0, -2]], [[0.59, 0.01], [0, 2]])

    exact = solve(simq.Model(simq.Poisson(1), service_process=service))

    assert exact["decay_rate"] == pytest.approx(0.5, rel=1e-12)
    assert exact["in_system.pmf(299)"] == pytest.approx(0.5**300, rel=1e-10, abs=0)
