"""What is ambiguous or unreadable is reported, never guessed or dropped."""

import gzip

import pytest

import simq


@pytest.fixture
def read(tmp_path):
    def read(content, **keys):
        (tmp_path / "log.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return simq.Trace(tmp_path / "log.csv", **keys).rows

    return read


@pytest.mark.parametrize(
    ("text", "key", "value", "gaps"),
    [
        ("when\n01/02/2024 10:00\n02/02/2024 10:00\n", "date_order", "day-first", [0, 86400]),
        ("when\n01/02/2024 10:00\n02/02/2024 10:00\n", "date_order", "month-first", [0, 31 * 86400]),
        ("size,gap_ms,x\n1,2,3\n", "column", "gap_ms", [2]),
        ("x\n1\n2\n4\n", "values", "gaps", [1, 2, 4]),
        ("x\n1\n2\n4\n", "values", "timestamps", [0, 1, 2]),
        ("gap;x\n950;a\n1.250;b\n", "decimal", ",", [950, 1250]),
        ("gap;x\n950;a\n1.250;b\n", "decimal", ".", [950, 1.25]),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, text, key, value, gaps):
    with pytest.raises(simq.ModelError, match=f'ambiguous.*{key} = .*"{value}"'):
        read(text)
    assert read(text, **{key: value}).gaps.tolist() == gaps


def test_two_columns_of_whole_numbers_may_be_one_with_decimal_commas(read):
    with pytest.raises(simq.ModelError, match=r'ambiguous.*decimal = ","'):
        read("1,5\n2,25\n", values="gaps")
    assert read("1,5\n2,25\n", values="gaps", decimal=",").gaps.tolist() == [1.5, 2.25]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("gap\n1\n\n-2\n-3\n", "line 4, column 'gap': '-2' is negative. So is 1 more"),
        ("timestamp\n-1\n2\n", "line 2.* is negative"),
        ("gap\noops\n1\n2\n", "line 2.*'oops' is not a finite number"),
        ("pause,who\noops,a\n1,b\n2,c\n", "line 2.*'oops'"),
        ("n/a\n1\n2\n", "line 1.*'n/a'"),
        ("1.5x\n1\n2\n", "line 1.*'1.5x'"),
        ("gap\n1\nnan\n", "line 3.*'nan'"),
        ("gap\n1\n1e999\n", "line 3.*'1e999'"),
        ("gap\n1\n1_0\n", "line 3.*'1_0'"),
        ("gap\n1\n2\ngap\n3\n", "line 4.*'gap'"),
        ("gap,who\n1,a\n,b\n", "line 3.*empty"),
        ("gap,who\n1,a\n2,a\n2,5,b\n", "line 4.*3 cells.*decimal comma"),
        ("gap who\n1 a\n2 a\n3\n", "line 4.*1 cells"),
        ("gap;who\n1,5;a\n2.5;b\n", "line 3.*decimal mark ','"),
        ('gap,who\n1,"a\n2,b\n3,c\n', "line 2: a quotation mark is never closed"),
        ("who,gap\na,1\nb,2\nTotal,3\n", "line 4.*totals"),
        ("when\n2024-02-28 10:00:00\n2024-02-30 10:00:00\n", "line 3.*not a date"),
        ("when\n13/01/2024 10:00\n01/14/2024 10:00\n", "line 3.*not a day-first date"),
        ("when\n2024-01-31 10:00:00Z\n2024-01-31 10:00:01\n", "line 3.*offset"),
        ("when\n23:59:59\n00:00:01\n", "line 3.*midnight"),
        ("gap\n", "no rows of data"),
        ("", "no rows of data"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0" + b"x" * 99, "neither text nor"),
        (b"PK\x03\x04 cut short", "not a readable .xlsx"),
        (gzip.compress(b"gap\n1\n2\n", mtime=0)[:-6], "cannot read the file"),
    ],
)
def test_a_bad_file_is_reported_with_its_name_and_line(read, content, message):
    with pytest.raises(simq.ModelError, match=f"log.csv: .*{message}"):
        read(content)


def test_a_misspelt_column_gets_a_suggestion(read):
    with pytest.raises(simq.ModelError, match="Did you mean 'tokens'"):
        read("gap,tokens\n1,2\n", service_column="tokns")


def test_rows_out_of_order_are_sorted_with_a_note_and_ties_keep_their_order(read):
    rows = read("timestamp,who,work\n5,a,1\n2,b,2\n5,c,3\n2,d,4\n", class_column="who", service_column="work")

    assert rows.gaps.tolist() == [0, 0, 3, 0]
    assert [rows.class_names[index] for index in rows.classes] == ["b", "d", "a", "c"]
    assert rows.services.tolist() == [2, 4, 1, 3]
    assert "sorted" in rows.notes[0]
    assert "line 3" in rows.notes[0]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("My log\n\ngap\n1\n", "Line 1 was taken for a title"),
        ("gap\n(s)\n1\n", "Line 2 was taken for a row of units"),
        ("gap\n1\n\n2\n", "Empty rows were skipped, the first in line 3"),
        ("".join(f"{n}\n" for n in range(50)), "read as timestamps"),
        ("".join(f"{n * 7 % 11}\n" for n in range(50)), "read as gaps"),
    ],
)
def test_whatever_is_skipped_or_inferred_gets_a_note(read, text, note):
    (found,) = read(text).notes

    assert note in found
