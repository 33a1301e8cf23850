"""The general kernel at its limits: long times, the end of a run, and runs that would not end."""

import random

import numba
import numpy as np
import pytest

import simq
from simq import records
from simq.engines.compiled.general import storage
from simq.engines.compiled.general.fields import Fields
from simq.engines.compiled.general.rules.sharing import divide
from simq.engines.compiled.general.station import CUSTOMER
from simq.engines.compiled.general.views import STATION_ADDRESSES, station_at
from simq.engines.contract import PARTS
from tests.support.check_pairs import check_engines
from tests.support.feature_pairs import covering_models
from tests.support.queues import deterministic, exponential, lattice, poisson_queue

ALWAYS_BACK = {"patience": lattice(1, 4), "retrial": {"time": lattice(1, 2), "after": ["abandoned"]}}


def test_moving_the_origin_of_time_changes_no_record(monkeypatch):
    monkeypatch.setattr(records, "NEW_ORIGIN_AFTER", 10**9)

    for model in covering_models():
        assert check_engines(model, customers=120).arrivals[-1] > 10**10


@pytest.mark.parametrize(
    "keys",
    [
        {"service": None, "group_service": {"min_size": 3, "times": [deterministic(1)] * 2}},
        {"service": None, "group_service": {"wanted_size": 3, "times": [deterministic(1)] * 3}},
        {"servers": 2, "service": deterministic(0.25), "setup": {"threshold": 3, "delay": lattice(0, 0.25)}},
    ],
)
def test_a_run_ends_alike_where_the_last_customers_would_give_up_and_come_back_for_ever(keys):
    keys = {"arrivals": {"kind": "renewal", "time": lattice(1, 2)}, "service": deterministic(1)} | ALWAYS_BACK | keys
    model = simq.from_dict({key: value for key, value in keys.items() if value})

    runs = [check_engines(model, seed, customers=40) for seed in range(8)]

    assert min(len(run.leavers) for run in runs) < 40


@pytest.mark.parametrize("discipline", ["sharing", "srpt", "lcfs-resume"])
def test_the_engines_agree_where_services_last_many_ticks(discipline):
    rare_and_long = {"kind": "discrete", "values": [1 / 3, 1e6], "probabilities": [0.99, 0.01]}
    classes = {"a": {"service": rare_and_long}, "b": {"service": exponential(0.01)}}

    run = check_engines(
        poisson_queue({"a": 1, "b": 1}, classes=classes, servers=2, discipline=discipline), customers=2000
    )

    assert run.services.max() * float(PARTS) > 2.0**80


def test_sharing_divides_exactly_beyond_64_bits():
    lots = random.Random(1)
    for _ in range(2000):
        factor, divisor = lots.getrandbits(lots.randint(1, 60)), lots.randint(PARTS // 4, PARTS)
        term = lots.randint(-PARTS, PARTS)
        with np.errstate(over="ignore"):
            assert divide(factor, PARTS, term, divisor) == divmod(factor * PARTS + term, divisor)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"vacation": {"time": deterministic(1e-7)}}, "vacations, set-ups, breakdowns, retries or feedbacks for each"),
        ({"breakdown": {"uptime": exponential(1e-3), "repair": exponential(1e-4)}}, "too many to keep"),
    ],
)
def test_a_run_of_endless_detours_is_refused(keys, cause):
    with pytest.raises(simq.Unsupported, match=cause):
        simq.simulate(poisson_queue(0.5, **keys), "in_system.mean", customers=20_000, seed=1, engine="compiled")


@pytest.mark.filterwarnings("ignore:the model is unstable")
def test_a_queue_that_would_fill_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(storage, "MOST_SLOTS", 1024)

    with pytest.raises(simq.Unsupported, match="1,024 customers are present at once"):
        simq.simulate(poisson_queue(2, discipline="srpt"), "in_system.mean", customers=10_000, seed=1)


def test_bounds_checks_see_both_ends_of_a_table(monkeypatch):
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    read = numba.njit(lambda station, row: station_at(station).slots[row].ticket)
    fields = Fields(np.zeros(1, STATION_ADDRESSES))
    fields.put(slots=np.zeros(2, CUSTOMER))
    fields.slots["ticket"], station = [5, 7], fields.rows[0]

    assert [read(station, 0), read(station, 1)] == [5, 7]
    for row in (-1, 2):
        with pytest.raises(IndexError):
            read(station, row)
