"""The pages of solve, simulate, size and fit."""

import base64
import csv
import json
import math
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import analytic
import experiments
import simq
from tests.support.command import simq_command, simq_json

# In M/M/1 at these rates the mean wait is 2, and P(wait > x) = exp(-x / 4) / 2.
SHOP = simq.Model(simq.Poisson(0.25), simq.Exponential(mean=2), time_unit="min")
LOG = {"time": [0, 1, 2, 10], "work": [3, 3, 3, 1]}  # one server makes these wait 0, 2, 4 and 0
HOSTILE = "<img src=x>$\\bad$&%#_"


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.drawings, self.text = [], [], ""
        self.source = (folder / "index.html").read_text()
        self.feed(self.source[self.source.index("<body>") :])
        self.answer = self.text.strip().splitlines()[1]
        self.rows = list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
        self.latex = (folder / "results.tex").read_text()

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        if tag == "img":
            drawing = ElementTree.fromstring(base64.b64decode(dict(attrs)["src"].partition(",")[2]))
            self.drawings.append(" ".join(text.text or "" for text in drawing.iterfind(".//{*}text")))

    def handle_data(self, data):
        self.text += data

    def repeated(self, **names):
        """What the page's own Python gives."""
        exec(re.search(r"^import .*\nresult = .*", self.text, re.MULTILINE)[0], names)
        return names["result"]


@pytest.fixture
def page_of(tmp_path, monkeypatch):
    def page_of(command, model, *arguments):
        model.save(tmp_path / "queue.toml")
        result = simq_command(command, tmp_path / "queue.toml", *arguments, "--out", tmp_path / "report")
        assert result.exit_code == 0, result.output
        monkeypatch.chdir(tmp_path / "report")
        return Page(tmp_path / "report")

    return page_of


def erlang_c_wait(offered, servers):
    """The mean wait in M/M/c, in mean service times."""
    top = offered**servers / math.factorial(servers) * servers / (servers - offered)
    return top / (top + sum(offered**k / math.factorial(k) for k in range(servers))) / (servers - offered)


def test_solve_opens_with_the_main_times_in_their_unit(page_of, tmp_path):
    page = page_of("solve", SHOP)

    assert page.answer == f"The mean wait is 2 min and 90% of waits are no longer than {4 * math.log(5):.3g} min."
    assert {row["measure"]: row["unit"] for row in page.rows}["throughput"] == "per min"
    assert "mean wait (min) & $2.00000$ &" in page.latex
    assert json.loads((tmp_path / "report/results.json").read_text()) == simq_json("solve", tmp_path / "queue.toml")
    assert page.repeated()["waiting_time.mean"] == pytest.approx(2)


@pytest.mark.parametrize(("flags", "digits"), [((), 6), (("--digits", 11), 11)])
def test_solve_shows_six_digits_unless_asked(tmp_path, flags, digits):
    SHOP.save(tmp_path / "shop.toml")

    shown = simq_command("solve", tmp_path / "shop.toml", "-m", "waiting_time.p90", *flags).stdout

    assert shown.splitlines()[1].split()[1:3] == [f"{4 * math.log(5):.{digits}g}", "min"]


def test_a_run_that_is_too_short_says_so_first(page_of):
    page = page_of("simulate", SHOP, "--customers", 300, "--seed", 1)

    assert page.answer.startswith("This run gives no answer to rely on")
    assert page.text.index("The run cannot vouch for") < page.text.index("The results")
    assert "dagger" in page.latex


def test_one_unresolved_row_is_told_apart_in_the_sentence(page_of):
    rows = "-m", "waiting_time.mean", "-m", "waiting_time.sf(40)"
    page = page_of("simulate", SHOP, *rows, "--customers", "2^18", "--seed", 1)

    assert re.fullmatch(
        r"The mean wait is about [\d.]+ min and .* is perhaps .* cannot vouch for that\)\.", page.answer
    )
    assert page.repeated()["waiting_time.mean"].estimate == float(page.rows[0]["estimate"])


