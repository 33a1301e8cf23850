import csv
import json
import math
import re
import subprocess
import sys
from base64 import b64decode
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from click.testing import CliRunner

import experiments
import simq
from experiments.cli.compare import command as compare_command
from experiments.cli.simulate import command as simulate_command
from experiments.report.model_summary import model_tables
from experiments.report.repeating import save_inputs
from simq.estimation.stage import Stage

MM1 = simq.Model(simq.Poisson(0.5), simq.Exponential(rate=1))
NAMES = ["<b>$x$", "=1*2", "_顧客"]
ODD = simq.from_dict(
    {
        "name": "</title><script>$a$ & b",
        "arrivals": {"kind": "poisson", "rates": dict.fromkeys(NAMES, 0.1)},
        "service": {"kind": "exponential", "rate": 1},
    }
)
ODD_MEASURES = [
    *(f"waiting_time[{name}].mean" for name in NAMES),
    *(f"waiting_time[{NAMES[0]}].sf({x})" for x in range(3)),
    *(f"in_system[{NAMES[0]},{NAMES[1]}].pmf({a},{b})" for a in range(2) for b in range(2)),
    *(f"queue_string.pmf({name})" for name in NAMES),
]
SHORT = {"seed": 1, "customers": 2**15}


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.texts = [], []
        self.source = (folder / "index.html").read_text(encoding="utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data.strip())

    def drawings(self):
        return [b64decode(attrs["src"].partition(",")[2]) for tag, attrs in self.tags if tag == "img"]


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    """The folder and the terminal output of a comparison whose names look like markup."""
    folder = tmp_path_factory.mktemp("odd")
    ODD.save(folder / "odd.toml")
    options = [f"--{key}={value}" for key, value in SHORT.items()] + [f"-m{measure}" for measure in ODD_MEASURES]
    result = CliRunner().invoke(compare_command, [str(folder / "odd.toml"), *options, "--out", str(folder / "out")])
    assert result.exit_code == 3, result.output
    return folder / "out", result.output


def test_names_are_plain_text_in_the_page(odd):
    page = Page(odd[0])

    assert {ODD.name, *ODD_MEASURES} <= set(page.texts)
    assert not {"b", "script"} & {tag for tag, _ in page.tags}


def test_names_are_plain_text_in_the_plots(odd):
    drawings = [ElementTree.fromstring(drawing) for drawing in Page(odd[0]).drawings()]
    texts = {text.text for drawing in drawings for text in drawing.iterfind(".//{*}text")}

    assert {*NAMES, "waiting_time[<b>$x$]", "in_system[=1*2]"} <= texts
    assert {f"mean wait of class {name}" for name in NAMES} <= texts


def test_names_are_plain_text_in_the_terminal(odd):
    assert all(measure in odd[1] for measure in ODD_MEASURES)


def test_the_files_hold_the_same_rows_and_the_model(odd):
    rows = read_csv(odd[0] / "results.csv")
    results = json.loads((odd[0] / "results.json").read_text(encoding="utf-8"))["results"]

    assert [row["measure"] for row in rows] == [row["measure"] for row in results] == ODD_MEASURES
    assert [float(row["estimate"]) for row in rows] == [row["estimate"] for row in results]
    assert float(rows[0]["exact"]) == pytest.approx(0.3 / 0.7)
    assert simq.load(odd[0] / "model.toml") == ODD
    assert sorted(path.read_bytes() for path in (odd[0] / "figures").iterdir()) == sorted(Page(odd[0]).drawings())


def test_records_hold_no_formula(odd, tmp_path):
    arguments = [str(odd[0] / "model.toml"), "--seed=1", "--customers=200", f"--records={tmp_path / 'records.csv'}"]

    assert CliRunner().invoke(simulate_command, arguments).exit_code == 0
    assert {row["class"] for row in read_csv(tmp_path / "records.csv")} == {"<b>$x$", "'=1*2", "_顧客"}


def test_the_page_refers_to_nothing_outside_itself(odd):
    page = Page(odd[0])
    links = [value for _, attrs in page.tags for key, value in attrs.items() if key in ("src", "href", "srcset")]
    parts = [part for drawing in page.drawings() for part in ElementTree.fromstring(drawing).iter()]
    inner_links = [value for part in parts for key, value in part.items() if key.endswith("href")]

    assert len(links) == 6
    assert all(link.startswith("data:") for link in links)
    assert all(link.startswith(("#", "data:")) for link in inner_links)
    assert not any(word in page.source for word in ("http:", "https:", "url(", "@import", "<link"))


def test_the_verdict_and_its_tolerances_come_first_and_the_command_last(odd):
    source = Page(odd[0]).source
    order = ["inconclusive", "Tolerances", "Model", "Single numbers", "Distributions", ">The run<", "Seed 1.", "numpy"]

    assert sorted(order, key=source.index) == order


def test_consistency_is_never_called_agreement(tmp_path):
    model = simq.Model(simq.Renewal(simq.Lognormal(mean=1, scv=2)), simq.Weibull(shape=0.8, mean=0.5), servers=2)
    experiments.compare(model, "waiting_time.mean", seed=1, customers=2**17).save(tmp_path)
    texts = Page(tmp_path).texts

    assert texts.count("consistent") == 3
    assert "agree" not in texts


def test_a_model_that_nothing_solves_opens_with_its_result_and_what_was_checked(tmp_path):
    model = simq.Model(simq.Renewal(simq.Lognormal(mean=1, scv=2)), simq.Weibull(shape=0.8, mean=1), servers=2)
    experiments.compare(model.replace(time_unit="s"), "waiting_time.mean", seed=1, customers=2**17).save(tmp_path)
    unfolded = re.sub(r"(?s)<(details|style)>.*?</\1>", "", Page(tmp_path).source)

    assert re.search(r'"answer">By simulation, the mean wait is about [\d.]+ s \(95% interval', unfolded)
    assert "flow balance; work conservation" in unfolded
    assert not re.search("inconclusive|multi-server|Tolerances", unfolded)
    assert "mean wait (s) & $" in (tmp_path / "results.tex").read_text()


def test_infinite_and_missing_values_are_shown_as_such(tmp_path):
    model = simq.Model(simq.Poisson(0.1), simq.Pareto(shape=1.8, scale=1))
    experiments.compare(model, ["waiting_time.mean", "decay_rate"], **SHORT).save(tmp_path)
    mean, decay = read_csv(tmp_path / "results.csv")

    assert (mean["exact"], decay["estimate"]) == ("inf", "")
    assert {"∞", "–", decay["reason"]} <= set(Page(tmp_path).texts)


def test_an_interrupted_run_says_so(tmp_path, monkeypatch):
    def stop_at_the_second_look(look, reading, customers, earlier, replications, start=Stage.__init__):
        if earlier:
            raise KeyboardInterrupt
        start(look, reading, customers, earlier, replications)

    monkeypatch.setattr(Stage, "__init__", stop_at_the_second_look)
    with pytest.raises(simq.Interrupted) as stop:
        experiments.compare(MM1, "waiting_time.mean", seed=1)
    stop.value.result.save(tmp_path)

    assert "Interrupted: these are the results so far." in Page(tmp_path).texts


def test_a_trace_is_described_but_not_listed(tmp_path):
    model = MM1.replace(arrivals=simq.Trace(np.random.default_rng(1).exponential(2, 500), values="gaps"))
    experiments.compare(model, "waiting_time.mean", seed=1).save(tmp_path)
    page = Page(tmp_path)

    assert "(500 values)" in page.source
    assert "what happened in the replay" in page.source
    assert len(page.drawings()) == 1


def test_a_large_matrix_is_given_by_its_size():
    T = np.eye(400, k=1) - np.eye(400)
    model = MM1.replace(service=simq.PhaseType(np.eye(400)[0], T))

    assert dict(model_tables(model))["service"] == 'kind = "ph",  alpha = (400 values),  T = (a 400 × 400 matrix)'


@pytest.mark.parametrize(
    "arguments",
    [
        {"method": "workload", "measures": ["waiting_time.mean"], "confidence": 0.9, "replications": 2},
        {"against": MM1.replace(servers=2), "measures": ["in_system.mean"]},
        {"claims": {"load": "0.6", "waiting_time.sf": lambda x: 0.5 * math.exp(-0.5 * x)}},
    ],
)
def test_the_call_on_the_page_repeats_the_comparison(arguments, tmp_path, monkeypatch):
    first = experiments.compare(MM1, **arguments, **SHORT)
    monkeypatch.chdir(tmp_path)

    again = eval(save_inputs(first, tmp_path))

    assert again.to_dict() == first.to_dict()


def test_a_model_file_of_the_users_own_is_not_written_over(tmp_path):
    (tmp_path / "model.toml").write_text("# mine")
    report = experiments.compare(MM1, "load", **SHORT)

    calls = [save_inputs(report, tmp_path) for _ in range(2)]

    assert (tmp_path / "model.toml").read_text() == "# mine"
    assert all("'model-2.toml'" in call for call in calls)


def test_a_law_that_no_file_can_name_is_left_to_the_caller(tmp_path):
    from scipy import stats

    class Own(stats.rv_continuous):
        def _cdf(self, x):
            return x

        def _ppf(self, q):
            return q

    model = MM1.replace(service=Own(a=0, b=1)())

    assert save_inputs(experiments.compare(model, claims={"load": 0.25}, **SHORT), tmp_path).startswith(
        "experiments.compare(model, "
    )
    assert "service" in dict(model_tables(model))


def test_drawing_leaves_matplotlib_as_it_was():
    code = """
import sys, matplotlib
before = dict(dict.items(matplotlib.rcParams))
from experiments.report import style
assert "<svg" in style.new_figure()[0]._repr_svg_()
assert dict(dict.items(matplotlib.rcParams)) == before and "matplotlib.pyplot" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
