import numpy as np
import pytest

import experiments
import simq
from simq import records
from tests.support.queues import deterministic, poisson_queue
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


def test_the_compiled_engine_refuses_by_name_what_it_lacks():
    model = poisson_queue(0.5, deterministic(1), discipline="sharing")

    with pytest.raises(simq.Unsupported, match="compiled engine does not run 'sharing'"):
        simq.simulate(model, engine="compiled")
    assert simq.simulate(model, customers=100).engine == "simpy"