def test_a_replay_reads_as_what_happened(page_of):
    model = simq.Model(simq.Trace(LOG, column="time", service_column="work"), time_unit="s")

    page = page_of("simulate", model, "-m", "waiting_time.mean")

    assert page.answer == "In this replay of 4 customers, the mean wait was 1.5 s."
    assert "resolved" not in page.text
    assert "dagger" not in page.latex


@pytest.mark.parametrize(("most", "is_overloaded"), [(1, True), (8, False)])
def test_a_replay_is_overloaded_only_if_full_groups_cannot_keep_up(page_of, most, is_overloaded):
    trace = simq.Trace({"time": np.arange(40), "work": np.full(40, 3)}, column="time", service_column="work")

    page = page_of("simulate", simq.Model(trace, group_service={"max_size": most}), "-m", "waiting_time.mean")

    assert ("overloaded, at a load of 3" in page.text, 'class="warnings' in page.source) == (is_overloaded,) * 2


def test_size_shows_the_curve_and_the_queue_at_the_answer(page_of):
    calls = simq.Model(simq.Poisson(10), simq.Exponential(mean=1), time_unit="min")

    page = page_of(
        "size", calls, "--target", "waiting_time.mean<=0.1", "--target", "utilization<=90%", "--traffic", 1.3
    )

    assert erlang_c_wait(13, 16) > 0.1 > erlang_c_wait(13, 17)
    assert page.answer == (
        "With 30% more traffic, it takes 17 servers to keep the mean wait at or below 0.1 min and the utilization at "
        "or below 90%."
    )
    waits = {int(row["servers"]): row["exact"] for row in page.rows if row["measure"] == "waiting_time.mean"}
    assert (list(waits), waits.pop(13)) == (list(range(13, 22)), "")
    assert list(map(float, waits.values())) == pytest.approx([erlang_c_wait(13, count) for count in waits])
    assert all(words in page.drawings[0] for words in ("target: at most 0.1 min", "mean wait (min)", "cannot keep up"))
    assert f"{1300 / 17:.4g}%" in page.text
    assert page.repeated().servers == 17


def test_size_gives_the_losses_at_the_answer_and_warns_before_all_else(page_of):
    # With patience as long as service, the number present is Poisson with mean 1, so with one server 1/e give up.
    model = simq.Model(simq.Poisson(1), simq.Exponential(1), patience=simq.Exponential(1))

    page = page_of("size", model, "--target", "waiting_time.mean<=5")

    assert page.answer.endswith("at or below 5 units of time, but read the warning below.")
    assert page.source.index("no target limits that") < page.source.index("<figure")
    assert float(next(row for row in page.rows if row["measure"] == "abandon_probability")["exact"]) == pytest.approx(
        1 / math.e
    )


def test_a_fit_has_a_page_that_repeats_it(tmp_path, monkeypatch):
    log = tmp_path / "<b>$x$.csv"
    log.write_text(f"{HOSTILE}\n" + "\n".join(map(str, np.random.default_rng(1).exponential(0.5, 300))))
    monkeypatch.chdir(tmp_path)

    result = simq_command("fit", log, "--as", "ph", "--order", 1, "--values", "gaps", "--report", ".")

    page = Page(tmp_path)
    assert (result.exit_code, len(page.drawings), page.tags.count("img"), "b" in page.tags) == (0, 6, 6, False)
    assert page.text.index("only 300 gaps") < page.text.index("Does the model wait")
    assert log.name in page.text
    assert page.repeated().model == simq.load("model.toml")


