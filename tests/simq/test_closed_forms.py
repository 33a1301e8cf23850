import math

import numpy as np
import pytest
from scipy import stats

import simq
from tests.support.queues import assert_simulation_meets, deterministic, exponential, poisson_queue

LOGNORMAL = {"kind": "lognormal", "mean": 1, "scv": 2}
IN_SIMPY = 2**17


def erlang_b(offered, servers):
    return stats.poisson.pmf(servers, offered) / stats.poisson.cdf(servers, offered)


def test_mm1_meets_its_formulas_in_every_quantity():
    load = 0.6
    assert_simulation_meets(
        poisson_queue(load),
        {
            "load": load,
            "throughput": load,
            "idle_probability": 1 - load,
            "loss_probability": 0,
            "waiting_time.sf(2)": load * math.exp(-0.8),
            "sojourn_time.var": 6.25,
            "service_time.moment(3)": 6,
            "sojourn_time.quantile(0.9)": 2.5 * math.log(10),
            "workload.mean": 1.5,
            "workload.cdf(0)": 0.4,
            "workload.quantile(0.9)": 2.5 * math.log(6),
            "age.cdf(-1)": 0.4 * math.exp(-load),
            "age.mean": 1.5 - 0.4 / load,
            "age.quantile(0.1)": -math.log(4) / load,
            "busy_period.moment(2)": 2 / 0.4**3,
            "idle_period.mean": 1 / load,
            "in_system.var": load / 0.4**2,
            "in_system.quantile(0.9)": 4,
            "in_queue.pmf(0)": 1 - load**2,
            "in_service.mean": load,
            "in_system@arrival.pmf(2)": 0.4 * load**2,
            "in_queue@departure.sf(1)": load**2,
            "batches_in_system.cdf(1)": 1 - load**2,
            "queue_string.pmf(customer)": 0.4 * load**2,
        },
    )


def test_several_servers_meet_erlang_c():
    blocked = erlang_b(4, 5)
    waits = blocked / (1 - 0.8 * (1 - blocked))

    assert_simulation_meets(
        poisson_queue(4, servers=5),
        {"waiting_time.sf(0)": waits, "waiting_time.mean": waits, "waiting_time.quantile(0.99)": math.log(100 * waits)},
        customers=2**22,
    )


@pytest.mark.parametrize(("discipline", "factor"), [("fcfs", 1), ("lcfs", 1 / (1 - 0.6)), ("random", 1 / (1 - 0.3))])
def test_the_second_moment_of_the_wait_depends_on_the_order_of_service(discipline, factor):
    expected = {"waiting_time.mean": 1.5, "waiting_time.moment(2)": factor * 2 * 0.6 / 0.4**2}

    assert_simulation_meets(poisson_queue(0.6, discipline=discipline), expected, customers=2**22)


def test_erlang_a_with_finite_room():
    n = np.arange(9)
    weights = np.cumprod(np.append(1, 4 / (np.minimum(n, 3) + 0.5 * np.maximum(n - 3, 0))[1:]))
    p = weights / weights.sum()

    assert_simulation_meets(
        poisson_queue(4, servers=3, capacity=8, patience=exponential(2)),
        {
            "loss_probability": p[8],
            "abandon_probability": 0.5 * p @ np.maximum(n - 3, 0) / 4,
            "in_system.mean": p @ n,
            "in_system@arrival.pmf(8)": p[8],
            "throughput": p @ np.minimum(n, 3),
            "load": 4 / 3,
        },
    )


def test_erlang_b_does_not_depend_on_the_service_law():
    assert_simulation_meets(poisson_queue(4, LOGNORMAL, servers=5, capacity=5), {"loss_probability": erlang_b(4, 5)})


@pytest.mark.parametrize("discipline", ["sharing", "lcfs-resume"])
def test_sharing_and_lcfs_resume_have_a_geometric_count_under_any_service_law(discipline):
    expected = {"in_system.pmf(0)": 0.5, "in_system.pmf(2)": 0.125, "sojourn_time.mean": 2, "waiting_time.mean": 0}

    assert_simulation_meets(poisson_queue(0.5, LOGNORMAL, discipline=discipline), expected, IN_SIMPY, widest=0.15)


def test_sharing_between_two_servers_has_the_count_of_mm2():
    model = poisson_queue(1, deterministic(1), discipline="sharing", servers=2)

    assert_simulation_meets(model, {"in_system.mean": 4 / 3, "idle_probability": 1 / 3}, IN_SIMPY)


