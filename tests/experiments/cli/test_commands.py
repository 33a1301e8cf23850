import subprocess
import sys

import pytest

import simq
from tests.support.command import simq_command, simq_json
from tests.support.queues import poisson_queue

HE = "he2012-example-6-1"


@pytest.fixture
def saved(tmp_path):
    def save(model, name="model.toml"):
        model.save(tmp_path / name)
        return tmp_path / name

    return save


def test_solve_gives_rows_in_the_order_and_spelling_asked():
    rows = simq_json("solve", HE, "-m", "waiting_time[ 1 ].mean", "-m", "load", "--method", "workload")["results"]

    assert rows == [
        {"measure": "waiting_time[ 1 ].mean", "exact": pytest.approx(2.879665043), "method": "workload"},
        {"measure": "load", "exact": pytest.approx(0.7776), "method": "workload"},
    ]


def test_an_infinite_moment_is_written_inf(saved):
    model = saved(poisson_queue(0.3, {"kind": "pareto", "shape": 1.5, "mean": 1}))

    assert simq_json("solve", model, "-m", "waiting_time.mean")["results"][0]["exact"] == "inf"


def test_simulate_gives_the_facts_of_the_run_and_a_reason_for_what_it_cannot_give():
    result = simq_json("simulate", HE, "-m", "load", "-m", "decay_rate", "--seed", 5, "--customers", "2^18")

    assert (result["seed"], result["customers"], result["engine"]) == (5, 2**18, "compiled")
    assert result["results"][0]["low"] < result["results"][0]["estimate"] < result["results"][0]["high"]
    assert (result["results"][1]["estimate"], result["results"][1]["reason"]) == (None, "decay_rate is exact only")


def test_compare_fits_one_screen():
    result = simq_command("compare", "he2000-example-5-1", "--seed", 1)

    assert result.exit_code == 0
    assert "Verdict: agree" in result.stdout
    assert len(result.stdout.splitlines()) <= 23
    assert max(map(len, result.stdout.splitlines())) <= 80


def test_the_exit_status_of_compare_is_its_verdict(saved, tmp_path):
    model = saved(poisson_queue(1, {"kind": "erlang", "stages": 5, "mean": 0.5}))
    for value, status in (("0.3000", 0), ("0.3447", 1)):
        (tmp_path / "claims.csv").write_text(f"measure,value\nwaiting_time.mean,{value}\n")

        assert simq_command("compare", model, "--claims", tmp_path / "claims.csv", "--seed", 1).exit_code == status
    assert simq_json("compare", model, "--customers", 1000, status=3)["verdict"] == "inconclusive"


def test_an_unstable_model_runs_only_under_simulate_with_a_fixed_length(saved):
    model = saved(poisson_queue(1.25))
    for command in ("solve", "simulate", "compare"):
        result = simq_command(command, model)
        assert (result.exit_code, "load is 1.25" in result.stderr) == (2, True)

    result = simq_command("simulate", model, "--customers", 1000, "--json")

    assert (result.exit_code, "warning: the model is unstable" in result.stderr) == (0, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "he2012-exampel-6-1"], "Did you mean 'he2012-example-6-1'"),
        (["solve", "missing.toml"], "missing.toml: cannot read the file"),
        (["solve", HE, "-m", "wating_time.mean"], "Did you mean 'waiting_time'"),
        (["solve", HE, "-m", "waiting_time"], "add a statistic"),
        (["solve", HE, "--method", "age-proces"], "Did you mean 'age-process'"),
        (["solve", HE, "--method", "tree-qbd"], "tree-qbd does not cover this model: it needs the discipline lcfs"),
        (["simulate", HE, "--customers", "many"], "not a number"),
        (["simulate", HE, "--records", "no/such/folder.csv"], "No such file"),
        (["simulat"], "Did you mean 'simulate'"),
    ],
)
def test_bad_input_exits_with_2_and_prints_only_a_message(arguments, message):
    result = simq_command(*arguments)

    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_model_out_of_reach_lists_each_methods_reason_on_request(saved):
    result = simq_command(
        "solve", saved(poisson_queue(1, {"kind": "uniform", "low": 0, "high": 1}, servers=2)), "--why"
    )

    assert result.exit_code == 2
    assert all(words in result.stderr for words in ("age-process: ", "impatience: ", "simq simulate"))


