import math
import re

import numpy as np
import pytest

from experiments.report.latex import Measured, latex_table
from experiments.report.latex_text import exact_number, signs_of, with_interval

SAFE_COMMANDS = {"noindent", "begin", "end", "toprule", "midrule", "bottomrule", "parbox", "strut", "allowbreak"}
SAFE_COMMANDS |= {"raggedright", "textbackslash", "textasciicircum", "textasciitilde", "textless", "textbar"}


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("50% of a_b & #1 {$}", r"50\% of a\_b \& \#1 \{\$\}"),
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("^^5c~", r"\textasciicircum{}\textasciicircum{}5c\textasciitilde{}"),
        (" [1]", "{[}1]"),
        ("*", "{*}"),
        ("a--b\n\nc", "a-{-}b c"),
        ("Erdős, cafe\u0301, λ ≤ Ω", r"Erd\H{o}s, caf\'{e}, $\lambda$ $\leq$ $\Omega$"),
        ("顧\x00🙂", "{[}U+9867][U+0000][U+1F642]"),
    ],
)
def test_text_is_escaped(text, latex):
    assert "".join(signs_of(text)) == latex


def test_no_name_adds_a_command_a_cell_or_a_comment():
    random = np.random.default_rng(1)
    pieces = [*"\\{}$&#%_^~<|[]* \n\r\x7f\ud800顧🙂", r"\\", r"\input", "x"]
    names = ["".join(random.choice(pieces, random.integers(1, 30))) for _ in range(200)]

    body = latex_table(["name", "n"], [[name, 1] for name in names]).partition("booktabs}.")[2]
    bare = re.sub(r"\\[#$%&_{}]", "-", body)

    assert body.isascii()
    assert set(re.findall(r"\\([a-zA-Z]+)", bare)) <= SAFE_COMMANDS | {"par", "medskip"}
    assert bare.count("{") == bare.count("}")
    assert bare.count("&") == len(names) + bare.count("toprule")
    assert not re.search(r"[%#_^~]|\n[\[*]", bare)


@pytest.mark.parametrize(
    ("values", "latex"),
    [
        ((0.51234, 0.49791, 0.52677), r"$0.512\ [0.497,\,0.527]$"),
        ((0.51234, 0.51211, 0.51257), r"$0.51234\ [0.51211,\,0.51257]$"),
        ((51234.5, 49001.0, 53468.0), r"$51200\ [49000,\,53500]$"),
        ((-1e-5, -0.3, 0.3), r"$0.00\ [-0.30,\,0.30]$"),
        ((2.341e-9, 2.1e-9, 2.6e-9), r"$2.34\ [2.10,\,2.60]\times10^{-9}$"),
        ((2.345, 1.2, math.inf), r"$2.3\ [1.2,\,\infty]$"),
        ((2.3456, None, None), "$2.35$"),
        ((0.0, 0.0, 0.0), "$0$"),
        ((None, None, None), "--"),
    ],
)
def test_digits_follow_the_width_of_the_interval(values, latex):
    assert with_interval(*values) == latex


def test_exact_numbers_have_six_digits():
    written = [exact_number(value) for value in (2 / 3, 1234567, 1.5e-12, 1e-9, math.inf, math.nan)]

    assert written == ["$0.666667$", "$1234567$", r"$1.5\times10^{-12}$", "$10^{-9}$", r"$\infty$", "--"]


def test_a_large_table_is_cut_into_pages_that_each_have_the_key():
    headers = ["key", *(f"m{index}" for index in range(6))]
    rows = [[f"row{row}", *[Measured(0.51234, 0.49791, 0.52677)] * 6] for row in range(50)]

    blocks = latex_table(headers, rows).split(r"\begin{tabular}")[1:]

    assert len(blocks) == 4
    assert all("key & " in block for block in blocks)
    assert sum(block.count("0.512") for block in blocks) == 300


def test_a_table_that_is_a_little_too_wide_is_set_smaller_and_stays_whole():
    table = latex_table(["key", *"abcd"], [["row", *[Measured(0.51234, 0.49791, 0.52677)] * 3, "some words"]])

    assert table.count(r"\begin{tabular}") == table.count(r"\footnotesize\setlength") == 1


def test_only_the_marks_that_a_table_has_are_explained():
    exact, sound = latex_table(["x"], [[0.5]]), latex_table(["x"], [[Measured(2, 1, 3)]], confidence=0.9)
    unsound = latex_table(["x"], [[Measured(2, 1, 3, resolved=False)]])

    assert "interval" not in exact
    assert r"90\% confidence" in sound
    assert "dagger" not in sound
    assert unsound.count("dagger") == 2
