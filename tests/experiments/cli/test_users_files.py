"""No command loses a file of the user's, or its own results."""

import os
import re
import subprocess
import sys

import pytest

import experiments
import simq
from experiments.report.layout import make_way_for_comparison, make_way_for_paper, make_way_for_sweep
from tests.support.command import simq_command
from tests.support.queues import poisson_queue

COMPARE = ("compare", "he2012-example-6-1")
SWEEP = ("sweep", "call-centre", "--vary", "servers=30,31")
MINE = "measure,value,tolerance\nload,0.7776,0.01\n"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def comparison():
    return experiments.compare(poisson_queue(0.5), claims={"load": 0.5}, seed=1, customers=2000)


@pytest.fixture
def no_work(monkeypatch):
    for name in (
        "experiments.comparison.compare.compare",
        "experiments.sweeping.sweep.sweep",
        "experiments.papers.reproducing.Run",
    ):
        monkeypatch.setattr(name, lambda *_, **__: pytest.fail("the work has started"))


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *((COMPARE, name) for name in ("index.html", "results.csv", "results.json", "figures", "results.csv/inner")),
        (COMPARE, "figures/warm-up.svg"),
        (COMPARE, "figures/waiting_time-1-sf.svg"),
        ((*COMPARE, "--claims", "checked-claims.csv"), "checked-claims.csv"),
        (SWEEP, "differences.csv"),
        (SWEEP, "figures/waiting_time-mean.svg"),
        ((*SWEEP, "-m", "in_system.sf(2.5)"), "figures/in_system-sf-2-5.svg"),
        (("reproduce", "he2000", "he2012"), "he2012/index.html"),
        (("reproduce", "he2012"), "he2012/table-6-1.csv"),
    ],
)
@pytest.mark.usefixtures("no_work")
def test_a_file_in_the_way_is_refused_before_the_work(tmp_path, command, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text(MINE)

    result = simq_command(*command, "--out", tmp_path)

    assert (result.exit_code, "is in the way" in result.stderr) == (2, True)
    assert contents(tmp_path) == {tmp_path / name: MINE.encode()}


def test_a_report_replaces_its_own_files_and_keeps_all_others(tmp_path):
    (tmp_path / "figures").mkdir()
    mine = [tmp_path / name for name in ("model.toml", "differences.csv", "checked-claims.csv", "figures/mine.svg")]
    for path in mine:
        path.write_text(MINE)
    short = ("-m", "load", "--customers", 1000, "--out", tmp_path)

    assert simq_command(*COMPARE, *short).exit_code == 3
    assert simq_command(*SWEEP, "--no-paired", *short).exit_code == 0

    assert (tmp_path / "results.csv").read_text().startswith("servers,")
    assert [path.read_text() for path in mine] == [MINE] * 4


def test_an_edited_file_is_the_users_and_nothing_is_saved_beside_it(comparison, tmp_path):
    comparison.save(tmp_path)
    for name in ("results.csv", "checked-claims.csv", "index.html"):
        written = (tmp_path / name).read_bytes()
        (tmp_path / name).write_bytes(written.replace(b"load", b"my load"))
        with pytest.raises(simq.ModelError, match=f"{name} is in the way of the report, and it has changed"):
            make_way_for_comparison(tmp_path, has_claims=True)
        (tmp_path / name).write_bytes(written.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    make_way_for_comparison(tmp_path, has_claims=True)
    (tmp_path / "results.json").write_text("{}")
    before = contents(tmp_path)

    with pytest.raises(simq.ModelError, match=r"results\.json is in the way"):
        comparison.save(tmp_path)
    assert contents(tmp_path) == before


def test_a_report_that_lists_no_digests_is_known_by_its_form(comparison, tmp_path):
    comparison.save(tmp_path)
    page = tmp_path / "index.html"
    page.write_bytes(re.sub(rb"(?s)<!-- simq wrote.*", b"", page.read_bytes()))
    (tmp_path / "results.csv").write_text("measure,exact,method,estimate,low,high,resolved,verdict,reason\n")
    (tmp_path / "table-1.csv").write_text("k,what,printed,computed,estimate,low,high,resolved,status,evidence\n")
    (tmp_path / "differences.csv").write_text(
        "servers,measure,exact,method,estimate,low,high,resolved,reason,paired,customers,engine\n"
    )

    make_way_for_comparison(tmp_path, has_claims=True)
    make_way_for_sweep(tmp_path, [], is_paired=True)
    make_way_for_paper(tmp_path)
    comparison.figures()["warm-up"].savefig(tmp_path / "figures" / "warm-up.svg")
    with pytest.raises(simq.ModelError, match=r"warm-up\.svg is in the way"):
        make_way_for_comparison(tmp_path, has_claims=True)


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
@pytest.mark.parametrize("name", ["model.toml", "gaps.csv", "times.csv"])
def test_records_never_replace_an_input(tmp_path, name, link):
    (tmp_path / "gaps.csv").write_text("gap\n2\n1\n3\n")
    (tmp_path / "times.csv").write_text("time\n1\n0.5\n")
    service = simq.Mixture([1], [simq.Empirical(tmp_path / "times.csv")])
    simq.Model(simq.Trace(tmp_path / "gaps.csv", values="gaps"), service).save(tmp_path / "model.toml")
    if link:
        link(tmp_path / name, tmp_path / "link.csv")
    before = contents(tmp_path)

    result = simq_command("simulate", tmp_path / "model.toml", "--records", tmp_path / ("link.csv" if link else name))

    assert (result.exit_code, "would be overwritten" in result.stderr) == (2, True)
    assert contents(tmp_path) == before


def test_a_model_may_be_saved_over_its_file_but_not_over_its_data(tmp_path):
    (tmp_path / "times.csv").write_text("time\n1\n0.5\n")
    simq.Model(simq.Poisson(1), simq.Empirical(tmp_path / "times.csv")).save(tmp_path / "model.toml")
    changed = simq.load(tmp_path / "model.toml").replace(servers=2)

    changed.save(tmp_path / "model.toml")

    assert simq.load(tmp_path / "model.toml").servers == 2
    with pytest.raises(simq.ModelError, match="is the sample file itself"):
        changed.save(tmp_path / "times.csv")


@pytest.mark.parametrize(("claim", "flags", "status"), [(0.7776, ["--out", "."], 0), (0.5, ["--json"], 1)])
def test_a_closed_pipe_changes_neither_the_files_nor_the_status(tmp_path, claim, flags, status):
    (tmp_path / "claims.csv").write_text(f"measure,value\nload,{claim}\n")
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-c", "from experiments.cli import main; main()", *COMPARE, "--claims", "claims.csv"]

    done = subprocess.run([*command, "--seed", "1", *flags], cwd=tmp_path, stdout=writer, stderr=writer)
    os.close(writer)

    assert (done.returncode, (tmp_path / "index.html").exists()) == (status, "--out" in flags)
