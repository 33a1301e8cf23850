"""Odd input and odd surroundings end in a result or a message, and never in a traceback."""

import copy
import json
import ntpath
import os
import pickle
import signal
import subprocess
import sys

import pytest

import analytic
import experiments
import simq
from tests.support.command import simq_command
from tests.support.queues import exponential, poisson_queue


def run_script(script, **environment):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, env=os.environ | environment)


def nested(depth):
    law = exponential(1)
    for _ in range(depth):
        law = {"kind": "mixture", "probabilities": [1], "parts": [law]}
    return law


def test_a_character_that_the_output_cannot_hold_is_escaped(tmp_path):
    simq.Model(simq.Poisson(rates={"顧客": 0.25, "b": 0.25}), simq.Exponential(1)).save(tmp_path / "model.toml")

    done = run_script(
        f"from experiments.cli import main; main(['solve', {str(tmp_path / 'model.toml')!r}])",
        PYTHONIOENCODING="cp1252",
    )

    assert (done.returncode, rb"waiting_time[\u9867\u5ba2].mean" in done.stdout) == (0, True)


@pytest.mark.parametrize(("library", "argument"), [("click", "examples"), ("numpy", "examples"), ("numpy", "--help")])
def test_ctrl_c_while_a_library_loads_exits_with_130(library, argument):
    done = run_script(f"""if True:
        import signal, sys
        class Finder:
            def find_spec(self, name, *_):
                if name == {library!r}:
                    signal.raise_signal({int(signal.SIGINT)})
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.meta_path.insert(0, Finder())
        from experiments.cli import main
        main([{argument!r}])
    """)

    assert (done.returncode, done.stderr.strip()) == (130, b"simq: interrupted.")


@pytest.mark.parametrize("depth", [79, 300])
def test_tables_nested_past_the_limit_are_refused_however_they_are_built(depth, tmp_path):
    keys = {"arrivals": {"kind": "poisson", "rate": 0.5}, "service": nested(depth)}
    (tmp_path / "model.json").write_text(json.dumps(keys))

    result = simq_command("solve", tmp_path / "model.json")

    assert (result.exit_code, "nested too deeply" in result.stderr, len(result.stderr) < 300) == (2, True, True)
    with pytest.raises(simq.ModelError, match="nested too deeply"):
        simq.Model(**keys)


def test_the_deepest_model_can_be_used():
    law = simq.Exponential(1)
    for _ in range(78):
        law = simq.Mixture([1], [law])
    model = simq.Model(simq.Poisson(0.5), law)

    assert analytic.solve(model)["in_system.mean"] == pytest.approx(1)
    assert simq.simulate(model, "load", seed=1, customers=5000)["load"].estimate == pytest.approx(0.5, rel=0.1)
    assert pickle.loads(pickle.dumps(model)) == copy.deepcopy(model) == simq.from_dict(model.to_dict())


@pytest.mark.parametrize("path", [3, None, b"model.toml", "a\0b", ["model.toml"]])
def test_what_is_no_path_is_refused(path):
    for use in (simq.load, poisson_queue(0.5).save):
        with pytest.raises(simq.ModelError, match="must be text or a path"):
            use(path)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"name": "\ud800"}, "name: .*half of a character"),
        ({"discipline": ["fcfs"]}, "unknown discipline"),
        ({"service": exponential(1e-200)}, "the mean service time is 1e.200, but must be from 1e-100"),
        ({"arrivals": simq.Poisson(1e-200)}, "the arrival rate is 1e-200"),
    ],
)
def test_a_value_that_would_fail_later_is_refused_at_once(keys, message):
    with pytest.raises(simq.ModelError, match=message):
        poisson_queue(0.5).replace(**keys)


def test_a_data_file_on_another_drive_is_saved_with_its_whole_path(tmp_path, monkeypatch):
    (tmp_path / "times.csv").write_text("time\n1\n2\n")
    model = simq.Model(simq.Poisson(0.1), simq.Empirical(tmp_path / "times.csv"))
    relpath = ntpath.relpath
    with monkeypatch.context() as windows:
        windows.setattr("os.path.relpath", lambda *_: relpath("C:/times.csv", "D:/"))
        model.save(tmp_path / "model.toml")

    assert simq.load(tmp_path / "model.toml") == model


def test_in_says_whether_a_result_has_a_measure():
    model = poisson_queue(0.5)
    comparison = experiments.compare(model, "load", seed=1, customers=1000)

    for result in (analytic.solve(model), comparison, comparison.simulation):
        assert [key in result for key in ("load", "lod", "load[x]", 3)] == [True, False, False, False]
        with pytest.raises(simq.ModelError, match="a measure is named by text"):
            result[0]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no device that is always full")
def test_a_full_disk_under_the_output_gives_one_message():
    done = run_script(
        "import os; os.dup2(os.open('/dev/full', os.O_WRONLY), 1)\n"
        "from experiments.cli import main; main(['--version'])"
    )

    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