def test_a_fault_of_our_own_exits_with_70(monkeypatch):
    monkeypatch.setattr("analytic.solve", lambda *_: 1 / 0)

    assert simq_command("solve", HE).exit_code == 70


def test_ctrl_c_shows_the_results_so_far_and_exits_with_130(monkeypatch):
    def interrupted(*arguments, **options):
        raise simq.Interrupted(finished)

    finished = simq.simulate(poisson_queue(0.5), seed=1, customers=1000)
    monkeypatch.setattr("simq.running.simulate.simulate", interrupted)

    assert simq_json("simulate", HE, status=130)["customers"] == 1000


def test_a_printed_example_is_a_model_file(tmp_path):
    assert HE in simq_command("examples").stdout
    (tmp_path / "copy.toml").write_text(simq_command("examples", HE).stdout)

    assert simq.load(tmp_path / "copy.toml").load == pytest.approx(0.7776)


def test_solving_loads_no_heavy_library():
    script = (
        f"import sys; from experiments.cli import main; main(['solve', '{HE}'], standalone_mode=False);"
        "heavy = {'pandas', 'matplotlib', 'numba', 'simpy', 'scipy.stats', 'scipy.optimize', 'dask'};"
        "sys.exit(', '.join(heavy & sys.modules.keys()) or 0)"
    )

    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)

    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize(
    "command",
    [
        "solve",
        "simulate --customers 100",
        "compare --customers 100",
        "sweep --vary servers=1,2 --exact-only",
        "size --target waiting_time.mean<=9",
    ],
)
def test_every_command_repeats_once_what_was_wrong_with_a_fit(command, saved):
    model = simq.Model(simq.Poisson(0.5), simq.Exponential(1), warnings=["The rate drifts."])

    assert simq_command(*command.split(), saved(model)).output.count("flagged. The rate drifts.") == 1


def test_a_share_may_be_given_in_per_cent():
    run = ("simulate", "bank", "-m", "in_system.mean", "--seed", 1)

    assert simq_json(*run, "--precision", "7%", "--confidence", "99.9%") == simq_json(
        *run, "--precision", 0.07, "--confidence", 0.999
    )


def test_a_tolerance_that_is_given_twice_is_refused():
    result = simq_command("compare", "bank", "--tolerance", "load=5%", "--tolerance", "load=50%")

    assert (result.exit_code, "'load' twice" in result.stderr) == (2, True)


def test_size_does_not_say_no_where_its_interval_holds_the_target(saved):
    model = saved(simq.Model(simq.Poisson(3), simq.Lognormal(mean=1, scv=2), servers=5))
    run = ("--customers", 200_000, "--seed", 1)
    (row,) = simq_json("simulate", model, "-m", "waiting_time.mean", *run)["results"]

    lines = simq_command("size", model, "--target", f"waiting_time.mean<={row['estimate']}", *run).stdout.splitlines()

    assert [line.split()[-2] for line in lines[1:4]] == ["unsure", "yes", "yes"]


def test_a_sweep_that_draws_nothing_names_no_seed(tmp_path):
    simq_command("sweep", "bank", "--vary", "servers=1,2", "-m", "waiting_time.mean", "--exact-only", "--out", tmp_path)

    assert "Seed" not in (tmp_path / "index.html").read_text()


@pytest.mark.parametrize("values", ["load=0.1:0.9:0.1", "servers=3..6"])
def test_a_range_on_the_command_line_is_pointed_to_commas(values):
    result = simq_command("sweep", "bank", "--vary", values)

    assert (result.exit_code, "with commas" in result.stderr) == (2, True)
