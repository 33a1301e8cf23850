import csv
import re
from dataclasses import replace

import pytest

import experiments
import simq
from experiments.papers import Chart, Claim, Claims, Paper, Table, Value, he2012
from tests.support.command import simq_command, simq_json
from tests.support.pages import ROOT, run_page

MM1 = simq.Model(simq.Poisson(0.5), simq.Exponential(rate=1))


def paper_of(*values, name="mine"):
    return Paper(name, "My paper", [lambda run: [Table("Table 1", run.evaluate(MM1, values, customers=2**14))]])


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_folder_holds_printed_computed_and_simulated_values(tmp_path):
    paper = paper_of(Value("in_system.mean", "1.00"), Value("waiting_time.mean", "2.00", erratum="It is the sojourn."))

    result = experiments.reproduce(paper, out=tmp_path, seed=1)

    count, wait = rows_of(tmp_path / "mine" / "table-1.csv")
    assert result.verdict == "agree"
    assert (count["printed"], count["status"], wait["status"]) == ("1.00", "matches", "erratum")
    assert float(wait["computed"]) == pytest.approx(1)
    assert 0.7 < float(wait["low"]) < float(wait["estimate"]) < float(wait["high"]) < 1.3
    page = (tmp_path / "mine" / "index.html").read_text(encoding="utf-8")
    assert "printed 2.00, computed 1.0000" in page
    assert "It is the sojourn." in page
    assert "seed=1" in page
    assert count["computed_by"] == "age-process:doubling"
    assert "Computed by age-process:doubling." in page


@pytest.mark.parametrize("kind", ["lines", "bars"])
def test_a_figure_marks_and_counts_the_points_that_are_not_resolved(kind, tmp_path):
    estimates = simq.Estimate(1, 0.9, 1.1, True), simq.Estimate(2.5, 1, 4, False), simq.Estimate(0, 0, 1, False), None
    values = [Value("mean", at={"n": n}, computed=n, simulated=found) for n, found in enumerate(estimates, 1)]
    chart = Chart("Figure 1", values, x="n", y="mean", kind=kind, log=True)

    result = experiments.reproduce(Paper("mine", "My paper", [lambda run: [chart]]), out=tmp_path)

    (crosses,) = (line for line in result.figures()["mine Figure 1"].axes[0].lines if line.get_marker() == "x")
    page = (tmp_path / "mine" / "index.html").read_text(encoding="utf-8")
    assert list(crosses.get_ydata()) == [2.5]
    assert "not resolved (2 of 3)" in (tmp_path / "mine" / "figure-1.svg").read_text(encoding="utf-8")
    assert "Not resolved: 2 of 3 simulated values." in page
    assert "no place for 1 of them" in page


def test_each_kind_of_problem_is_named_in_the_result_and_on_the_page(tmp_path):
    def step(run):
        far = Value("load", computed=0.5, simulated=simq.Estimate(0.9, 0.89, 0.91, True))
        yield Table("Table 1", [Value("a", "1.2", at={"g": 2}, computed=1.0), far])
        yield Table("Table 2", [Value("b", "1.0", computed=1.0, erratum="So I thought.")])
        yield Claims("Claims", [Claim("It falls.", False, "1, 2."), Claim("It grows.", True, "1, 2.", erratum=True)])

    result = experiments.reproduce(Paper("mine", "My paper", [step]), out=tmp_path)

    assert result.verdict == "disagree"
    assert result.problems == [
        "mine, Table 1: a at g = 2 is 1, but 1.2 is printed, and no erratum is listed.",
        "mine, Table 1: load is 0.5, far from the simulated 0.89 to 0.91.",
        "mine, Table 2: b is 1, so the printed 1.0 matches, though it is listed as an erratum.",
        "mine, Claims: the claim 'It falls.' does not hold, and is not listed as false. 1, 2.",
        "mine, Claims: the claim 'It grows.' is listed as false, but holds. 1, 2.",
    ]
    assert (tmp_path / "mine" / "index.html").read_text(encoding="utf-8").count("<li>") == 5