def test_priority_means_meet_cobhams_formula():
    classes = {"low": {"service": LOGNORMAL, "priority": 5}, "high": {"service": deterministic(0.5), "priority": -1}}
    residual = (0.4 * 3 + 0.6 * 0.25) / 2

    assert_simulation_meets(
        poisson_queue({"low": 0.4, "high": 0.6}, classes=classes, discipline="priority"),
        {"waiting_time[high].mean": residual / 0.7, "waiting_time[low].mean": residual / 0.7 / 0.3},
    )


def test_the_top_class_under_preemption_sees_three_servers_of_its_own():
    model = poisson_queue({"top": 1.5, "other": 0.6}, servers=3, discipline="priority-resume")
    waits = erlang_b(1.5, 3) / (1 - 0.5 * (1 - erlang_b(1.5, 3)))

    assert_simulation_meets(
        model, {"waiting_time[top].sf(0)": waits, "sojourn_time[top].mean": 1 + waits / 1.5}, IN_SIMPY
    )


def test_geometric_batches_meet_the_bulk_queue_formulas_however_they_are_written():
    expected = {
        "in_system.mean": 3,
        "waiting_time[batch].mean": 3,
        "sojourn_time[batch].mean": 5,
        "waiting_time.mean": 4,
    }
    for arrivals in (
        simq.Poisson(0.3, size=simq.GeometricSize(2)),
        simq.Poisson(0.3, size=simq.PhaseTypeSize([1], [[0.5]])),
        simq.MAP([[-0.3]], [[0.3]], X=[[0.5]], Y=[[0.5]]),
        simq.Superposition([simq.Poisson(rate, size=simq.GeometricSize(2)) for rate in (0.05, 0.25)]),
    ):
        assert_simulation_meets(simq.Model(arrivals, simq.Exponential(1)), expected)


@pytest.mark.parametrize(
    "law",
    [
        simq.Erlang(3, mean=1),
        simq.Hyperexponential([0.9, 0.1], [2, 0.2]),
        simq.Uniform(1, 2, mean=1),
        simq.PhaseType([0.4, 0.6], [[-2, 1], [1, -5]]),
        simq.Gamma(0.5, scale=2),
        simq.Weibull(1.5, mean=1),
        simq.Lognormal(mu=-0.5, sigma=0.6),
        simq.Pareto(6, 0.8),
        simq.Discrete([0, 1, 3], [0.3, 0.5, 0.2]),
        simq.Mixture([0.3, 0.7], [simq.Deterministic(4), simq.Exponential(2)], mean=1),
        stats.triang(0.2, scale=2),
        stats.poisson(1),
    ],
)
def test_every_law_is_drawn_so_that_pollaczek_khinchine_holds(law):
    model = simq.Model(simq.Poisson(0.5), law)
    mean, square = model.service.mean(), model.service.moment(2)

    assert_simulation_meets(model, {"service_time.mean": mean, "waiting_time.mean": square / (4 - 2 * mean)}, 2**19)


def test_a_service_batch_is_drawn_to_its_end_even_if_the_queue_empties():
    """Long batches end in the slow phase. Cut short, they would leave the server in the fast one."""
    S0, S1 = np.diag([-4.0, -1.0]), np.array([[4.0, 0], [1, 0]])
    X, Y = np.array([[0.8, 0], [0, 0]]), np.array([[0, 0.2], [0, 1]])
    # Every event then comes at rate 1 and serves up to a geometric number, so the count is geometric. Its ratio r
    # balances the flow across a level: 0.5 = r / (1 - 0.8 r).
    ratio = 0.5 / 1.4
    expected = {"in_system.mean": ratio / (1 - ratio), "idle_probability": 1 - ratio}
    process = simq.Model(simq.Poisson(0.5), service_process=simq.ServiceProcess(S0, S1, X=X, Y=Y))
    whole = simq.Model(qbd=simq.QBD(-0.5 * np.eye(2), S0 - 0.5 * np.eye(2), 0.5 * np.eye(2), S1, XS=X, YS=Y))

    assert_simulation_meets(process, expected, widest=0.03)
    assert_simulation_meets(whole, expected, widest=0.03)


def test_groups_of_exactly_two_make_an_erlang_arrival_queue():
    """Pairs arrive as an Erlang-2 process, so a pair finds the server busy with the root of E2/M/1."""
    model = poisson_queue(1, group_service={"min_size": 2, "times": [exponential(1)]})
    busy = (3 - 5**0.5) / 2

    assert_simulation_meets(model, {"waiting_time.mean": 0.5 + busy / (1 - busy), "load": 0.5, "service_time.mean": 1})


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_customers_with_no_patience_at_all_leave_as_often_as_erlang_b_says(engine):
    model = poisson_queue(2, servers=2, patience=deterministic(0))

    assert_simulation_meets(model, {"abandon_probability": 0.4}, customers=2**15, engine=engine)
