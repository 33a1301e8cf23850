import math
from xml.etree import ElementTree

import pytest

from experiments.report import files, page, style


@pytest.mark.parametrize("name", ["<b>$x$", "_a", r"$\frac$", r"\$5 & $6", "顧客"])
def test_a_name_is_drawn_as_written(name):
    figure, (axes,) = style.new_figure()
    style.label(axes, title=name, x=name, y=name)
    style.legend(axes, {name: axes.plot([0, 1])[0]})

    texts = [text.text for text in ElementTree.fromstring(style.to_svg(figure)).iterfind(".//{*}text")]

    assert texts.count(name) == 4


def test_neighbouring_series_differ_without_colour():
    assert len({(style.series(i)["linestyle"], style.series(i)["marker"]) for i in range(40)}) == 40


def test_file_names_stay_in_their_folder_and_differ():
    names = files.file_names(["../../x", "X", "x", "", "CON", "<b>$x$", "顧客", "a" * 500])

    assert names == ["x", "X-2", "x-3", "unnamed", "CON-2", "b-x", "顧客", "a" * 60]


def test_csv_guards_text_but_not_numbers(tmp_path):
    files.write_csv(tmp_path / "table.csv", [{"=key": "=1*2", "value": -0.1}, {"value": math.nan, "more": None}])

    assert (tmp_path / "table.csv").read_text().splitlines() == ["'=key,value,more", "'=1*2,-0.1,", ",,"]


def test_an_interval_has_enough_digits_to_tell_its_ends_apart():
    assert page.interval(1.0000012, 1.0000034) == "1.0000012 to 1.0000034"
    assert page.interval(2.0, math.inf, resolved=False) == "(2 to ∞)"
