import tracemalloc

import numpy as np
import pytest

import experiments
import simq
from simq import records
from tests.support.queues import deterministic, lattice, poisson_queue
from tests.support.random_models import random_model, run_engine

BLOCKS, OTHER_BLOCKS = [700, 1, 799], [3, 1100, 397]


def assert_equal_records(model):
    for ours, theirs in zip(
        run_engine(model, "compiled", BLOCKS), run_engine(model, "simpy", OTHER_BLOCKS), strict=True
    ):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("service", ["classes", "group_service", "service_process"])
@pytest.mark.parametrize("discipline", ["fcfs", "lcfs", "priority", "random"])
def test_the_engines_give_equal_records_with_ties_batches_and_several_servers(discipline, service):
    for seed in range(12):
        assert_equal_records(random_model(seed, discipline, service))


@pytest.mark.parametrize(
    "name",
    ["he2012-example-6-1", "horvath2016-example-7-1", "horvath2016-example-7-2", "chakravarthy2022-example-1-pca"],
)
def test_the_engines_give_equal_records_on_the_papers_models(name):
    assert_equal_records(experiments.example(name))


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_moving_the_origin_of_time_changes_nothing(monkeypatch, engine):
    model = random_model(3, "fcfs").replace(servers=1, capacity=9)
    measures = ["waiting_time[batch].mean", "busy_period.mean", "age.mean", "batches_in_queue.mean", "workload.mean"]
    before = simq.simulate(model, measures, seed=1, customers=5000, engine=engine, records=True)
    monkeypatch.setattr(records, "NEW_ORIGIN_AFTER", 10**9)

    after = simq.simulate(model, measures, seed=1, customers=5000, engine=engine, records=True)

    assert after.to_dict() == before.to_dict()
    assert after.records.equals(before.records)


def test_a_seed_gives_the_same_numbers_with_either_engine():
    model = random_model(5, "lcfs")
    runs = [simq.simulate(model, seed=7, customers=40_000, engine=name) for name in ("compiled", "simpy")]

    assert runs[0].to_dict()["results"] == runs[1].to_dict()["results"]


@pytest.mark.parametrize("step", [0.1, 1 / 3, 2 / 7])
def test_times_on_a_lattice_tie_exactly(step):
    arrivals = simq.Renewal(simq.Deterministic(3 * step), size=simq.FixedSize(3))
    model = simq.Model(arrivals, simq.Deterministic(step), capacity=3)

    run = simq.simulate(model, ["loss_probability", f"waiting_time.cdf({step})"], seed=1, customers=3 * 2**16)

    assert [found.estimate for found in run.values()] == pytest.approx([0, 2 / 3], abs=1e-4)
    assert run["loss_probability"].estimate == 0


@pytest.mark.parametrize("keys", [{"discipline": "sharing"}, {"discipline": "srpt"}, {"feedback": 0.2}])
def test_auto_takes_the_compiled_engine_for_rules_preemption_and_sharing(keys):
    assert simq.simulate(poisson_queue(0.5, deterministic(1), **keys), customers=100).engine == "compiled"


def test_dropping_the_deadlines_of_those_who_were_served_changes_no_record():
    model = poisson_queue(1.8, lattice(0.5, 1.5), servers=2, patience=lattice(1, 2, 3, 1e6))

    for engine in ("compiled", "simpy"):
        in_small_blocks, at_once = run_engine(model, engine, [10] * 150), run_engine(model, engine, [1500])
        for ours, theirs in zip(in_small_blocks, at_once, strict=True):
            np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize(("engine", "customers"), [("compiled", 100_000), ("simpy", 2000)])
def test_memory_does_not_grow_with_the_run_under_a_patience_that_never_ends(engine, customers, monkeypatch):
    monkeypatch.setattr("simq.running.job.CHUNK", 500)  # so that both runs have blocks of one size

    def peak(customers):
        tracemalloc.start()
        simq.simulate(poisson_queue(0.5, patience=deterministic(1e9)), "load", customers=customers, engine=engine)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(10)

    assert peak(3 * customers) < 1.5 * peak(customers)


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs"])
def test_the_records_are_equal_when_many_deadlines_go_stale(discipline):
    model = poisson_queue(30, lattice(1, 2), servers=45, patience=lattice(0, 0.25, 40), discipline=discipline)

    for ours, theirs in zip(run_engine(model, "compiled", [700, 800]), run_engine(model, "simpy", [1500]), strict=True):
        np.testing.assert_array_equal(ours, theirs)
