import csv
import json
import math

import numpy as np
import pandas as pd
import pytest

import experiments
import simq
from experiments.sweeping.tasks import PointTask
from tests.support.command import simq_command, simq_json
from tests.support.queues import exponential, poisson_queue
from tests.support.stations import Broken

MODEL = poisson_queue(0.6)
WAIT = "waiting_time.mean"


@pytest.fixture
def file(tmp_path):
    MODEL.save(tmp_path / "model.toml")
    return tmp_path / "model.toml"


def test_a_sweep_over_load_follows_the_mm1_formula():
    loads = np.array([0.3, 0.5, 0.7])

    table = experiments.sweep(MODEL, {"load": loads}, ["in_system.mean", WAIT], seed=1, confidence=0.9999)

    assert isinstance(table, pd.DataFrame)
    assert " ".join(table.columns) == "load measure exact method estimate low high resolved reason customers engine"
    counts = table[table.measure == "in_system.mean"]
    assert list(counts.exact) == pytest.approx(loads / (1 - loads))
    assert (counts.resolved & (counts.low < counts.exact) & (counts.exact < counts.high)).all()
    assert table.differences is None


def test_a_point_is_the_simulation_of_its_model_with_the_same_seed():
    table = experiments.sweep(MODEL, {"servers": [1, 2, 3]}, WAIT, customers=20_000)

    alone = simq.simulate(MODEL.replace(servers=2), WAIT, seed=table.seed, customers=20_000)

    assert table.estimate[1] == alone[WAIT].estimate


def test_shared_random_numbers_make_a_short_curve_rise_at_every_step():
    table = experiments.sweep(MODEL, {"load": np.linspace(0.7, 0.701, 8)}, WAIT, seed=1, customers=5000)

    assert (np.diff(table.estimate) > 0).all()


def test_unstable_unsound_and_failing_points_get_their_reasons_and_stop_nothing():
    model = poisson_queue(1.5)

    table = experiments.sweep(model, {"servers": [0, 1, 2, 3]}, WAIT, seed=1, customers=2000, station=Broken)

    assert list(table.estimate.notna()) == [False, False, False, True]
    assert table.exact.isna().all()
    for reason, cause in zip(table.reason, ["whole number from 1", "unstable", "ZeroDivisionError"], strict=False):
        assert cause in reason


def test_a_point_that_crashed_is_not_kept_in_a_checkpoint(tmp_path):
    experiments.sweep(MODEL, {"servers": [1, 2, 3]}, WAIT, customers=500, station=Broken, checkpoint=tmp_path)

    assert len(list(tmp_path.glob("point-*"))) == 2


def test_a_measure_that_one_point_lacks_leaves_the_other_rows_alone():
    table = experiments.sweep(MODEL, {"servers": [1, 2]}, ["age.mean", "load"], seed=1, customers=5000)

    assert list(table.estimate.notna()) == [True, True, False, True]
    assert "age needs one FCFS server" in table.reason[2]


def test_a_run_that_stops_at_its_budget_says_so():
    table = experiments.sweep(MODEL, {"load": [0.99]}, WAIT, seed=1, max_customers=20_000)

    assert not table.resolved[0]
    assert table.notes[0].startswith("At load = 0.99, the run stopped at max-customers")


def test_ctrl_c_gives_the_points_so_far(monkeypatch):
    run = PointTask.__call__

    def interrupt_at_the_third(task, report):
        if task.models[0].servers == 3:
            raise KeyboardInterrupt
        return run(task, report)

    monkeypatch.setattr(PointTask, "__call__", interrupt_at_the_third)
    with pytest.raises(simq.Interrupted) as stop:
        experiments.sweep(MODEL, {"servers": [1, 2, 3, 4]}, WAIT, customers=1000)

    assert list(stop.value.result.servers) == [1, 2]


def test_curves_have_a_band_for_each_value_of_the_other_key():
    table = experiments.sweep(MODEL, {"servers": [1, 2], "load": [0.3, 0.4, 0.5]}, WAIT, seed=1, customers=100_000)

    (axes,) = table[table.servers == 1].curves()[WAIT].axes

    assert axes.get_xlabel() == "load"
    assert list(axes.lines[0].get_ydata()) == pytest.approx([load**2 / (1 - load) / 0.6 for load in (0.3, 0.4, 0.5)])
    assert axes.collections[0].get_paths()[0].vertices[:, 1].max() == table.high[2]
    assert len(table.curves()[WAIT].axes[0].collections) == 2 * len(axes.collections)
    assert table.curves("servers")[WAIT].axes[0].get_xlabel() == "servers"


