import errno
import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import experiments
import simq
from simq.running.job import Job
from tests.support.command import simq_command, simq_json
from tests.support.processes import SIMQ, started, wait_until
from tests.support.queues import poisson_queue
from tests.support.stations import Vacations

MODEL = poisson_queue(0.6)
RUN = {"measures": ["waiting_time.mean"], "customers": 30_000, "replications": 3}
STORED = Path(__file__).parent / "version-1"


def contents(folder):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir()}


def forbid_simulation(monkeypatch):
    monkeypatch.setattr(Job, "replication", lambda *_: pytest.fail("finished work was done again"))


def trace_model(gaps):
    return simq.Model(simq.Trace(gaps, values="gaps"), simq.Exponential(1.5))


@pytest.mark.parametrize("replications", [1, 3])
@pytest.mark.parametrize("model", [MODEL, trace_model(np.random.default_rng(1).exponential(1.0, 3000))])
def test_a_second_run_recalls_the_seed_and_simulates_nothing(model, replications, tmp_path, monkeypatch):
    first = simq.simulate(model, replications=replications, checkpoint=tmp_path)
    plain = simq.simulate(model, replications=replications, seed=first.seed)
    forbid_simulation(monkeypatch)

    again = simq.simulate(model, replications=replications, checkpoint=tmp_path)

    assert again.to_dict() == first.to_dict() == plain.to_dict()


def test_a_killed_sweep_goes_on_where_it_was(tmp_path):
    MODEL.save(tmp_path / "model.toml")
    folder = tmp_path / "kept"
    loads = ",".join(str(load / 100) for load in range(40, 72, 2))
    sweep = "sweep", tmp_path / "model.toml", "--vary", f"load={loads}", "-m", "sojourn_time.mean", "--customers", 1e6
    with started(*SIMQ, *sweep, "--checkpoint", folder, stdout=subprocess.DEVNULL):
        wait_until(lambda: any(folder.glob("point-*")))
    saved = {file: file.stat().st_mtime_ns for file in folder.glob("point-*")}

    resumed = simq_json(*sweep, "--checkpoint", folder, "--workers", 2)

    assert len(saved) < len(list(folder.glob("point-*"))) == 16
    assert saved == {file: file.stat().st_mtime_ns for file in saved}
    assert resumed == simq_json(*sweep, "--seed", resumed["seed"])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"model": poisson_queue(0.61)}, "another model"),
        ({"measures": ["sojourn_time.mean"]}, "measures"),
        ({"seed": 2}, "seed = 1, not 2"),
        ({"customers": 60_000}, "customers = 30000, not 60000"),
        ({"station": Vacations}, "another station"),
    ],
)
def test_a_checkpoint_of_other_work_is_refused_and_left_alone(change, cause, tmp_path):
    work = {"model": MODEL, "seed": 1, "checkpoint": tmp_path, **RUN}
    simq.simulate(**work)
    before = contents(tmp_path)

    with pytest.raises(simq.ModelError, match=f"is of other work: .*{cause}"):
        simq.simulate(**work | change)
    assert contents(tmp_path) == before


def test_a_trace_may_move_but_not_change(tmp_path):
    for name, last in (("here.csv", 3), ("moved.csv", 3), ("changed.csv", 4)):
        (tmp_path / name).write_text(f"gap\n1\n2\n{last}\n")
    first = simq.simulate(trace_model(tmp_path / "here.csv"), checkpoint=tmp_path / "kept")

    assert simq.simulate(trace_model(tmp_path / "moved.csv"), checkpoint=tmp_path / "kept").seed == first.seed
    with pytest.raises(simq.ModelError, match="other data"):
        simq.simulate(trace_model(tmp_path / "changed.csv"), checkpoint=tmp_path / "kept")


NOTEBOOK = """
PAUSE = {pause}

class Mine(simq.Station):
    def idle(self):
        yield self.env.timeout(sum(PAUSE {sign} 0.5 for _ in range(2)))
"""


@pytest.mark.parametrize("edit", [{"pause": 3}, {"sign": "-"}], ids=["a constant", "the code"])
def test_a_station_that_was_edited_is_another_station(edit, tmp_path):
    def run(**changes):
        names = {"__name__": "__main__", "simq": simq}
        exec(NOTEBOOK.format(**{"pause": 2, "sign": "+"} | changes), names)
        return simq.simulate(MODEL, customers=500, station=names["Mine"], checkpoint=tmp_path).to_dict()

    assert run() == run()
    with pytest.raises(simq.ModelError, match="has been edited"):
        run(**edit)


def with_a_bit_flipped(content):
    at = content.index(b'"seed": ') + 8 if b'"seed": ' in content else len(content) // 3
    return content[:at] + bytes([content[at] ^ 2]) + content[at + 1 :]


