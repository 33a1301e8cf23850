import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import psutil
import pytest

import experiments
import simq
from simq.sampling.source import Source
from tests.support.processes import started, wait_until
from tests.support.queues import poisson_queue
from tests.support.stations import Broken, Threshold, Vacations, gated, process_ids

MODEL = poisson_queue(0.6)
GAPS = np.random.default_rng(1).exponential(1.0, 3000)
TRACE = simq.Model(simq.Trace(GAPS, values="gaps"), simq.Exponential(1.5))


@pytest.mark.parametrize(
    ("model", "options"),
    [(MODEL, {}), (MODEL, {"customers": 100_001}), (MODEL, {"customers": 9000, "station": Vacations}), (TRACE, {})],
    ids=["automatic", "fixed", "own station", "trace in memory"],
)
def test_two_workers_give_the_numbers_of_one(model, options):
    one, two = (simq.simulate(model, seed=1, replications=5, workers=count, **options) for count in (1, 2))

    assert two.to_dict() == one.to_dict()


def test_a_stations_parameters_and_quantities_travel_to_workers_and_back():
    station = Threshold.with_parameters(size=3)

    run = simq.simulate(MODEL, "own[line].mean", station=station, customers=400, replications=2, workers=2)

    assert run["own[line].mean"].estimate == pytest.approx(3)


def test_a_comparison_is_the_same_on_workers_and_from_a_checkpoint(tmp_path):
    options = {"measures": "waiting_time.mean", "replications": 3}
    plain = experiments.compare(MODEL, seed=1, **options).to_dict()

    assert plain["verdict"] == "agree"
    assert experiments.compare(MODEL, seed=1, workers=2, checkpoint=tmp_path, **options).to_dict() == plain
    assert experiments.compare(MODEL, checkpoint=tmp_path, **options).to_dict() == plain


@pytest.mark.parametrize("replications", [1, 5], ids=["points are spread", "replications are spread"])
def test_a_sweep_is_the_same_on_workers(replications):
    options = {"seed": 1, "customers": 50_000, "replications": replications}
    one, two = (experiments.sweep(MODEL, {"servers": [1, 2]}, workers=count, **options) for count in (1, 2))

    pd.testing.assert_frame_equal(two, one, check_exact=True)
    pd.testing.assert_frame_equal(two.differences, one.differences, check_exact=True)


def test_the_work_is_done_in_other_processes(tmp_path):
    simq.simulate(MODEL, customers=400, replications=4, workers=2, station=gated(tmp_path))

    assert process_ids(tmp_path)
    assert os.getpid() not in process_ids(tmp_path)


def test_a_station_that_cannot_travel_is_refused_by_name():
    class Locked(simq.Station):
        lock = threading.Lock()

    with pytest.raises(simq.ModelError, match="the station holds something that cannot be sent"):
        simq.simulate(MODEL, customers=400, replications=2, workers=2, station=Locked)


def test_an_error_on_a_worker_arrives_as_itself():
    with pytest.raises(ZeroDivisionError, match="the rule has a bug"):
        simq.simulate(MODEL.replace(servers=2), customers=400, replications=2, workers=2, station=Broken)


SCRIPT = """
import os, pathlib, signal, simq

signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job would ignore Ctrl-C

class Marking(simq.Station):
    def idle(self):
        pathlib.Path(f"{os.getpid()}.pid").touch()
        yield from super().idle()

model = simq.Model(simq.Poisson(0.9), simq.Exponential(1))
try:
    simq.simulate(model, customers=10**12, replications=2, workers=2, station=Marking)
except simq.Interrupted:
    print("interrupted")
"""


def has_ended(process_id):
    try:
        return psutil.Process(process_id).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_workers_that_run_a_station_from_a_script_end_with_the_script(how, tmp_path):
    with started(sys.executable, "-c", SCRIPT, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as script:
        wait_until(lambda: len(process_ids(tmp_path)) == 2)
        if how == "ctrl-c":
            os.killpg(script.pid, signal.SIGINT)
            assert script.communicate(timeout=60) == ("interrupted\n", "")
        else:
            script.kill()

        assert wait_until(lambda: all(map(has_ended, process_ids(tmp_path))))


def test_replications_in_one_process_go_on_from_where_they_were(monkeypatch):
    drawn, draw = [], Source.customers
    monkeypatch.setattr(Source, "customers", lambda source, count: drawn.append(count) or draw(source, count))

    run = simq.simulate(MODEL, "waiting_time.mean", seed=1, replications=2, precision=1e-4, max_customers=2**19)

    assert sum(drawn) == run.customers == 2**19


@pytest.mark.parametrize("model", [MODEL, simq.Network({"desk": simq.Node(MODEL.arrivals, MODEL.service)})])
def test_replications_with_too_many_histograms_are_not_held_at_once(model, monkeypatch):
    monkeypatch.setattr("simq.running.job.MOST_HISTOGRAMS", 1)
    monkeypatch.setattr("simq.running.job.LongRun._in_step", lambda *_: pytest.fail("both were held"))

    assert simq.simulate(model, "sojourn_time.p99", seed=1, replications=2, max_customers=2**15).customers == 2**15
