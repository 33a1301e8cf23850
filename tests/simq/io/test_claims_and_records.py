import csv
import math

import numpy as np
import pandas as pd
import pytest

import simq
from simq.io.claims import read_claims
from simq.io.records import read_records
from simq.io.writing import original_text, safe_cell

JOINT = "in_system[a,b].pmf(1,2)"


@pytest.mark.parametrize(
    "text",
    [
        f'measure,value,tolerance\n"{JOINT}",0.0120,\nload,2.879,0.5\n',
        f"measure,value,tolerance\n{JOINT},0.0120\nload,2.879,0.5\n",
        f"Table 3\n\nMeasure ;VALUE;Tolerance\n{JOINT};0,0120;\nload;2,879;0,5\n",
        f"{JOINT}\t1.20e-2\t\nload\t2.879\t0.5\n",
        f"measure value tolerance\n{JOINT} 1.20%\nload 2.879 0.5\n",
    ],
)
def test_a_claim_in_text_is_good_to_its_last_digit_unless_it_has_a_tolerance(tmp_path, text):
    (tmp_path / "claims.csv").write_text(text)

    claims = read_claims(tmp_path / "claims.csv")

    assert [claim[:3] for claim in claims] == [(JOINT, 0.012, 1e-4), ("load", 2.879, 0.5)]


def test_a_number_from_python_or_a_workbook_is_exact(tmp_path):
    frame = pd.DataFrame({"measure": ["a", "b", "c"], "value": [0.25, "0.25", math.inf], "tolerance": [None] * 3})
    frame.to_excel(tmp_path / "claims.xlsx", index=False)

    for source in (frame, tmp_path / "claims.xlsx", {"a": 0.25, "b": "0.25", "c": "inf"}):
        assert [claim[:3] for claim in read_claims(source)] == [("a", 0.25, 0), ("b", 0.25, 0.01), ("c", math.inf, 0)]


def test_an_unreadable_claim_is_reported_with_its_line(tmp_path):
    (tmp_path / "claims.csv").write_text("measure,value\nload,0.5\nthroughput,about 3\n")

    with pytest.raises(simq.ModelError, match="line 3: the value 'about 3' is not a number"):
        read_claims(tmp_path / "claims.csv")


@pytest.mark.parametrize("stem", ["", "170669520", "2024-01-31 10:00:0"])
def test_records_may_have_empty_cells(tmp_path, stem):
    text = "id,Class,Arrival,Start,Departure\n1,a,{0}0,{0}0,{0}2.5\n3,a,{0}2,{0}2.5,{0}4\n2,b,{0}1,,\n"
    (tmp_path / "records.csv").write_text(text.format(stem))

    for source in (tmp_path / "records.csv", pd.read_csv(tmp_path / "records.csv")):
        records = read_records(source)
        np.testing.assert_array_equal(records[:3], [[0, 1, 2], [0, np.nan, 2.5], [2.5, np.nan, 4]])
        assert [records.class_names[index] for index in records.classes] == ["a", "b", "a"]
        assert "sorted" in records.notes[0]


@pytest.mark.parametrize("text", ["=1*2", "+a", "-a", "@a", "\t=a", "'=a", "''-a", "'a", "a=b"])
def test_a_safe_cell_starts_no_formula_and_can_be_undone(text):
    assert safe_cell(text)[0] not in "=+-@\t\r"
    assert original_text(safe_cell(text)) == text


def test_the_reader_gives_back_a_class_that_was_made_safe(tmp_path):
    with (tmp_path / "log.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["gap", "class"], [1, safe_cell("=1*2")]])

    assert simq.Trace(tmp_path / "log.csv", class_column="class").rows.class_names == ("=1*2",)