def test_a_seed_repeats_a_paper_whatever_runs_before_it():
    first, second = paper_of(Value("in_system.mean", "1.0"), name="a"), paper_of(Value("load", "0.5"), name="b")

    def estimate(papers, seed):
        return experiments.reproduce(papers, seed=seed).to_dict()["results"][-1]["estimate"]

    assert estimate([first, second], 1) == estimate(second, 1) != estimate(second, 2)


def test_users_text_stays_text_in_every_kind_of_chart(tmp_path):
    names = "<b>$x$", "=1*2"
    values = [
        Value("mean", at={"n": n, "class": name}, computed=n, simulated=simq.Estimate(n, n - 0.1, n + 0.1, True))
        for name in names
        for n in (1, 2)
    ]
    charts = [
        Chart(f"../{kind}", values, x="n", y="y", curve="class", kind=kind) for kind in ("lines", "bars", "cells")
    ]

    result = experiments.reproduce(Paper("../mine", names[0], [lambda run: charts]), out=tmp_path)

    page = (tmp_path / "mine" / "index.html").read_text(encoding="utf-8")
    assert "<b>$x$" not in page
    assert re.findall(r'(?:src|href)="(?!data:|#)', page) == []
    for kind in "lines", "bars", "cells":
        assert "&lt;b&gt;$x$" in (tmp_path / "mine" / f"{kind}.svg").read_text(encoding="utf-8")
        assert not rows_of(tmp_path / "mine" / f"{kind}.csv")[-1]["class"].startswith("=")
    assert list(result.figures()["../mine ../lines"].axes[0].lines[0].get_ydata()) == [1, 2]


def test_two_papers_may_not_share_a_name():
    with pytest.raises(simq.ModelError, match="two papers have the name 'mine'"):
        experiments.reproduce([paper_of(Value("load")), paper_of(Value("throughput"))])


@pytest.fixture
def only_example_6_3(monkeypatch):
    monkeypatch.setattr(he2012, "PAPER", replace(he2012.PAPER, steps=[he2012.example_6_3]))


@pytest.mark.usefixtures("only_example_6_3")
def test_the_command_writes_to_reproduction_by_default(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    found = simq_json("reproduce", "he2012", "--quick", "--seed", 1)

    assert (found["verdict"], found["seed"], found["papers"]["he2012"]["misprints"]) == ("agree", 1, 5)
    names = sorted(path.name for path in (tmp_path / "reproduction" / "he2012").iterdir())
    parts = ("claims-on-example-6-3", "example-6-3", "table-6-2")
    assert names == sorted(["index.html", *(f"{part}.{suffix}" for part in parts for suffix in ("csv", "tex"))])


@pytest.mark.usefixtures("only_example_6_3")
def test_the_command_names_a_wrong_printed_value_and_exits_1(tmp_path, monkeypatch):
    monkeypatch.setitem(he2012.TABLE_6_2, "2,2", "0.0264")

    result = simq_command("reproduce", "he2012", "--quick", "--seed", 1, "--out", tmp_path)

    assert result.exit_code == 1
    assert "Table 6.2: queue_string.pmf(2,2) is 0.026199311, but 0.0264 is printed" in result.stdout


def test_an_unknown_paper_is_refused_before_any_work(tmp_path):
    result = simq_command("reproduce", "he2012", "he2013", "--out", tmp_path / "out")

    assert result.exit_code == 2
    assert "he2013" in result.stderr
    assert not (tmp_path / "out").exists()


def test_the_template_in_the_manual_finds_its_misprint(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    result = run_page(ROOT / "docs" / "guides" / "reproducing.md")["result"]

    assert result.verdict == "agree"
    assert list(result.to_frame().status) == ["matches", "matches", "erratum", "holds"]
