import pickle

import numpy as np
import pytest
from scipy import stats

import experiments
import simq
from experiments.bundled import example_names

TEXT = """name = "Größe"
[arrivals]
kind = "map"
D0 = "[-2 1; 0 -5]"
D1 = [[0, 1], [2, 3]]
[service]
kind = "exponential"
rate = 10
"""
MODEL = simq.Model(simq.MAP(np.array([[-2, 1], [0, -5]]), [[0, 1], [2, 3]]), simq.Exponential(10), name="Größe")


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_every_bundled_model_can_be_saved_and_read_again(tmp_path, suffix):
    for name in example_names():
        experiments.example(name).save(tmp_path / f"model{suffix}")

        assert simq.load(tmp_path / f"model{suffix}") == experiments.example(name)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_model_file_loads_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "model.toml").write_text(TEXT, encoding, newline=newline)

    assert simq.load(tmp_path / "model.toml") == MODEL


@pytest.mark.parametrize("text", ["[-2, 1; 0, -5];", "[ -2 1 % first row\n 0 -10/2 ]", "-2 ...\n 1\n0\t-5e0"])
def test_matlab_text_is_a_matrix(text):
    assert simq.MAP(text, "[0 1; 2 3]") == MODEL.arrivals


def test_a_saved_matrix_has_a_line_for_each_row(tmp_path):
    MODEL.save(tmp_path / "model.toml")

    assert "D0 = [\n    [-2.0, 1.0],\n    [0.0, -5.0],\n]" in (tmp_path / "model.toml").read_text(encoding="utf-8")


def test_a_scipy_law_is_saved_by_name(tmp_path):
    simq.Model(simq.Poisson(0.1), stats.gamma(2.5, scale=2)).save(tmp_path / "model.toml")

    assert simq.load(tmp_path / "model.toml").service.var() == pytest.approx(10)


def test_a_model_is_frozen_and_survives_pickling():
    with pytest.raises(AttributeError, match="frozen"):
        MODEL.servers = 2
    with pytest.raises(ValueError, match="read-only"):
        MODEL.arrivals.D0[0, 0] = 1

    assert pickle.loads(pickle.dumps(MODEL)) == MODEL != MODEL.replace(servers=2)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.toml", "servers = = 2", "a.toml: not valid TOML.*line 1"),
        ("a.json", '{"servers": 1, "servers": 2}', "a.json: the key 'servers' is given twice"),
        ("a.json", "[1]", "a.json: must be a table"),
    ],
)
def test_a_broken_file_is_named(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)

    with pytest.raises(simq.ModelError, match=message):
        simq.load(tmp_path / name)


def test_a_bare_number_names_a_class_and_one_class_needs_no_naming():
    marked = simq.Model(simq.MMAP([[-1]], [simq.Mark([1, 2], [[1]])]), simq.Exponential(5))
    single = simq.Model(simq.Poisson(1), classes={"job": simq.Exponential(5)})

    assert (marked.class_names, marked.batch_names, single.class_names) == (("1", "2"), ("1+2",), ("job",))


def test_a_column_called_file_holds_no_path(tmp_path):
    (tmp_path / "log.csv").write_text("timestamp,file\n0,a.mat\n1,b.mat\n5,a.mat\n")
    trace = simq.Trace(tmp_path / "log.csv", where={"file": "a.mat"})
    simq.Model(trace, simq.Exponential(1)).save(tmp_path / "model.toml")

    assert simq.load(tmp_path / "model.toml").arrivals.rows.gaps.tolist() == [0, 5]


def test_dates_in_memory_are_saved_without_a_format_that_they_would_not_match(tmp_path):
    dates = np.array(["2025-02-03T09:00", "2025-03-02T09:00"], dtype="datetime64[s]")
    simq.Model(simq.Trace(dates, date_format="%d/%m/%Y %H:%M"), simq.Exponential(1)).save(tmp_path / "model.toml")

    assert simq.load(tmp_path / "model.toml").arrivals.rows.gaps.tolist() == [0, 27 * 86_400]


@pytest.mark.parametrize("text", ["kind = poisson", "mean = 4 min", "a = { mean = 20s }", '{"kind": poisson}'])
def test_text_without_quotes_is_told_to_have_them(tmp_path, text):
    (tmp_path / "model").write_text(text)

    with pytest.raises(simq.ModelError, match="Text goes in quotes"):
        simq.load(tmp_path / "model")
