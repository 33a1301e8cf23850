"""With a real scheduler and real workers, on loopback."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from distributed import Client

import experiments
import simq
from simq.parallel import cluster as cluster_module
from tests.support.command import simq_command
from tests.support.processes import DASK, closed_port, started, wait_until
from tests.support.queues import poisson_queue
from tests.support.stations import Broken, Vacations, gated, process_ids

MODEL = poisson_queue(0.6)
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def quiet(folder):
    return {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def start_scheduler(stack, folder):
    file = folder / "scheduler.json"
    process = stack.enter_context(
        started(*DASK, "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", file, **quiet(folder))
    )
    wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    return process, json.loads(file.read_text())["address"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:
        _, address = start_scheduler(stack, folder)
        client = stack.enter_context(Client(address, set_as_default=False))
        command = *DASK, "worker", address, *LOOPBACK, "--nthreads", 1, "--no-nanny", "--local-directory", folder
        workers = []

        def fill():
            while sum(worker.poll() is None for worker in workers) < 2:
                workers.append(stack.enter_context(started(*command, **quiet(folder))))
            wait_until(lambda: len(client.nthreads()) == 2)

        fill()
        yield SimpleNamespace(address=address, client=client, workers=workers, fill=fill)


def test_a_cluster_gives_the_numbers_of_one_process(cluster):
    trace = simq.Model(simq.Trace(np.random.default_rng(1).exponential(1.0, 3000), values="gaps"), simq.Exponential(2))
    runs = [(MODEL, {}), (MODEL, {"replications": 3}), (MODEL, {"customers": 9000, "station": Vacations}), (trace, {})]
    day = MODEL.replace(servers=simq.Schedule([1, 0, 2], step=5), initial=2)
    runs += [(day, {"by": 4, "replications": 300})]
    tandem = simq.Network({"a": simq.Node.of(MODEL, next="b"), "b": simq.Node.of(MODEL, arrivals=None)})
    runs += [(tandem, {"customers": 900, "replications": 2, "station": {"b": Vacations}})]

    for model, options in runs:
        there = simq.simulate(model, seed=1, scheduler=cluster.address, **options)
        assert there.to_dict() == simq.simulate(model, seed=1, **options).to_dict()


def test_a_sweep_on_a_cluster_is_that_of_one_process(cluster):
    arguments = MODEL, {"load": [0.3, 0.6, 1.2]}, "waiting_time.mean"

    there = experiments.sweep(*arguments, seed=1, scheduler=cluster.address)

    pd.testing.assert_frame_equal(there, experiments.sweep(*arguments, seed=1), check_exact=True)


def test_an_error_on_a_cluster_arrives_as_itself(cluster):
    with pytest.raises(ZeroDivisionError, match="the rule has a bug"):
        simq.simulate(MODEL.replace(servers=2), customers=400, scheduler=cluster.address, station=Broken)


def test_ctrl_c_frees_the_workers_of_a_cluster(cluster, tmp_path, monkeypatch):
    def interrupt_once_both_work(*_):
        wait_until(lambda: len(process_ids(tmp_path)) == 2)
        raise KeyboardInterrupt

    monkeypatch.setattr(cluster_module, "_next_ready", interrupt_once_both_work)
    with pytest.raises(simq.Interrupted):
        simq.simulate(MODEL, customers=10**12, replications=2, scheduler=cluster.address, station=gated(tmp_path))

    assert wait_until(lambda: not any(cluster.client.run(lambda dask_worker: len(dask_worker.active_keys)).values()))


def test_ending_a_worker_in_mid_run_changes_nothing(cluster, tmp_path):
    options = {"seed": 1, "customers": 12_000, "replications": 6}
    cluster.fill()
    (tmp_path / "closed").touch()
    with ThreadPoolExecutor() as pool:
        run = pool.submit(simq.simulate, MODEL, scheduler=cluster.address, station=gated(tmp_path), **options)
        try:
            wait_until(lambda: len(process_ids(tmp_path)) == 2)
            assert cluster.workers[-1].pid in process_ids(tmp_path)
            cluster.workers[-1].kill()
            cluster.workers[-1].wait()
        finally:
            (tmp_path / "closed").unlink()

        assert run.result(timeout=120).to_dict() == simq.simulate(MODEL, engine="simpy", **options).to_dict()


def test_a_cluster_without_workers_warns_and_gives_up_and_so_does_a_lost_one(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(cluster_module, "POLL_SECONDS", 0.05)
    with ExitStack() as stack:
        scheduler, address = start_scheduler(stack, tmp_path)
        monkeypatch.setattr(cluster_module, "SECONDS_WITHOUT_WORKERS", 0.1)
        with pytest.raises(TimeoutError, match=r"has no workers\. Start one with: dask worker"):
            simq.simulate(MODEL, scheduler=address)
        assert "has no workers. Waiting" in caplog.text

        caplog.clear()
        monkeypatch.setattr(cluster_module, "SECONDS_WITHOUT_WORKERS", 60)
        run = stack.enter_context(ThreadPoolExecutor()).submit(simq.simulate, MODEL, scheduler=address)
        wait_until(lambda: "has no workers" in caplog.text)
        scheduler.kill()
        with pytest.raises(ConnectionError, match="went away"):
            run.result(timeout=120)


def test_a_scheduler_that_cannot_be_reached_is_bad_input(monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.3)
    with closed_port() as address:
        result = simq_command("sweep", "he2012-example-6-1", "--vary", "load=0.5", "--scheduler", address)

    assert result.exit_code == 2
    assert f"cannot reach a Dask scheduler at {address}" in result.stderr


def test_an_address_of_an_unknown_kind_is_bad_input():
    with closed_port() as address, pytest.raises(simq.ModelError, match="scheduler: cannot use 'pigeon://"):
        simq.simulate(MODEL, scheduler=address.replace("tcp", "pigeon"))


def test_without_dask_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with closed_port() as address, pytest.raises(simq.Unsupported, match=r'pip install "simq-lab\[cluster\]"'):
        simq.simulate(MODEL, scheduler=address)
