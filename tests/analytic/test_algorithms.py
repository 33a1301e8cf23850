"""A solution says which algorithm computed a measure, and names no other."""

import pytest

import analytic
import experiments
import simq

MM1 = simq.Model(simq.Poisson(3), simq.Exponential(4))
DM1 = simq.Model({"kind": "renewal", "time": {"kind": "deterministic", "value": 1}}, simq.Exponential(2))
MD1 = simq.Model(simq.Poisson(0.5), simq.Deterministic(1))
LCFS = MM1.replace(discipline="lcfs")


@pytest.mark.parametrize(
    ("model", "asked", "measure", "named"),
    [
        (MD1, "workload:paper", "in_system.pmf(2)", "workload:paper"),
        (MD1, "workload:paper", "in_system.mean", "workload:fft"),
        (MD1, "workload:paper", "in_system.var", "workload:fft"),
        (MD1, "workload:paper", "waiting_time.sf(1)", "workload:fft"),
        (MD1, "workload:paper", "idle_probability", "workload"),
        (MM1, "age-process:paper", "waiting_time.mean", "age-process:paper"),
        (MM1, "age-process:paper", "in_service.mean", "age-process"),
        (MM1, "age-process:paper", "decay_rate", "age-process"),
        (DM1, "age-process:paper", "decay_rate", "age-process:paper"),
        (LCFS, "tree-qbd:paper", "in_system.mean", "tree-qbd:paper"),
        (LCFS, "tree-qbd:paper", "waiting_time.var", "tree-qbd:accelerated"),
        (MM1, "batch-qbd:algorithm-4", "sojourn_time.mean", "batch-qbd:algorithm-4"),
        (MM1, "batch-qbd:algorithm-4", "in_system.mean", "batch-qbd:doubling"),
        (MM1, "batch-qbd:theorem-6", "idle_probability", "batch-qbd:algorithm-2"),
        (MM1, "batch-qbd:paper", "in_system.mean", "batch-qbd:paper"),
        (MM1, "batch-qbd:paper", "waiting_time.mean", "batch-qbd:algorithm-2"),
        (MM1, "group-service:paper", "idle_probability", "group-service:paper"),
        (MM1, "group-service:paper", "load", "group-service"),
    ],
)
def test_a_measure_is_credited_to_the_algorithm_that_computed_it(model, asked, measure, named):
    assert analytic.solve(model, asked).method(measure) == named


def test_the_default_algorithm_is_told_too_and_depends_on_the_arrivals():
    assert [analytic.solve(model).algorithm("waiting_time.mean") for model in (MM1, DM1)] == ["doubling", "newton"]
    assert analytic.solve(MM1).algorithm("load") is None


def test_lumped_classes_do_not_hide_which_algorithm_ran():
    model = MD1.replace(arrivals=simq.Poisson(rates={f"c{k}": 0.02 for k in range(20)}))

    exact = analytic.solve(model, "workload:paper", epsilon=1e-2)

    assert [exact.algorithm(name) for name in ("in_system.pmf(0)", "in_system.mean", "load")] == ["paper", "fft", None]
    assert 1e-4 < 1 - exact["in_system"].bounded_pmf(range(30)).value.sum() < 0.1


def test_a_smaller_epsilon_brings_the_papers_steps_nearer_to_the_truth():
    model = experiments.example("masuyama2003-example-1-p-gd-1")

    for epsilon in (1e-3, 1e-9):
        empty = analytic.solve(model, "workload:paper", epsilon=epsilon)["in_system.pmf(0)"]
        assert epsilon / 1000 < 1 - model.load - empty < 2 * epsilon


@pytest.mark.parametrize(
    ("method", "epsilon", "cause"),
    [(None, 1e-6, "Name that method"), ("workload:paper", 0, "at least 1e-9"), ("workload:paper", "x", "is 'x'")],
)
def test_an_epsilon_that_would_be_ignored_or_cannot_be_met_is_refused(method, epsilon, cause):
    with pytest.raises(simq.ModelError, match=cause):
        analytic.solve(MD1, method, epsilon=epsilon)