def test_the_command_gives_each_row_its_point_and_pairs_two_points(file):
    found = simq_json("sweep", file, "--vary", "discipline=fcfs,lcfs", "-m", WAIT, "--seed", 1)

    assert [row["point"] for row in found["results"]] == [{"discipline": "fcfs"}, {"discipline": "lcfs"}]
    assert found["customers"] == sum(row["customers"] for row in found["results"])
    assert (found["seed"], found["engine"], found["baseline"]) == (1, "compiled", {"discipline": "fcfs"})
    assert found["differences"][0]["paired"]
    assert found["differences"][0]["exact"] == pytest.approx(0, abs=1e-9)


def test_values_on_the_command_line_are_read_as_in_a_model_file(file):
    laws = 'service={kind="pareto",shape=1.5,scale=0.1},{"kind":"deterministic","value":1}'
    found = simq_json("sweep", file, "--vary", laws, "--vary", "capacity=none", "-m", WAIT, "--customers", 1000)

    assert found["results"][1]["point"] == {"service": {"kind": "deterministic", "value": 1}, "capacity": None}
    assert [row["exact"] for row in found["results"]] == ["inf", pytest.approx(0.6 / (2 * 0.4))]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--vary", "servrs=1,2"], "Did you mean 'servers'"),
        (["--vary", "servers"], "must read KEY=V1,V2"),
        (["--vary", "servers=1,,2"], "must read KEY=V1,V2"),
        (["--vary", "servers=1", "--vary", "servers=2"], "twice"),
        (["--vary", "servers=1,2", "-m", "wait.mean"], "unknown quantity"),
        (["--vary", "servers=1,2", "--engine", "fast"], "'compiled'"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, cause, file, tmp_path):
    result = simq_command("sweep", file, *arguments, "--checkpoint", tmp_path / "kept")

    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
    assert not (tmp_path / "kept").exists()


def test_users_text_stays_text_in_the_terminal_and_in_every_file(tmp_path):
    names = "<b>$x$", "=1*2"
    model = poisson_queue(dict.fromkeys(names, 0.2), classes={name: {"service": exponential(1)} for name in names})
    model.save(tmp_path / "model.toml")
    vary = "--vary", "classes.=1*2.service.mean=1,2", "--vary", "name==1*2,<b>$x$"
    measure, out = "waiting_time[<b>$x$].mean", tmp_path / "out"

    result = simq_command(
        "sweep", tmp_path / "model.toml", *vary, "-m", measure, "--customers", 1000, "--paired", "--out", out
    )

    assert measure in result.stdout
    rows = list(csv.DictReader((out / "results.csv").read_text().splitlines()))
    assert [row["name"] for row in rows[:2]] == ["'=1*2", "<b>$x$"]
    assert float(rows[0]["exact"]) == pytest.approx(0.4 / 0.6)
    assert len(json.loads((out / "results.json").read_text())["differences"]) == 3
    page, (drawing,) = (out / "index.html").read_text(), (out / "figures").glob("waiting*.svg")
    assert "<b>$x$" not in page
    assert "waiting_time[&lt;b&gt;$x$].mean" in page
    assert "mean wait of class &lt;b&gt;$x$" in drawing.read_text()


def test_an_infinite_value_is_a_number_in_the_table_and_no_harm_to_the_page(tmp_path):
    model = poisson_queue(0.1, {"kind": "pareto", "shape": 3, "scale": 1})

    table = experiments.sweep(model, {"service.shape": [1.5, 3]}, WAIT, seed=1, customers=1000)
    table.save(tmp_path)

    assert table.exact[0] == math.inf
    assert "experiments.sweep(model, {&#39;service.shape&#39;: [1.5, 3]}" in (tmp_path / "index.html").read_text()


def test_a_point_that_a_solver_proves_unstable_is_not_simulated():
    """The load is only 0.5, but the server leaves for a long vacation after every service."""
    one = exponential(1)
    model = poisson_queue(0.5, capacity=1, retrial={"time": one}, vacation={"time": exponential(10)})
    assert model.stability.state == "unknown"

    table = experiments.sweep(model, {"retrial.policy": ["each", "head"]}, WAIT, seed=1)

    assert table.customers.tolist() == [0, 0]
    assert all("the model is unstable: its Markov chain" in reason for reason in table.reason)
