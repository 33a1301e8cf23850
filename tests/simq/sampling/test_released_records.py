"""A seed keeps giving the customers that it gave in release 1.0.0, which wrote released-records.json.

A change that fails these tests breaks that promise. If it must be made, raise `simq.sampling.SAMPLERS_VERSION`.
"""

import json
from pathlib import Path

import pytest

import simq
from simq.model.queue import PREEMPTIVE
from simq.running.job import Job
from simq.running.options import RunOptions
from simq.sampling import SAMPLERS_VERSION
from tests.support.seeded_models import CUSTOMERS, MODELS, record_sums
from tests.support.stations import RELEASED_RULES

RELEASED = json.loads((Path(__file__).parent / "released-records.json").read_text())
RUNS = [(name, "simpy") for name in MODELS] + [(name, "compiled") for name in MODELS if name not in PREEMPTIVE]


@pytest.mark.parametrize(("name", "engine"), RUNS)
def test_a_seed_gives_the_released_records(name, engine):
    assert record_sums(simq.from_dict(MODELS[name]), engine=engine) == pytest.approx(RELEASED[engine][name], rel=1e-8)


@pytest.mark.parametrize("name", [name for name in MODELS if name in PREEMPTIVE])
def test_the_compiled_engine_gives_the_records_that_only_simpy_could_in_the_release(name):
    found = record_sums(simq.from_dict(MODELS[name]), engine="compiled", customers=CUSTOMERS["simpy"])

    assert found == pytest.approx(RELEASED["simpy"][name], rel=1e-8)


@pytest.mark.parametrize("name", ["geometric batches", "group service", "patience and a capacity", "priority-resume"])
@pytest.mark.parametrize("station", RELEASED_RULES)
def test_a_rule_of_ones_own_gives_the_released_records(station, name):
    found = record_sums(simq.from_dict(MODELS[name]).replace(servers=3), station=station)

    assert found == pytest.approx(RELEASED["stations"][station.__name__][name], rel=1e-8)


def test_replications_draw_the_released_customers():
    model = simq.from_dict(MODELS["fcfs"])
    job = Job(model, [], RunOptions(seed=2**40, customers=300, replications=3), attempt=1)
    gaps = []

    list(job.replication(2, keep=lambda records: gaps.extend(records.customers.gaps)))

    assert sum(gaps) == pytest.approx(RELEASED["replication"], rel=1e-8)


def test_the_records_are_those_of_the_samplers_that_checkpoints_name():
    assert RELEASED["samplers"] == SAMPLERS_VERSION
