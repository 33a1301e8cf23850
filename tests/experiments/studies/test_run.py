import json
import tomllib
from pathlib import Path

import pytest

import experiments
from experiments.studies.axes import read_axes
from experiments.studies.study import KEYS_OF, OPEN_TABLES, TOP_KEYS, read_study
from tests.support.command import simq_command, simq_json
from tests.support.pages import ROOT, blocks

MM1 = '{ arrivals = { kind = "poisson", rate = 1 }, service = { kind = "exponential", mean = 0.5 } }'
BANK = 'seed = 1\nmodel = "bank"\n'
VARY = "[vary]\nservers = [3, 4]\n"


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Writes files in the folder `paper`, and returns the path of the study from the working folder above it."""
    monkeypatch.chdir(tmp_path)
    Path("paper").mkdir()

    def write(text, **others):
        for name, content in {"study.toml": text, **others}.items():
            Path("paper", name).write_text(content, encoding="utf-8")
        return Path("paper/study.toml")

    return write


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("experiments.report.sweep_page.save_sweep", lambda *_, **__: None)


def axes(text):
    return read_axes(tomllib.loads(text), Path("paper"))


def test_a_study_gives_the_numbers_of_its_sweep_and_gives_them_again(study, no_report):
    path = study(f'{BANK}measures = "in_queue.mean"\n{VARY}[options]\ncustomers = 2e4\nconfidence = 0.9\n')
    table = experiments.sweep("bank", {"servers": [3, 4]}, "in_queue.mean", seed=1, customers=2e4, confidence=0.9)

    assert simq_json("run", path) == simq_json("run", path) == table.findings.to_dict()
    assert simq_json("run", path, "--seed", 2)["results"] != table.findings.to_dict()["results"]


def test_the_report_is_written_beside_the_file_with_its_title_and_labels(study):
    path = study(
        f'name = "<b>Staff</b>"\nmodel = {MM1}\n[vary]\narrivals.rate = [0.5, 1, 1.5]\n[derived]\n'
        'cost = "in_system.mean + 1 / arrivals.rate"\n[best]\nminimize = "cost"\n[options]\nexact_only = true\n'
        '[figures]\nwidth = "column"\nlabels.arrivals.rate = "demand"\n'
    )

    assert simq_command("run", path).exit_code == 0

    folder = Path("paper/study-results")
    rows = json.loads((folder / "results.json").read_text())["results"]
    assert [row["exact"] for row in rows] == pytest.approx([1 / 3 + 2, 1 + 1, 3 + 2 / 3])
    assert [row["best"] for row in rows] == [None, "best", None]
    page = (folder / "index.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Staff" in page
    assert "simq run paper/study.toml<" in page
    assert "demand" in (folder / "results.tex").read_text()
    assert (folder / "figures" / "cost.pdf").exists()


def test_models_come_from_files_beside_the_study_from_bundled_names_and_from_tables(study, no_report):
    Path("bank").write_text("a file in the working folder is no part of the study")
    path = study(
        'measures = ["load"]\n[options]\nexact_only = true\n[models]\nfile = "one.toml"\nbundled = "bank"\n'
        'inline = { arrivals = { kind = "poisson", rate = 0.1 }, service = { kind = "empirical", file = "s.csv" } }\n',
        **{"one.toml": MM1[2:-2].replace("}, ", "}\n"), "s.csv": "time\n1\n3\n"},
    )

    rows = simq_json("run", path)["results"]

    loads = {row["point"]["variant"]: row["exact"] for row in rows}
    assert loads == pytest.approx({"file": 0.5, "bundled": 2 / 3, "inline": 0.2})


def test_varied_files_are_beside_the_study_and_keep_their_names(study, no_report):
    path = study(
        'seed = 1\nmeasures = "waiting_time.mean"\n[vary]\narrivals.file = ["mon.csv", "tue.csv"]\n[model]\n'
        'arrivals = { kind = "trace", file = "mon.csv" }\nservice = { kind = "deterministic", value = 5 }\n',
        **{"mon.csv": "timestamp\n0\n1\n", "tue.csv": "timestamp\n0\n3\n"},
    )

    rows = simq_json("run", path)["results"]

    assert {row["point"]["arrivals.file"]: row["estimate"] for row in rows} == {"mon.csv": 2, "tue.csv": 1}


def test_the_guides_formula_holds_for_exponential_service_only(study, no_report):
    text = next(text for _, text in blocks(ROOT / "docs/guides/studies.md", None) if "[formulas]" in text)

    rows = simq_json("run", study(text), status=1)["results"]

    verdicts = {(row["point"]["variant"], row["verdict"]) for row in rows}
    assert verdicts == {("exponential", "agree"), ("fixed", "disagree")}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("{ from = 1, to = 3 }", [1, 2, 3]),
        ("{ from = 3, to = 3 }", [3]),
        ("{ from = 6, to = 2, step = -2 }", [6, 4, 2]),
        ("{ from = 0.1, to = 0.4, step = 0.1 }", [0.1, 0.2, 0.3, 0.4]),
        ('{ from = 0, to = 1, step = "1/3" }', [0.0, 1 / 3, 2 / 3, 1.0]),
        ("{ from = 0, to = 1, points = 3 }", [0.0, 0.5, 1.0]),
        ("{ from = 1, to = 1000, points = 4, log = true }", [1, 10, 100, 1000]),
        ('[10, "none"]', [10, None]),
        ("{ variants = { even = [1, 1], none = 'none' } }", {"even": [1, 1], "none": None}),
    ],
)
def test_values_are_read_as_the_reference_says_under_a_dotted_or_a_quoted_key(text, values):
    assert repr(axes(f"a.b = {text}")) == repr(axes(f'"a.b" = {text}')) == repr({"a.b": values})


def test_a_formulas_measure_needs_no_quotes_for_its_dots(study):
    path = study(f'{BANK}{VARY}[formulas]\nwaiting_time.mean = "1"\n"in_queue.sf(2.5)" = "2"\n')

    assert read_study(path).options["formulas"] == {"waiting_time.mean": "1", "in_queue.sf(2.5)": "2"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f'{BANK}mesures = ["load"]\n{VARY}', "unknown key 'mesures'. Did you mean 'measures'?"),
        (f"{BANK}{VARY}[options]\nprecison = 0.1", "options: unknown key 'precison'. Did you mean 'precision'?"),
        (f"{BANK}{VARY}[options]\nprecision = 5", "options.precision: is a share"),
        (f"{BANK}{VARY}[options]\npaired = 'no'", "options.paired: must be true or false"),
        (f"{BANK}{VARY}[options]\nscheduler = 'a'", "Give --scheduler to `simq run`"),
        (f"{BANK}precision = 0.1\n{VARY}", "'precision' belongs in the table [options]"),
        (f'{BANK}{VARY}[derived]\ncost = "load"\nminimize = "cost"', "derived: the key 'minimize' belongs in"),
        (f'model = "bank"\n{VARY}seed = 1', "vary: the key 'seed' belongs at the top"),
        (f'model = "bank"\n{VARY}', "needs a seed"),
        (f"seed = 1\n{VARY}", "either one model"),
        (f'{BANK}[models]\na = "bank"', "either one model"),
        (BANK, "needs a table [vary]"),
        (f"{BANK}best = 3\n{VARY}", "best: must be a table"),
        (f"{BANK}measures = [3]\n{VARY}", "measures: must be text"),
        ('seed = 1\n[models]\na = "bnak"', "models.a: there is no file 'bnak', and it is an unknown example"),
        (f"seed = 1\n[models]\na = {MM1.replace('rate = 1', 'rate = -1')}", "models.a.arrivals.rate: must be positive"),
        (MM1[2:-2].replace("}, ", "}\n"), "this is a model, not a study"),
        (f"{BANK}[vary]\nservres = [3]", "Did you mean 'servers'?"),
        (f"{BANK}[vary]\nservers = 3", "vary.servers: needs a list"),
        (f"{BANK}[vary.service]\nA = {{ kind = 'exponential' }}", "[vary.service.variants]"),
        (f"{BANK}[vary]\nservice.mean = [1]\n'service.mean' = [2]", "vary.service.mean: is given twice"),
        (f"{BANK}[vary]\nservers = {{ from = 3, too = 5 }}", "Did you mean 'to'?"),
        (f"{BANK}[vary]\nservers = {{ from = 3, to = 6, step = 2 }}", "steps of 2 do not lead from 3 to 6"),
        (f"{BANK}[vary]\nservers = {{ from = 3, to = 6, step = 0 }}", "steps of 0 do not lead"),
        (f"{BANK}[vary]\nload = {{ from = 1e300, to = 0, step = 1e-300 }}", "do not lead"),
        (f"{BANK}[vary]\nload = {{ from = 0, to = 1e300, step = 1e-300 }}", "more than 10,000 values"),
        (f"{BANK}[vary]\nload = {{ from = 0, to = 1, points = 3, log = true }}", "needs ends above 0"),
        (f"{BANK}{VARY}[derived]\ncost = \"__import__('os').mkdir('made')\"", "derived.cost:"),
        (f"{BANK}{VARY}[best]\nminimize = 'load'\nfor_each = 'srvers'", "best.for_each:"),
        (f"{BANK}{VARY}[figures]\nwidth = 'wide'", "figures.width: must be"),
        (f"{BANK}{VARY}[figures]\nx = 'load'", "figures.x: unknown varied key"),
        (f"{BANK}{VARY}[figures]\nlabels.srvers = 'a'", "figures.labels: unknown key or measure 'srvers'"),
        ("seed = ", "not valid TOML"),
    ],
)
def test_a_faulty_study_is_refused_before_the_work_with_its_place(study, text, message):
    result = simq_command("run", study(text))

    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith("simq: paper/study.toml: ")
    assert message in result.stderr
    assert [path.name for path in Path().rglob("*")] == ["paper", "study.toml"]


def test_the_reference_names_every_key():
    page = (ROOT / "docs/reference/study-files.md").read_text(encoding="utf-8")

    assert [key for key in (*TOP_KEYS, *sum(KEYS_OF.values(), ())) if f"`{key}`" not in page] == []
    assert [table for table in (*OPEN_TABLES, *KEYS_OF) if f"`[{table}]`" not in page] == []


@pytest.mark.parametrize(
    ("key", "span", "values"),
    [
        ("service.mean", '{ from = "30s", to = "1.5 min", step = "30s" }', [0.5, 1, 1.5]),
        ("arrivals.rate", '{ from = "6/h", to = "0.3/min", points = 3 }', [0.1, 0.2, 0.3]),
    ],
)
def test_a_range_takes_units(study, key, span, values):
    path = study(f'measures = ["load"]\n{BANK}[vary]\n{key} = {span}\n[options]\nexact_only = true')

    assert [row["point"][key] for row in simq_json("run", path)["results"]] == values


@pytest.mark.parametrize(
    ("span", "message"),
    [
        ('{ from = "30s", to = 2, step = "30s" }', "service.mean.to: needs a unit"),
        ('{ from = "30s", to = "2/h", step = "30s" }', "service.mean.to: must be a time"),
        ('{ from = "30s", to = "2 min" }', "needs a step"),
        ('{ from = "30s", to = "2 min", step = "1 min" }', "steps of 60 s do not lead from 30 s to 120 s"),
        ('{ from = "1/h", to = "2/h", points = 2 }', "is a rate"),
    ],
)
def test_a_range_with_mixed_or_wrong_units_is_refused(study, span, message):
    result = simq_command("run", study(f"{BANK}[vary]\nservice.mean = {span}"))

    assert result.exit_code == 2
    assert message in result.output
