import io

import pytest
from rich.console import Console

import experiments
import simq
from experiments.cli import output
from experiments.cli.estimates import show_simulation
from tests.support.command import simq_command
from tests.support.pages import ROOT, blocks


def replay(service):
    trace = simq.Trace([0, 1, 2], values="timestamps")
    return simq.simulate(simq.Model(trace, service, time_unit="s"), "waiting_time.mean", seed=1)


def test_a_replay_reads_as_what_happened_and_keeps_its_json(capsys):
    run = replay(simq.Deterministic(3))
    show_simulation(run)

    for text in (capsys.readouterr().out, repr(run)):
        assert "what happened in one replay of 3 customers" in text
        assert "waiting_time.mean 2 s" in " ".join(text.replace("2.0", "2").split())
        assert not any(word in text for word in ("resolved", "95%", "another seed"))
    assert run.to_dict()["results"][0]["resolved"] is False


def test_a_replay_that_draws_says_that_it_is_one_of_many(capsys):
    show_simulation(replay(simq.Exponential(1)))

    assert "another seed gives other values" in capsys.readouterr().out


@pytest.mark.parametrize(("width", "headers"), [(18, ["name", "meaning"]), (17, ["name"])])
def test_an_empty_column_is_left_out_and_so_is_an_extra_one_that_does_not_fit(monkeypatch, width, headers):
    screen = io.StringIO()
    monkeypatch.setattr(
        output, "_console", lambda: Console(file=screen, width=width, force_terminal=True, color_system=None)
    )

    output.print_table(("name", "unit", "meaning"), [("abcdef", "", "0123456789")], extra="meaning")

    assert screen.getvalue().splitlines()[0].split() == headers


def test_a_comparison_shows_units_and_explains_its_star():
    lines = simq_command("compare", "bank", "--seed", 1, "--customers", 2**16).stdout.splitlines()

    assert " min " in next(line for line in lines if line.startswith("waiting_time.mean"))
    assert any(line.startswith("waiting_time.sf(") and " * " in line for line in lines)
    assert any(line.startswith("* stands for a whole curve") for line in lines)


def test_a_comparison_without_exact_values_opens_with_its_estimates():
    result = simq_command("compare", "dynamic-batching", "--seed", 1)

    assert result.exit_code == 3
    assert result.stdout.split()[:6] == ["measure", "estimate", "95%", "interval", "unit", "waiting_time.mean"]
    assert "Tolerances" not in result.stdout


def test_an_example_is_copied_with_its_data_and_replaces_no_file_of_the_users(tmp_path):
    folder = tmp_path / "new"
    for _ in range(2):
        assert simq_command("examples", "inference-log", "--out", folder).exit_code == 0
    copied = simq.load(folder / "inference-log.toml").trace
    assert copied.file == str(folder / "inference-log.csv")
    assert (copied.rows.gaps == experiments.example("inference-log").trace.rows.gaps).all()

    (folder / "inference-log.toml").unlink()
    (folder / "inference-log.csv").write_text("mine")
    result = simq_command("examples", "inference-log", "--out", folder)

    assert (result.exit_code, "inference-log.csv is already there" in result.stderr) == (2, True)
    assert [path.read_text() for path in folder.iterdir()] == ["mine"]


def test_a_printed_example_points_to_its_data_file():
    assert "--out DIR" in simq_command("examples", "inference-log").stderr
    assert simq_command("examples", "bank").stderr == ""


@pytest.mark.parametrize(
    ("guide", "name"),
    [("call-centre", "call-centre"), ("inference-pool", "inference-pool"), ("pool-from-a-log", "inference-log")],
)
def test_a_worked_example_shows_its_bundled_model(guide, name):
    assert ("toml", simq_command("examples", name).stdout) in blocks(ROOT / "docs" / "guides" / f"{guide}.md", None)


@pytest.mark.parametrize("flags", [["--width=column"], ["--width=wide", "--out=report"]])
def test_a_width_that_cannot_be_used_is_refused_before_the_work(flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    result = simq_command("compare", "bank", *flags)

    assert (result.exit_code, "width" in result.stderr, list(tmp_path.iterdir())) == (2, True, [])


def test_a_narrow_window_folds_the_interval_and_not_the_measure(monkeypatch):
    screen = io.StringIO()
    monkeypatch.setattr(
        output, "_console", lambda: Console(file=screen, width=40, force_terminal=True, color_system=None)
    )

    output.print_table(("measure", "exact", "interval"), [("waiting_time.sf(0.1)", "0.25", "0.2401 to 0.2601")])

    assert {"waiting_time.sf(0.1)", "0.2401", "0.2601"} <= set(screen.getvalue().split())