@pytest.mark.parametrize("damage", [lambda content: content[:-40], lambda content: b"", with_a_bit_flipped])
@pytest.mark.parametrize("pattern", ["checkpoint.json", "replication-*"])
def test_a_damaged_file_is_reported_by_name(damage, pattern, tmp_path):
    simq.simulate(MODEL, seed=1, checkpoint=tmp_path, **RUN)
    file = min(tmp_path.glob(pattern))
    file.write_bytes(damage(file.read_bytes()))

    with pytest.raises(simq.ModelError, match=f"{file.name} is damaged"):
        simq.simulate(MODEL, checkpoint=tmp_path, **RUN)


def test_a_damaged_replication_ends_a_sweep_instead_of_failing_a_point(tmp_path):
    experiments.sweep(MODEL, {"load": [0.5]}, checkpoint=tmp_path, **RUN)
    next(tmp_path.glob("point-*")).unlink()
    next(tmp_path.glob("replication-*")).write_bytes(b"")

    with pytest.raises(simq.ModelError, match="is damaged"):
        experiments.sweep(MODEL, {"load": [0.5]}, checkpoint=tmp_path, **RUN)


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "checkpoint.json").write_text(json.dumps({"format": "simq-checkpoint", "version": 2}))

    with pytest.raises(simq.ModelError, match="format 2, but this simq reads up to 1"):
        simq.simulate(MODEL, checkpoint=tmp_path)


def test_a_full_disk_loses_nothing_already_saved(tmp_path, monkeypatch):
    folder = tmp_path / "kept"
    sweep = "sweep", "he2012-example-6-1", "--vary", "load=0.3,0.4,0.5", "-m", "load", "--customers", 1e4, "--seed", 1

    def room_for_two_points(descriptor):
        if len(list(folder.glob("point-*"))) == 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as full:
        full.setattr(os, "fsync", room_for_two_points)
        result = simq_command(*sweep, "--checkpoint", folder)
    saved = contents(folder)

    assert (result.exit_code, len(saved)) == (2, 3)
    assert "No space left on device" in result.stderr
    assert simq_json(*sweep, "--checkpoint", folder) == simq_json(*sweep)
    assert saved.items() < contents(folder).items()


def test_replications_stored_in_format_1_still_open(tmp_path, monkeypatch):
    folder = shutil.copytree(STORED / "replications", tmp_path / "kept")
    forbid_simulation(monkeypatch)

    run = simq.simulate(MODEL, "waiting_time.mean", customers=60_000, replications=2, checkpoint=folder)

    assert run.seed == 1
    assert run["waiting_time.mean"].low < 0.6 / (1 - 0.6) < run["waiting_time.mean"].high


@pytest.mark.parametrize("is_new", [True, False], ids=["new", "format 1"])
def test_the_sums_of_other_samplers_are_read_but_never_added_to(is_new, tmp_path, monkeypatch):
    folder = tmp_path if is_new else shutil.copytree(STORED / "replications", tmp_path / "kept")
    work = {"measures": "waiting_time.mean", "customers": 60_000, "replications": 2, "checkpoint": folder}
    first = simq.simulate(MODEL, **work)
    monkeypatch.setattr("simq.parallel.checkpoint.SAMPLERS_VERSION", 2)

    assert simq.simulate(MODEL, **work).to_dict() == first.to_dict()
    min(folder.glob("replication-*")).unlink()
    before = contents(folder)
    with pytest.raises(simq.ModelError, match="samplers of version 1, and this simq has version 2"):
        simq.simulate(MODEL, **work)
    assert contents(folder) == before
    assert json.loads(before["checkpoint.json"])["content"].get("samplers") == (1 if is_new else None)


def test_a_sweep_stored_in_format_1_still_opens(tmp_path, monkeypatch):
    folder = shutil.copytree(STORED / "sweep", tmp_path / "kept")
    forbid_simulation(monkeypatch)

    table = experiments.sweep(MODEL, {"load": [0.3, 0.6]}, "in_system.mean", checkpoint=folder)

    assert list(table.estimate) == pytest.approx([0.3 / 0.7, 0.6 / 0.4], rel=0.1)
    assert table.differences.estimate[0] == pytest.approx(0.6 / 0.4 - 0.3 / 0.7, rel=0.1)


def test_a_comparison_with_other_expected_values_is_judged_as_if_there_were_no_checkpoint(tmp_path):
    run = {"seed": 1, "customers": 2**16}
    sources = [
        {"claims": {"waiting_time.sf(1)": 0.4022}},
        {"claims": {"waiting_time.sf(1)": 0.2}},
        {"claims": {"waiting_time.sf(2)": 0.4022}},
        {"against": poisson_queue(0.5)},
    ]

    for source in sources:
        kept = experiments.compare(MODEL, checkpoint=tmp_path, **source, **run)
        assert kept.to_dict() == experiments.compare(MODEL, **source, **run).to_dict()
