"""One run that is drawn, served and summed side by side."""

import threading
from collections import deque
from contextlib import contextmanager
from itertools import count

import numpy as np
import pytest
import scipy.stats

import simq
from simq import records
from simq.engines.compiled.engine import CompiledEngine
from simq.errors import Unsupported
from simq.estimation.tally import Tallies
from simq.measures import parse
from simq.parallel.threads import made_ahead
from simq.running.job import Job
from simq.running.options import RunOptions
from simq.sampling.source import Source
from tests.support.queues import exponential, poisson_queue

MEASURES = ["sojourn_time.quantile(0.9)", "in_system.mean", "in_queue.var", "utilization", "load"]
QUEUES = {
    "one server": poisson_queue(0.95),
    "several servers": poisson_queue(2.9, servers=3),
    "a line that grows": poisson_queue(3, servers=2),
    "the plain loop": poisson_queue(2, servers=2, patience=exponential(3)),
    "the general kernel": poisson_queue(0.5, feedback=0.3, vacation={"time": exponential(1)}),
}


@pytest.fixture(autouse=True)
def short_blocks_on_two_cores(monkeypatch):
    monkeypatch.setattr("simq.running.job.has_second_core", lambda: True)
    monkeypatch.setattr("simq.running.job.CHUNK", 20)


@pytest.fixture
def helpers(monkeypatch):
    """The threads that are started."""
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda thread: (started.append(thread), start(thread)))
    return started


def job_of(model, workers):
    return Job(model, [parse(name, model) for name in MEASURES], RunOptions(seed=1, customers=2001, workers=workers))


@contextmanager
def always_ahead(items, lead):
    """What a thread does if it is never held up."""

    def late():
        made = deque()
        for item in items:
            made.append(item)
            if len(made) > lead:
                yield made.popleft()
        yield from made

    yield late()


@pytest.mark.parametrize("ahead", [made_ahead, always_ahead])
@pytest.mark.parametrize("name", QUEUES)
def test_the_sums_are_the_same_to_the_last_digit(name, ahead, monkeypatch, helpers):
    monkeypatch.setattr(records, "NEW_ORIGIN_AFTER", 10**11)
    monkeypatch.setattr("simq.running.pipeline.made_ahead", ahead)

    one, two = (list(job_of(QUEUES[name], workers).replication(0)) for workers in (1, 2))

    np.testing.assert_equal(two, one)
    assert bool(helpers) == (ahead is made_ahead)


def test_a_thread_keeps_within_its_lead():
    made = count(1)
    with made_ahead(made, 3) as items:
        assert [next(items) for _ in range(5)] == [1, 2, 3, 4, 5]

    assert next(made) <= 5 + 3 + 1


def test_no_thread_is_left_between_the_stages_of_a_run(helpers):
    stages = job_of(QUEUES["the plain loop"], workers=2).stages()
    next(stages), next(stages)

    assert helpers
    assert not any(thread.is_alive() for thread in helpers)


@pytest.mark.parametrize(
    ("owner", "step", "error", "raised"),
    [
        (Source, "customers", Unsupported("too long"), Unsupported),
        (CompiledEngine, "advance", MemoryError(), MemoryError),
        (Tallies, "add", KeyboardInterrupt(), simq.Interrupted),
    ],
)
def test_an_error_in_any_step_ends_the_run_and_its_threads(owner, step, error, raised, monkeypatch, helpers):
    calls, works = count(), getattr(owner, step)

    def fails_late(*arguments):
        if next(calls) == 70:
            raise error
        return works(*arguments)

    monkeypatch.setattr(owner, step, fails_late)

    with pytest.raises(raised):
        simq.simulate(QUEUES["the plain loop"], "load", seed=1, customers=2000, workers=2)
    assert helpers
    assert not any(thread.is_alive() for thread in helpers)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (QUEUES["one server"], {"station": type("Own", (simq.Station,), {})}),
        (simq.Model(simq.Poisson(0.5), scipy.stats.uniform(0, 2)), {}),
        (simq.Model(qbd=simq.QBD(B=[[2]], L=[[-3]], F=[[1]], L0=[[-1]])), {}),
    ],
    ids=["own station", "SciPy law", "one walk for arrivals and services"],
)
def test_what_is_not_safe_in_a_thread_stays_in_the_callers(model, options, helpers):
    simq.simulate(model, "in_system.mean", seed=1, customers=1000, workers=2, **options)

    assert not helpers


def test_records_and_checkpoints_are_the_same(tmp_path, helpers):
    def run(**options):
        return simq.simulate(QUEUES["several servers"], "in_queue.mean", seed=1, customers=2000, **options)

    plain = run(records=True)

    assert run(records=True, workers=2).records.equals(plain.records)
    assert run(checkpoint=tmp_path, workers=2).to_dict() == run(checkpoint=tmp_path).to_dict() == plain.to_dict()
    assert helpers