@pytest.mark.parametrize(
    "arguments",
    [
        ("solve", "-m", "waiting_time[<b>$x$&%].mean"),
        ("simulate", "-m", "waiting_time[<b>$x$&%].mean", "--customers", 2000),
        ("size", "--target", "waiting_time[<b>$x$&%].mean<=1"),
    ],
)
def test_a_hostile_name_stays_text(page_of, arguments):
    rates = {"<b>$x$&%": 0.2, "other": 0.1}
    model = simq.Model(simq.Poisson(rates=rates), simq.Exponential(1), name=HOSTILE, warnings=[HOSTILE])

    page = page_of(arguments[0], model, *arguments[1:])

    assert ("b" in page.tags, page.tags.count("img")) == (False, len(page.drawings))
    assert "class <b>$x$&%" in page.answer
    assert page.text.count(HOSTILE) == 2
    assert r"\$x\$\&\%" in page.latex.replace(r"\allowbreak{}", "")
    assert arguments[0] != "size" or "<b>$x$&%" in page.drawings[0]


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (("solve", "bank", "--out"), "results.tex"),
        (("simulate", "bank", "--out"), "figures/warm-up.svg"),
        (("size", "bank", "--target", "load<=0.5", "--out"), "figures/target-1.svg"),
        (("fit", "missing.csv", "--as", "ph", "--report"), "index.html"),
    ],
)
def test_a_file_in_the_way_is_refused_before_the_work(tmp_path, arguments, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")

    result = simq_command(*arguments, tmp_path)

    assert (result.exit_code, result.stdout, "is in the way" in result.stderr) == (2, "", True)
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"]


def test_records_cannot_take_the_name_of_a_file_of_the_report(tmp_path):
    result = simq_command("simulate", "bank", "--records", tmp_path / "results.csv", "--out", tmp_path)

    assert (result.exit_code, "is a file of the report" in result.stderr) == (2, True)


def test_python_saves_each_kind_of_result_over_the_last(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.toml").write_text("mine")
    run = simq.simulate(SHOP, "waiting_time.mean", seed=1)

    experiments.save_report(run, tmp_path)
    assert Page(tmp_path).repeated()["waiting_time.mean"].estimate == run["waiting_time.mean"].estimate
    experiments.save_report(analytic.solve(SHOP), tmp_path, "waiting_time.sf(0)")
    assert Page(tmp_path).answer == "The share who have to wait is 50%."
    assert (tmp_path / "model.toml").read_text() == "mine"
    with pytest.raises(simq.ModelError, match="but this is a Model"):
        experiments.save_report(SHOP, tmp_path)
    with pytest.raises(simq.ModelError, match="measures: are only for a solution"):
        experiments.save_report(run, tmp_path, "load")


def test_a_chain_has_a_page_too(tmp_path):
    switch = simq.Chain(0, lambda state: {1 - state: 3.0 if state else 1.0}, quantities={"on": lambda state: state})

    experiments.save_report(analytic.solve(switch), tmp_path)

    assert Page(tmp_path).answer == "The mean of on is 0.25."


class Halving(simq.Station):
    def serve(self, customer):
        yield self.env.timeout(customer.service_time / 2)


@pytest.mark.parametrize(
    ("measure", "options"),
    [("waiting_time.mean", {"station": Halving, "customers": 500}), ("waiting_time.sf(80)", {"rare": True})],
)
def test_the_call_on_a_saved_run_repeats_its_station_and_its_sampling(tmp_path, monkeypatch, measure, options):
    run = simq.simulate(SHOP, measure, seed=1, **options)
    experiments.save_report(run, tmp_path)
    monkeypatch.chdir(tmp_path)

    assert Page(tmp_path).repeated(Halving=Halving)[measure].estimate == run[measure].estimate


def test_the_call_on_a_saved_solution_repeats_its_method(tmp_path, monkeypatch):
    experiments.save_report(analytic.solve(SHOP, "chain"), tmp_path, "in_queue.mean")
    monkeypatch.chdir(tmp_path)

    assert Page(tmp_path).repeated().method("in_queue.mean") == "chain"


def test_digits_reach_the_latex_table(page_of):
    assert f"& ${4 * math.log(5):.3g}$ &" in page_of("solve", SHOP, "-m", "waiting_time.p90", "--digits", "3").latex


def test_estimates_from_records_open_with_the_wait_and_with_those_who_gave_up(tmp_path):
    rows = [(0, 0, 5), (1, None, 3), (2, 5, 6), (7, 7, 8)]
    experiments.save_report(simq.estimate(rows, time_unit="min"), tmp_path)

    answer = Page(tmp_path).answer

    assert "the mean wait was 1 min" in answer
    assert "the share who give up was 25%" in answer
